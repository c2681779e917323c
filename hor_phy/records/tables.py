"""The columns of a CSV file that a person, an instrument or a spreadsheet saved."""

import cmath
import contextlib
import csv
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.cell_numbers import (
    FRACTION_OR_THOUSANDS,
    is_number,
    number_with_mark,
    parse_complex,
    tidy,
)
from hor_phy.records.csv_dialect import DELIMITERS, MAX_LINES_ABOVE_HEADER, Lines, heading_key, split_line

_CHUNK_ROWS = 8192
Row = tuple[int, list[str]]


class Placement(NamedTuple):
    """Where the columns are, for a caller that does not find them by their headings."""

    delimiter: str
    lines_above: int
    width: int
    positions: dict[str, int]


def _starts_with_numbers(lines: list[str], delimiter: str) -> bool:
    rows = (split_line(line, delimiter) for line in lines)
    return any(map(is_number, next(filter(None, rows), ["0"])))


class Table:
    """The wanted columns of a CSV file. Other columns are passed over.

    `columns` gives, for each column, the headings that it may have, best first; letter case, spaces and
    punctuation do not count. `headings` says which one each column has here, and so what its unit is.
    Columns are required, numeric and full, but for those named in `optional`, `text` and `may_be_blank`
    (where a blank is NaN). A column in `may_be_percent` may have a % in every cell; once it is read,
    `in_percent` says whether it had. In a column of `may_be_bad`, a cell that is no number gives NaN, and
    `problems` has the message for its line. For a column under none of its headings, `usual_heading` may
    give the one that a heading in other words means.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, Sequence[str]],
        *,
        optional: Collection[str] = (),
        text: Collection[str] = (),
        may_be_blank: Collection[str] = (),
        may_be_percent: Collection[str] = (),
        may_be_bad: Collection[str] = (),
        complex_valued: Collection[str] = (),
        placement: Placement | None = None,
        usual_heading: Callable[[str], str | None] = lambda heading: None,
    ) -> None:
        self._usual_heading = usual_heading
        self.path = path
        self.headings: dict[str, str] = {}
        self.in_percent: dict[str, bool] = {}
        self.problems: dict[int, str] = {}
        self._may_be_percent, self._may_be_bad, self._complex = may_be_percent, may_be_bad, complex_valued
        self._columns, self._text, self._may_be_blank = columns, text, may_be_blank
        self._required = [name for name in columns if name not in optional]
        self._known: dict[str, list[tuple[int, str, str]]] = {}
        for name, headings in columns.items():
            for rank, heading in enumerate(headings):
                self._known.setdefault(heading_key(heading), []).append((rank, name, heading))
        self._positions: dict[str, int] = {}
        self._delimiter, self._mark = ",", ""
        self._lines_above = self._width = 0
        if placement:
            self._delimiter, self._lines_above, self._width, self._positions = placement
            self.headings = {name: headings[0] for name, headings in columns.items()}
            return
        head = list(itertools.islice(Lines(path), MAX_LINES_ABOVE_HEADER))
        if not any(line.strip() for line in head):
            raise InputError(f"{path}: the file is empty")
        if not self._find_header(head):
            raise InputError(self._describe_missing_header(head))

    def chunks(self) -> Iterator[dict[str, np.ndarray]]:
        """Some rows at a time: an array for each column found, and the rows' numbers under "line"."""
        rows, is_empty = self._rows(), True
        while batch := list(itertools.islice(rows, _CHUNK_ROWS)):
            is_empty = False
            lines = [line for line, _ in batch]
            yield {"line": np.array(lines)} | {
                name: self._convert(name, lines, [cells[position] for _, cells in batch])
                for name, position in self._positions.items()
            }
        if is_empty:
            raise InputError(f"{self.path}: no rows of data below the header")

    def read(self, max_rows: int = 1_000_000) -> dict[str, np.ndarray]:
        """All the chunks, joined."""
        chunks, rows = [], 0
        for chunk in self.chunks():
            chunks.append(chunk)
            if (rows := rows + len(chunk["line"])) > max_rows:
                raise InputError(f"{self.path}: more than the limit of {max_rows:,} rows")
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}

    def _keys(self, cells: Sequence[str]) -> list[str]:
        """Of each cell. Other words count only for a column that none of its own headings names."""
        keys = list(map(heading_key, cells))
        named = {name for key in keys for _, name, _ in self._known.get(key, ())}
        for at, cell in enumerate(cells):
            usual = heading_key(self._usual_heading(cell) or "")
            if keys[at] not in self._known and any(
                name not in named for _, name, _ in self._known.get(usual, ())
            ):
                keys[at] = usual
        return keys

    def _reworded(self, name: str, cells: Sequence[str], keys: list[str]) -> list[str]:
        """The cells that name this column in other words."""
        own_keys = set(map(heading_key, self._columns[name]))
        return [
            cell
            for cell, key in zip(cells, keys, strict=True)
            if key in own_keys and key != heading_key(cell)
        ]

    def _match(self, cells: Sequence[str]) -> dict[str, str]:
        found = sorted(match for key in self._keys(cells) for match in self._known.get(key, ()))
        return {name: heading for _, name, heading in reversed(found)}

    def _find_header(self, head: list[str]) -> bool:
        for (index, line), delimiter in itertools.product(enumerate(head), DELIMITERS):
            cells = split_line(line, delimiter)
            if len(cells) == 1 and delimiter != ",":
                continue  # a line of one cell says nothing of its delimiter
            if not any(character.isalpha() for character in line):
                continue
            below = split_line(head[index + 1], delimiter) if index + 1 < len(head) else []
            has_units = bool(below) and not any(map(is_number, below)) and not self._match(below)
            if has_units:
                cells = [
                    cell if heading_key(cell).endswith(heading_key(unit)) else f"{cell} {unit}"
                    for cell, unit in zip(cells, itertools.chain(below, itertools.repeat("")), strict=False)
                ]
            headings = self._match(cells)
            if not all(name in headings for name in self._required) or not headings:
                continue
            keys, first_row = self._keys(cells), index + (2 if has_units else 1)
            if keys != list(map(heading_key, cells)) and not _starts_with_numbers(
                head[first_row:], delimiter
            ):
                continue  # a title can have the same words
            headings = {name: headings[name] for name in self._columns if name in headings}
            for name, heading in headings.items():
                alike = [cell for cell, key in zip(cells, keys, strict=True) if key == heading_key(heading)]
                if len(reworded := self._reworded(name, cells, keys)) > 1 or len(alike) > 1:
                    first, second, *_ = reworded or alike
                    raise InputError(
                        f"{self.path}, line {index + 1}: two columns are headed {heading!r}, or mean that: "
                        f"{first[:60]!r} and {second[:60]!r}. Only the one to use may have that heading"
                    )
                self._positions[name] = keys.index(heading_key(heading))
            if has_units and (lost := self._match(split_line(line, delimiter)).keys() - headings.keys()):
                raise InputError(f"{self.path}, line {index + 2}: unknown unit of {min(lost)} in {below}")
            self.headings, self._delimiter, self._width = headings, delimiter, len(cells)
            self._lines_above = first_row
            return True
        return False

    def _describe_missing_header(self, head: list[str]) -> str:
        index, found = max(
            ((i, self._match(split_line(line, d))) for i, line in enumerate(head) for d in DELIMITERS),
            key=lambda pair: (len(pair[1]), bool(head[pair[0]].strip())),
        )
        missing = [name for name in self._required or self._columns if name not in found]
        shown = " / ".join(repr(line.strip()[:80]) for line in head[index : index + 2])
        if not missing:
            return (
                f"{self.path}, line {index + 2}: expected numbers, or known units, below the header: {shown}"
            )
        wanted = "; ".join(" or ".join(self._columns[name][:6]) for name in missing)
        return f"{self.path}: no column headed {wanted}. From line {index + 1} it reads {shown}"

    def _rows(self) -> Iterator[Row]:
        source = Lines(self.path)
        lines: Iterator[str] = itertools.islice(source, self._lines_above, None)
        if self._delimiter == " ":
            lines = map(str.strip, lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=False)
        needed = 1 + max(self._positions.values())
        previous = self._lines_above
        usual_width = -1 if self._may_be_percent else max(self._width, 1)
        try:
            for cells in reader:
                line, previous = previous + 1, self._lines_above + reader.line_num
                if previous > line and cells[-1].endswith("\n"):
                    raise InputError(f"{self.path}, line {line}: a quotation mark is never closed")
                if len(cells) == usual_width and cells[0][-1:].isdigit() and cells[0][0] not in "#`":
                    yield line, cells  # the usual case, quickly
                    continue
                if not "".join(cells).strip() or cells[0].startswith(("# ", "```")):
                    continue
                if len(cells) > self._width and any(map(is_number, cells[self._width :])):
                    raise InputError(
                        f"{self.path}, line {line}: {self._delimiter.join(cells)[:80]!r} has more values "
                        f"than the {self._width} columns. With decimal commas, separate cells by semicolons"
                    )
                if len(cells) < needed and source.ends_mid_line and not self._may_be_blank:
                    warn(f"{self.path}: cut short in line {line}, which is left out")
                    continue
                if len(cells) < needed:
                    cells += [""] * needed
                for name in self._may_be_percent:
                    at = self._positions[name]
                    cells[at] = self._without_percent(name, line, cells[at].strip())
                yield line, cells
        except csv.Error as error:
            raise InputError(f"{self.path}, line {previous + 1}: not valid CSV: {error}") from None

    def _without_percent(self, name: str, line: int, cell: str) -> str:
        has_sign = cell.endswith("%")
        if is_number(cell.removesuffix("%")) and self.in_percent.setdefault(name, has_sign) != has_sign:
            raise InputError(
                f"{self.path}, line {line}: {self.headings[name]} is {cell[:40]!r}; "
                "give a % in every row or in none"
            )
        return cell.removesuffix("%")

    def _decimal_mark(self) -> str:
        """The first number that can be read one way only decides for the whole file."""
        doubtful = None
        numeric = [at for name, at in self._positions.items() if name not in (*self._text, *self._complex)]
        for line, cells in self._rows():
            for text in (tidy(cells[at]) for at in numeric):
                if FRACTION_OR_THOUSANDS.fullmatch(text) and ("," in text or self._delimiter in ";\t"):
                    doubtful = doubtful or (line, text)
                elif len(marks := [mark for mark in ".," if number_with_mark(text, mark) is not None]) == 1:
                    return marks[0]
        if doubtful:
            raise InputError(
                f"{self.path}, line {doubtful[0]}: {doubtful[1]!r} may be a fraction or thousands, and no "
                "other number settles it. Add a decimal place, or remove the thousands separators"
            )
        return "."

    def _convert(self, name: str, lines: list[int], cells: list[str]) -> np.ndarray:
        if name in self._text:
            return np.array([cell.strip() for cell in cells], dtype=object)
        if name in self._complex:
            return np.array(
                [self._one_complex(name, *pair) for pair in zip(lines, cells, strict=True)], complex
            )
        joined = "".join(cells)
        if not self._mark and ("." in joined or "," in joined):
            self._mark = self._decimal_mark()
        if "_" not in joined and not (self._mark == "," and "." in joined):
            plain = (cell.replace(",", ".") for cell in cells) if self._mark == "," else cells
            with contextlib.suppress(ValueError):
                values = np.fromiter(map(float, plain), np.float64, len(cells))
                if np.isfinite(values).all():
                    return values
        return np.array([self._one_number(name, *pair) for pair in zip(lines, cells, strict=True)])

    def _one_complex(self, name: str, line: int, cell: str) -> complex:
        with contextlib.suppress(ValueError):  # the usual case, quickly
            if cmath.isfinite(plain := complex(cell.replace("i", "j"))) and "_" not in cell and cell != "j":
                return plain
        value = parse_complex(cell)
        return self._one_number(name, line, cell) if value is None else value

    def _one_number(self, name: str, line: int, cell: str) -> float:
        text = tidy(cell)
        if not text and name in self._may_be_blank:
            return math.nan
        value = number_with_mark(text, self._mark or ".")
        if value is not None:
            return value
        if not text:
            cause = "is empty"
        elif is_number(text):
            cause = f"is {text[:40]!r}, but other numbers here have {self._mark!r} as their decimal mark"
        else:
            cause = f"is {text[:40]!r}, not a finite number"
        message = f"{self.path}, line {line}: {self.headings[name]} {cause}"
        if name not in self._may_be_bad:
            raise InputError(message)
        self.problems.setdefault(line, message)
        return math.nan
