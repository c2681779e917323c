"""A run on the emulated air, for a generated program."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder, read_bytes
from hor_phy.blocks.nodes import AirBlock
from hor_phy.blocks.session import NO_COVERT_RECEIVER
from hor_phy.companion.exiting import exiting_on_error
from hor_phy.companion.watching import watch
from hor_phy.parameters.plan import MAX_COVERT_BYTES, CovertFile, RunPlan
from hor_phy.records.scenario_file import load_scenario
from hor_phy.report.run import write_report
from hor_phy.runs.run import ActiveRun
from hor_phy.runs.stages.loopback import Loopback


def open_run(
    scenario_file: str = "",
    changes: Mapping[str, Any] | None = None,
    slots: int = 20_000,
    seed: int = 0,
    out: str = "",
    covert_file: str = "",
    covert_key: str = "",
    guard_samples: int = 0,
) -> ActiveRun:
    """Start a run folder on the emulated air. The blocks take its `session`."""
    with exiting_on_error():
        scenario = load_scenario(scenario_file or None, changes=changes)
        settings = {"scenario": scenario, "slots": slots, "seed": seed}
        if covert_file:
            content = read_bytes(Path(covert_file), MAX_COVERT_BYTES)
            settings["covert_file"] = CovertFile.of(content, covert_key)
        run = ActiveRun(Loopback(RunPlan.checked(settings)), Path(out) if out else dated_folder("run"))
        watch(run.session, run.folder, guard_samples)
    return run


def air_block(run: ActiveRun, covert: bool, noise_at_receivers: bool) -> AirBlock:
    with exiting_on_error():
        has_file = run.session.plan.covert_file is not None
        if covert and not has_file:
            raise InputError("HOR Air: Covert receiver is on, but the run has no covert file")
        if has_file and not covert:
            raise InputError(NO_COVERT_RECEIVER)
        return AirBlock(run.session, noise_at_receivers)


def finish(run: ActiveRun) -> None:
    """Once the flowgraph has stopped: write the report, or exit with what went wrong."""
    with exiting_on_error():
        run.close()
        write_report(run.folder)
    print(f"Report: {run.folder.path.resolve() / 'report.html'}")
