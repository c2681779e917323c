"""`hor report`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder, make_new_folder
from hor_phy.cli.common import AsJson
from hor_phy.cli.running import report_and_print


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...", help="A run folder, or several of one scenario with different seeds."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder. Default: the run's own; for several, one under runs/."
        ),
    ] = None,
    slots: Annotated[
        list[int] | None,
        typer.Option(
            "--slot", metavar="N", min=0, help="Also draw this slot of a recorded run. Repeat it for more."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild a run's summary and report from its log, or pool several runs."""
    from hor_phy.analysis.pool import open_runs

    runs = open_runs(folders)
    if len(folders) == 1 and (out is None or out.resolve() == runs.path.resolve()):
        if not os.access(runs.path, os.W_OK):
            raise InputError(f"{runs.path}: is read-only; give --out, a new folder for the report")
        out = runs.path
    else:
        out = out or dated_folder("pooled")
        make_new_folder(out)
    report_and_print(runs, as_json, out, slots or ())
