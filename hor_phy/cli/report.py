"""`hor report`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.cli.common import AsJson
from hor_phy.cli.running import report_and_print


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")], as_json: AsJson = False
) -> None:
    """Rebuild a run's summary and report from its log, even if the run was killed."""
    from hor_phy.records.run_folder import RunFolder

    report_and_print(RunFolder.open(folder), as_json)
