"""What the code that GNU Radio Companion generates may call."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import HorError
from hor_phy.basics.textfiles import dated_folder, read_bytes
from hor_phy.blocks.nodes import AirBlock, CovertReceiverBlock, DestinationBlock, RelayBlock, SourceBlock
from hor_phy.link.runs.run import ActiveRun
from hor_phy.link.stages.loopback import Loopback
from hor_phy.parameters.plan import MAX_COVERT_BYTES, CovertFile, RunPlan
from hor_phy.parameters.scenario import load_scenario
from hor_phy.report.run import write_report

__all__ = [
    "AirBlock",
    "CovertReceiverBlock",
    "DestinationBlock",
    "RelayBlock",
    "SourceBlock",
    "finish",
    "open_run",
]


def open_run(
    scenario_file: str = "",
    changes: Mapping[str, Any] | None = None,
    slots: int = 20_000,
    seed: int = 0,
    out: str = "",
    covert_file: str = "",
    covert_key: str = "",
) -> ActiveRun:
    """Start a run folder on the emulated air. The blocks take its `session`."""
    try:
        scenario = load_scenario(scenario_file or None, changes=changes)
        settings = {"scenario": scenario, "slots": slots, "seed": seed}
        if covert_file:
            settings["covert_file"] = CovertFile.of(
                read_bytes(Path(covert_file), MAX_COVERT_BYTES), covert_key
            )
        return ActiveRun(Loopback(RunPlan.checked(settings)), Path(out) if out else dated_folder("run"))
    except HorError as error:
        sys.exit(f"error: {error}")


def finish(run: ActiveRun) -> None:
    """Once the flowgraph has stopped: write the report, or exit with what went wrong."""
    try:
        run.close()
        write_report(run.folder)
    except HorError as error:
        sys.exit(f"error: {error}")
    print(f"Report: {run.folder.path.resolve() / 'report.html'}")
