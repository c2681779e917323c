"""`hor resume`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.cli import running
from hor_phy.cli.common import AsJson, PluginFiles


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a warden run.")],
    slots: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Slots in all; a warden run has 2 × warden_slots a trial. Default: as planned."
        ),
    ] = None,
    bench: Annotated[
        str | None,
        typer.Option(metavar="FILE_OR_PRESET", help="The run's bench. Default: the one that it named."),
    ] = None,
    transmit: running.Transmit = False,
    calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The run's calibration. Default: the file that it named."),
    ] = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
) -> None:
    """Carry on a run that stopped, or extend it, with its battery and its recording."""
    from hor_phy.runs.resume import resume_run, stopped_run

    with stopped_run(folder, slots) as stopped, running.run_progress(stopped.plan.slots, folder) as progress:
        resumed = resume_run(
            stopped, bench=bench, transmit=transmit, calibration=calibration, progress=progress
        )
    running.report_and_print(resumed, as_json)
