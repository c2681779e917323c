"""Where the samples stand in a text file: its delimiter, its first row of data, and its headings."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.cell_numbers import any_number, is_number, parse_complex
from hor_phy.records.csv_dialect import DELIMITERS, split_line

HEAD_LINES = 1200
_TRIED_LINES = 24
_FEWEST_ROWS = 8  # fewer rows of numbers above a line of words belong to the preamble
# Meant as numbers, so that their rows are refused and never passed over.
_UNREADABLE = re.compile(r"[+-]?(nan|inf|infinity)|\([\d.,]+\)|[\d.,]+-", re.IGNORECASE)
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_KEY = re.compile(r"(?!(n/?a|null|none|error|missing)$|.*(\d[.,]\d| -?\d+$|[!?]$))[^\W\d].*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?([munµμ]?(s|v|volts?|sec|seconds?)|counts?|lsb|a\.?u\.?|-|)[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    lines_above: int
    headings: list[str]  # one for each column; empty where it has none
    values: dict[int, np.ndarray]  # the first rows of each numeric column; NaN where a cell is no real number
    complex_places: list[int]


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_complex(cell) is not None or bool(_UNREADABLE.fullmatch(cell))


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split_line(line, delimiter)]


def _places(cells: list[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(cells) if _is_value(cell))


def _choose_delimiter(path: Path, lines: list[str]) -> tuple[str, tuple[int, ...]]:
    """The one that leaves the fewest cells unexplained, and the places of the numbers under it."""
    ranked = []
    for rank, delimiter in enumerate(DELIMITERS):
        rows = [_cells(line, delimiter) for line in reversed(lines)]
        shapes = Counter((places, len(cells)) for cells in rows if (places := _places(cells)))
        if shapes:
            (places, width), count = shapes.most_common(1)[0]
            is_rare = 2 * count < min(len(lines), _FEWEST_ROWS)
            ranked.append(((is_rare, width - len(places), width == 1, rank), delimiter, places))
    if not ranked:
        raise InputError(f"{path}: no rows of numbers; it reads {lines[-1].strip()[:80]!r}")
    return min(ranked)[1:]


def find_layout(path: Path, head: list[str]) -> Layout:
    filled = [at for at, line in enumerate(head) if line.strip(DELIMITERS + '\n\ufeff\xa0"')]
    plain = [
        at
        for at in filled
        if not head[at].lstrip("\ufeff ").startswith(("#", "%", "```")) or _ERROR_CELL.match(head[at])
    ]
    if not plain:
        raise InputError(f"{path}: " + ("no rows of numbers" if filled else "the file is empty"))
    tried = [head[at] for at in plain[-_TRIED_LINES:]]
    delimiter, places = _choose_delimiter(path, tried)
    if delimiter == "," and _has_decimal_commas([head[at] for at in plain[len(plain) // 2 :]]):
        if len(places) > 2:
            raise InputError(f"{path}: its commas seem to be decimal marks; separate cells by semicolons")
        delimiter, places = ";", (0,)
    rows = {at: _cells(head[at], delimiter) for at in filled}

    def is_data(at: int) -> bool:
        cells = rows[at]
        is_wide_enough = len(cells) > places[-1] or (places[0] == 0 and delimiter in head[at].strip(" "))
        if not is_wide_enough or not cells or _is_value(cells[places[0]]):
            return is_wide_enough and bool(cells)
        # A row whose first number is damaged, unless it is "XDelta, 1e-6" or pandas's ",0,1".
        is_heading = cells == ["", *map(str, range(len(cells) - 1))] or _KEY.fullmatch(cells[places[0]])
        return not is_heading and any(_is_value(cell) for cell in cells[places[0] :])

    data: list[int] = []
    for at in plain:
        if is_data(at):
            data.append(at)
        elif len(data) < _FEWEST_ROWS and at < plain[-1] - _FEWEST_ROWS and not _places(rows[at]):
            data.clear()
    if not data:
        raise InputError(f"{path}: no rows of numbers")
    is_numbered = _is_numbering(path, data[0], rows[data[0]], [rows[at] for at in data[1:]])
    preamble = [at for at in filled if at < data[0]]
    above = [*preamble, data.pop(0)] if is_numbered else preamble
    width = max(len(rows[at]) for at in data)
    for at in preamble:
        if at in plain and rows[at] and (_is_value(rows[at][0]) or re.match(r"[-(]?\d+\.\d{3}", rows[at][0])):
            warn(
                f"{path}, line {at + 1}: {head[at].strip()[:60]!r} is above the rows of samples, and left out"
            )
            break
    headings = _headings([head[at] for at in above[-2:]], delimiter, width, places[-1] + 1)
    cells = {place: [(rows[at][place:] or [""])[0] for at in data] for place in places}
    values = {place: np.array(list(map(any_number, column)), float) for place, column in cells.items()}
    unread = {place: itertools.compress(cells[place], np.isnan(values[place])) for place in places}
    complex_places = [at for at in places if any(parse_complex(cell) is not None for cell in unread[at])]
    return Layout(delimiter, data[0], headings, values, complex_places)


def _has_decimal_commas(lines: list[str]) -> bool:
    """No program pads every other whole number, and only those, with zeros."""
    pattern = re.compile(r"\s*(-?(0|[1-9]\d*),\d+([eE][+-]?\d+)?,?)+\s*")
    return all(map(pattern.fullmatch, lines)) and any(re.match(r"\s*-?\d+,0\d", line) for line in lines)


def _is_numbering(path: Path, at: int, first: list[str], rest: list[list[str]]) -> bool:
    """Whether the first row is pandas's headings 0, 1, … and no sample."""
    numberings = [list(map(str, range(base, base + len(first)))) for base in (0, 1)]
    cells = [cell for row in rest[:100] for cell in row]
    if first not in numberings or not rest:
        # A spreadsheet may have turned them into 0.0, 1.0.
        is_respelt = len(first) > 1 and list(map(any_number, first)) == list(range(len(first)))
        is_unlike_samples = all(abs(any_number(cell) or 0) < 0.5 for cell in cells)
        if is_respelt and len(rest) > _FEWEST_ROWS and is_unlike_samples:
            warn(
                f"{path}, line {at + 1}: {','.join(first)[:40]} is taken for headings, as pandas writes them"
            )
            return True
        return False
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"[+-]?\d{1,18}", cell)]
    if len(whole) <= len(cells) / 2 and (len(first) > 1 or first == ["0"]):
        return True
    if first != numberings[0] or len(first) == 1:
        return False
    is_heading = sorted(whole)[len(whole) // 2] > 4
    taken = (
        "headings, as pandas writes them" if is_heading else "a sample, though pandas writes such headings"
    )
    warn(f"{path}, line {at + 1}: {','.join(first)[:40]} is taken for {taken}")
    return is_heading


def _headings(lines: list[str], delimiter: str, width: int, needed: int) -> list[str]:
    """From the last two lines above the data: headings, and perhaps their units."""
    rows = []
    for line in lines:
        line = line.lstrip("\ufeff").removeprefix("%")
        splits = [_cells(line, each) for each in (delimiter, *DELIMITERS[:3])]
        rows.append(next((cells for cells in splits if len(cells) >= needed), splits[0]))
    if len(rows) == 2 and len(rows[0]) >= needed and all(map(_UNIT.fullmatch, rows[1])):
        rows = [[" ".join(pair).strip() for pair in itertools.zip_longest(*rows, fillvalue="")]]
    is_statement = (
        bool(rows) and len(rows[-1]) == 2 and _KEY.fullmatch(rows[-1][0]) and _is_value(rows[-1][1])
    )
    if not rows or is_statement or len(rows[-1]) < needed or (len(rows[-1]) > width and delimiter == " "):
        return [""] * width
    return rows[-1] + [""] * (width - len(rows[-1]))
