"""`hor replay`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.textfiles import dated_folder
from hor_phy.cli import running
from hor_phy.cli.common import AsJson, PluginFiles


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run that was made with --record.")],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change the warden, the decoder, the harvest or the battery. Repeatable.",
        ),
    ] = None,
    out: running.Out = None,
    calibration: running.CalibrationFile = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
) -> None:
    """Feed recorded IQ to the same nodes, and write a new run folder."""
    from hor_phy.records.scenario_file import parse_assignments

    require_gnuradio()
    from hor_phy.runs.replay.stage import Replay
    from hor_phy.runs.run import run_stage

    stage = Replay(folder, parse_assignments(assignments or ()), calibration)
    out = out or dated_folder("replay")
    with running.run_progress(stage.plan.slots, out) as progress:
        stage.verify_checksums()
        replayed = run_stage(stage, out, progress=progress)
    running.report_and_print(replayed, as_json)
