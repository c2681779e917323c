"""A sweep's folder: what fixed it, a journal of the points that are done, and points.csv."""

import csv
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.provenance import this_command
from hor_phy.basics.textfiles import (
    lock_folder,
    make_new_folder,
    read_json,
    replace_text,
    to_json,
    unlock_folder,
)
from hor_phy.basics.version import VERSION
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.identity import held_experiment, outside_inputs
from hor_phy.experiments.rows import NUMBER_FORMAT, Cells, Result, Row
from hor_phy.experiments.stopping_rules import is_outdated, with_larger_budgets

FORMAT = 2
_MAX_HEADER_BYTES = 1 << 24
# What a spreadsheet would take for a formula, a number or a date, and what starts like the escape itself.
_NOT_TAKEN_AS_TEXT = re.compile(r"\s*[-=+@'\uff0b\uff0d\uff1d\uff20]|[\d.][-+\d\s.,:/%eE]*$")


class SweepFolder(ExitStack):
    """A new folder, or one that holds this sweep with no larger a budget.

    It is a context manager, which locks out a second writer. `experiment` has the budgets now in force.
    """

    def __init__(self, path: Path, experiment: Experiment) -> None:
        super().__init__()
        self.path, self.experiment = path, experiment
        is_begun = (path / "sweep.json").is_file()
        (lock_folder if is_begun else make_new_folder)(path)
        self.callback(unlock_folder, path)
        self._offsets = np.full(experiment.points, -1)
        self._outdated = np.zeros(experiment.points, bool)
        try:
            if is_begun:
                held_experiment(self._read_header(), path / "sweep.json", experiment)
            else:
                self._write_header(VERSION)
            self._journal = self.enter_context((path / "journal.jsonl").open("a+b", buffering=0))
            self._recover()
            self._take_larger_budget()
        except BaseException:
            self.close()
            raise

    @property
    def points_done(self) -> int:
        return int(np.count_nonzero((self._offsets >= 0) & ~self._outdated))

    @property
    def command(self) -> list[str]:
        """The one that set the budgets now in force. Format 1 kept only its arguments."""
        header = self._read_header()
        words = header.get("command_line") or header.get("command")
        words = words if isinstance(words, list) else []
        if "command_line" in header:
            return words
        return ["hor", *words] if words[:1] in (["sweep"], ["figures"]) else []

    def has(self, index: int) -> bool:
        return bool(self._offsets[index] >= 0 and not self._outdated[index])

    def add(self, results: Iterable[tuple[int, Result]]) -> None:
        for index, result in results:
            rows = [row.cells() for row in result.rows]
            self._offsets[index] = self._append({"index": index, **vars(result), "rows": rows})
            self._outdated[index] = False

    def _entries(self) -> Iterator[dict[str, Any]]:
        """In the order of the points. One that awaits a larger budget stands until it is replaced."""
        with (self.path / "journal.jsonl").open("rb") as journal:
            for offset in self._offsets[self._offsets >= 0].tolist():
                journal.seek(offset)
                yield json.loads(journal.readline())

    def indexed_results(self) -> Iterator[tuple[int, Result]]:
        for entry in self._entries():
            rows = [Row.from_cells(cells, self.experiment.vary) for cells in entry["rows"]]
            yield entry["index"], Result(rows, entry["trace"], entry["notices"])

    def cells(self) -> Iterator[Cells]:
        return (cells for entry in self._entries() for cells in entry["rows"])

    def results(self) -> Iterator[Result]:
        return (result for _, result in self.indexed_results())

    def rows(self) -> Iterator[Row]:
        return (row for result in self.results() for row in result.rows)

    def write_table(self, names: Sequence[str]) -> None:
        scratch = self.path / ".points.csv.part"
        with scratch.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(names)
            table.writerows([_cell(row.get(name, "")) for name in names] for row in self.cells())
        scratch.replace(self.path / "points.csv")

    def _append(self, entry: dict[str, Any]) -> int:
        """Gives the line's offset."""
        line, offset = json.dumps(entry).encode() + b"\n", self._journal.seek(0, os.SEEK_END)
        try:
            if self._journal.write(line) < len(line):
                raise OSError(0, "the disk is full")
        except OSError as error:
            raise RunError(f"{self._journal.name}: cannot write: {error.strerror}") from None
        return offset

    def _read_header(self) -> dict[str, Any]:
        header = read_json(file := self.path / "sweep.json", _MAX_HEADER_BYTES)
        if type(version := header.get("format")) is not int or version > FORMAT:
            raise InputError(
                f"{file}: format {version} is not one that this hor_phy reads ({FORMAT}); upgrade it"
            )
        return header

    def _write_header(self, begun_with: str) -> None:
        header = {
            "format": FORMAT,
            "hor_phy": begun_with,
            "experiment": self.experiment.model_dump(mode="json"),
        }
        header |= outside_inputs(self.experiment) | {"command": sys.argv[1:], "command_line": this_command()}
        replace_text(self.path / "sweep.json", to_json(header))

    def _take_larger_budget(self) -> None:
        """The journal names the points to take again before the header changes, so a kill loses neither."""
        header = self._read_header()  # again, now that no other sweep can change it
        held = held_experiment(header, self.path / "sweep.json", self.experiment)
        self.begun_with = str(header.get("hor_phy"))
        self.experiment = raised = with_larger_budgets(self.experiment, held, self.path)
        if (raised.montecarlo, raised.flowgraph) != (held.montecarlo, held.flowgraph):
            again = [i for i, result in self.indexed_results() if is_outdated(result.rows[0], raised, held)]
            self._append({"again": again})
            self._outdated[again] = True
            self._write_header(self.begun_with)

    def _recover(self) -> None:
        """A line that a kill or a full disk left unfinished is dropped, and its point is done again."""
        offset = 0
        with (self.path / "journal.jsonl").open("rb") as journal:
            for line in journal:
                if not line.endswith(b"\n"):
                    self._journal.truncate(offset)
                    break
                try:
                    entry = json.loads(line)
                    if entry.keys() == {"index", "rows", "trace", "notices"}:
                        self._offsets[entry["index"]], self._outdated[entry["index"]] = offset, False
                    elif entry.keys() == {"again"}:
                        self._outdated[entry["again"]] = True
                except (ValueError, IndexError, AttributeError):
                    pass
                offset += len(line)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return format(value, NUMBER_FORMAT)
    if isinstance(value, str) and _NOT_TAKEN_AS_TEXT.match(value):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
