"""Reads slots.csv and the tables in iq/, also after a spreadsheet has saved them again."""

import contextlib
import csv
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.cell_numbers import GROUPED_WHOLE, tidy, without_thousands_separators
from hor_phy.records.columns import COLUMNS, form_of
from hor_phy.records.csv_dialect import DELIMITERS, MAX_LINES_ABOVE_HEADER, Lines, split_line
from hor_phy.records.slot_log import Rows

MAX_LINE_CHARACTERS = 16_384
CHUNK_ROWS = 4096
_BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"))
_TRUTH_VALUES = {"false": "0", "true": "1"}
_THREE_DIGITS = re.compile(r"\d([.,]\d\d?)?[eE]-\d+")
_FLAGS = ("relay_ready", "slot_error", "decision", "pilot_decision", "true_covert")
_MAX_DECIBELS = 4000.0  # past any float's range, so a decimal mark was lost


def read_rows(
    path: Path,
    names: Iterable[str] = COLUMNS,
    *,
    optional: Collection[str] = (),
    has_gaps: bool = False,
    is_finished: bool = False,
) -> Iterator[Rows]:
    """Every whole row, CHUNK_ROWS at a time. The slots must run from 0, each once and in order.

    Columns in `optional` read as empty if the file lacks them. With `has_gaps`, slots may be left out.
    `is_finished` says that no kill can have torn the last row.
    """
    names, order = list(names), _Order(path, has_gaps)
    for lines, rows in _LogFile(path, is_finished).chunks(dict.fromkeys(["slot", *names]), optional):
        if order.accepts(rows["slot"], lines):
            yield {name: rows[name] for name in names}
    if order.first_gap:
        raise InputError(order.first_gap)


class _Order:
    """The intervals rest on the order of the slots, and on each being there once."""

    def __init__(self, path: Path, has_gaps: bool) -> None:
        self._path, self._has_gaps, self._last = path, has_gaps, -1.0
        self.first_gap = ""  # told only at the end, since sorted rows also begin with a gap

    def accepts(self, slots: np.ndarray, lines: Sequence[int]) -> bool:
        steps, self._last = np.diff(slots, prepend=self._last), slots[-1]
        for at in np.flatnonzero(~(steps == 1)):
            place, slot, before = f"{self._path}, line {lines[at]}", slots[at], slots[at] - steps[at]
            if not slot >= 0:
                raise InputError(f"{place}: the row has no slot number")
            if slot == before or (slot < before and not self.first_gap and not self._has_gaps):
                raise InputError(
                    f"{place}: slot {slot:.0f} is repeated. Remove the duplicate rows; "
                    "`hor report DIR DIR2` pools the logs of several runs"
                )
            if slot < before:
                raise InputError(
                    f"{place}: slot {slot:.0f} follows slot {before:.0f}, so the rows are out of order. "
                    "Sort them by slot again, and remove any repeated ones"
                )
            if not self._has_gaps and not self.first_gap:
                self.first_gap = (
                    f"{place}: the row of slot {before + 1:.0f} is missing. "
                    "Rows that were filtered or deleted would bias the results; use the whole log"
                )
        return not self.first_gap


class _LogFile:
    def __init__(self, path: Path, is_finished: bool) -> None:
        self._path, self._is_finished = path, is_finished
        self._lines = Lines(path, MAX_LINE_CHARACTERS, may_end_in_zeros=True)
        self._is_saved_again = False
        self._delimiter, self._decimal_mark = ",", ""

    def chunks(self, names: Collection[str], optional: Collection[str]) -> Iterator[tuple[list[int], Rows]]:
        """Some rows at a time, and their line numbers."""
        lines = iter(self._lines)
        if not (header := self._find_header(lines)):
            return
        if missing := [name for name in names if name not in header and name not in optional]:
            raise InputError(f"{self._path}: has no column {', '.join(sorted(missing))}")
        if twice := [name for name in names if header.count(name) > 1]:
            raise InputError(f"{self._path}: two columns are headed {twice[0]}")
        records = self._records(lines, header)
        while batch := list(itertools.islice(records, CHUNK_ROWS)):
            numbers = [number for number, _ in batch]
            texts = dict(zip(header, zip(*(cells for _, cells in batch), strict=False), strict=False))
            if "t_w" in names:
                self._warn_if_rounded(texts.get("t_w", ()))
            rows = {name: self._column(name, texts[name], numbers) for name in names if name in texts}
            yield numbers, rows | {name: np.full(len(batch), math.nan) for name in names if name not in texts}

    def _warn_if_rounded(self, cells: Sequence[str]) -> None:
        """Excel saves a number with an exponent as it shows it: with three digits."""
        written = list(filter(None, cells))
        if len(written) >= 3 and all(map(_THREE_DIGITS.fullmatch, written)):
            warn(
                f"{self._path}: its powers and energies were saved with three digits, so the energy totals "
                "and the warden's error curves are less exact than the run's own"
            )

    def _find_header(self, lines: Iterator[str]) -> list[str]:
        line = ""
        for line in itertools.islice(lines, MAX_LINES_ABOVE_HEADER):
            for delimiter in DELIMITERS.replace(" ", ""):  # a title may hold the word "slot"
                header = list(map(_column_name, split_line(line, delimiter)))
                if "slot" in header or "case" in header:
                    self._delimiter = delimiter
                    self._is_saved_again = self._lines.has_carriage_returns or line != ",".join(header) + "\n"
                    is_torn = self._lines.ends_mid_line and self._lines.number == 1 and not self._is_finished
                    return [] if is_torn else header
        if self._is_finished or not "slot,".startswith(line) or self._lines.number > 1:
            raise InputError(f"{self._path}: no line is the header of a slot log, with slot and case")
        return []

    def _records(self, lines: Iterator[str], header: list[str]) -> Iterator[tuple[int, list[str]]]:
        width = len(header)
        try:
            for cells in csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True):
                if not any(map(str.strip, cells)):
                    continue
                may_be_torn = not (self._is_finished or self._is_saved_again)
                if self._lines.ends_mid_line and (may_be_torn or len(cells) < width):
                    return
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    is_split = len(cells) > width and self._delimiter == ","
                    hint = ". With decimal commas, separate cells by semicolons" if is_split else ""
                    raise self._lines.error(f"{len(cells)} cells where the header has {width}{hint}")
                yield self._lines.number, cells[:width]
        except csv.Error as error:
            raise self._lines.error(f"not valid CSV: {error}") from None

    def _column(self, name: str, cells: Sequence[str], lines: list[int]) -> np.ndarray:
        form = form_of(name)
        is_whole = form == COLUMNS["slot"]
        parse: Callable[[str], float]
        if isinstance(form, tuple):
            parse = _word_parser(form)
        else:
            parse = _whole_number if is_whole else self._fraction
            with contextlib.suppress(ValueError):
                if self._decimal_mark != ",":
                    values = np.array([float(cell) if cell else math.nan for cell in cells])
                    if not _impossible(name, values, is_whole).any():
                        return values
        known: dict[str, float] = {}
        for cell in dict.fromkeys(cells):
            try:
                known[cell] = parse(tidy(cell).lower())
            except (ValueError, KeyError):
                raise self._lines.error(f"{name} cannot be {cell[:40]!r}", lines[cells.index(cell)]) from None
        values = np.array([known[cell] for cell in cells])
        if (is_impossible := _impossible(name, values, is_whole)).any():
            at = int(is_impossible.argmax())
            raise self._lines.error(f"{name} cannot be {cells[at][:40]!r}", lines[at])
        return values

    def _fraction(self, text: str) -> float:
        if text in _BLANKS:
            return math.nan
        if "," in text:
            self._decimal_mark = ","
        elif self._decimal_mark == "," and GROUPED_WHOLE.fullmatch(text):
            raise ValueError  # among decimal commas, a point may separate thousands
        return float(text.replace(",", "."))


def _column_name(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip("\ufeff# \t\xa0").lower())


def _whole_number(text: str) -> float:
    if text in _BLANKS:
        return math.nan
    if not re.fullmatch(r"\d+[.,]000", text):  # which is a whole number, shown with three decimals
        text = without_thousands_separators(text)
    return float(_TRUTH_VALUES.get(text, text).replace(",", "."))


def _word_parser(words: tuple[str, ...]) -> Callable[[str], float]:
    """A spreadsheet takes the bits 01 for a number, and saves 1 or 1.0."""
    codes = {word: float(code) for code, word in enumerate(words)}
    blanks = dict.fromkeys(_BLANKS, codes.get("", math.nan))
    if not all(map(str.isdigit, words)):
        return (blanks | codes).__getitem__
    by_number = {float(word): code for word, code in codes.items()}
    return lambda text: blanks[text] if text in blanks else by_number[_whole_number(text)]


def _impossible(name: str, values: np.ndarray, is_whole: bool) -> np.ndarray:
    if is_whole:
        return (values < 0) | (values > (1 if name in _FLAGS else 2**53)) | (np.floor(values) < values)
    is_level = name.endswith(("_db", "_dbm"))
    return is_level & np.isfinite(values) & (np.abs(values) > _MAX_DECIBELS)
