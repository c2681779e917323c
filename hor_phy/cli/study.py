"""The output of a command whose result is a few tables: on the terminal and, with --out, in a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hor_phy.basics.tables import Table, parts_as_text
from hor_phy.basics.textfiles import make_new_folder, replace_text, to_json, unlock_folder
from hor_phy.cli.common import print_json, shown_warnings

if TYPE_CHECKING:
    from hor_phy.parameters.scenario import Scenario

StudyOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write summary.json and a report to this new folder.")
]


class Study:
    """Made before the work, so that a folder which cannot be used is refused at once."""

    def __init__(
        self, title: str, out: Path | None, scenario: "Scenario | None" = None, seed: int | None = None
    ) -> None:
        self._title, self._out, self._scenario, self._seed = title, out, scenario, seed
        if out:
            make_new_folder(out)

    def finish(
        self, summary: Any, parts: Sequence[str | Table], as_json: bool, naming_columns: int = 1
    ) -> None:
        if as_json:
            print_json(summary)
        else:
            print(parts_as_text(parts, naming_columns))
        if self._out:
            report = self._write(self._out, summary, parts)
            if not as_json:
                print(f"\nReport: {report}")

    def _write(self, out: Path, summary: Any, parts: Sequence[str | Table]) -> Path:
        from hor_phy.report.page import Page  # Matplotlib is slow to import

        replace_text(out / "summary.json", to_json(summary))
        page = Page(self._title)
        page.notice(*shown_warnings.values())
        for part in parts:
            if isinstance(part, str):
                page.text(part)
            else:
                page.table(*part)
        page.origin(self._seed, self._scenario)
        report = page.write(out)
        unlock_folder(out)
        return report
