"""slots.csv: the nodes' entries are joined into rows, appended as the run goes, and read in chunks."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from hor_phy.errors import InputError, RunError
from hor_phy.nodes.protocol import Entry
from hor_phy.records.columns import COLUMNS
from hor_phy.textfiles import detect_encoding

Rows = dict[str, np.ndarray]

NODE_PARTS = ("source", "sounding", "relay", "destination")
CHUNK_ROWS = 4096
_PAGE_SLOTS = 1024
_FLUSH_INTERVAL_S = 0.25
_INDEX = {name: index for index, name in enumerate(COLUMNS)}


class RowJoiner:
    """Hands `deliver` each slot's row, in order, once every part has got past it. Safe across threads."""

    def __init__(self, parts: Iterable[str], slots: int, deliver: Callable[[Rows], None]) -> None:
        self._reached = dict.fromkeys(parts, 0)
        self._slots = slots
        self._deliver = deliver
        self._pages: dict[int, np.ndarray] = {}
        self._lock = threading.RLock()
        self._flushed_at = time.monotonic()
        self.slots_done = 0

    @property
    def slots_reached(self) -> int:
        """How far the part that is furthest ahead has got."""
        return max(self._reached.values())

    def add(self, entry: Entry) -> None:
        stop = entry.first_slot + entry.count
        with self._lock:
            if entry.part not in self._reached:
                return
            for page, cells, taken in self._pieces(entry.first_slot, stop):
                page[_INDEX["slot"], cells] = np.arange(taken.start, taken.stop) + entry.first_slot
                for name, values in entry.columns.items():
                    line = page[_INDEX[name]]
                    values = values[taken] if np.ndim(values) else values
                    line[cells] = np.fmax(line[cells], values) if name == "invalid" else values
            self._reached[entry.part] = stop
            if (
                min(self._reached.values()) >= self._slots
                or time.monotonic() > self._flushed_at + _FLUSH_INTERVAL_S
            ):
                self.flush()

    def flush(self) -> None:
        with self._lock:
            start, stop = self.slots_done, min(self._reached.values())
            for number in sorted(number for number in self._pages if number * _PAGE_SLOTS < stop):
                first = number * _PAGE_SLOTS
                page = self._pages.pop(number) if first + _PAGE_SLOTS <= stop else self._pages[number]
                table = page[:, max(start - first, 0) : stop - first]
                table = table[:, ~np.isnan(table[_INDEX["slot"]])]
                if table.size:
                    self._deliver(dict(zip(COLUMNS, table, strict=True)))
            self.slots_done, self._flushed_at = stop, time.monotonic()

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[np.ndarray, slice, slice]]:
        """For each page that these slots touch: the page, their cells in it, and their place in the entry."""
        at = start
        while at < stop:
            number, cell = divmod(at, _PAGE_SLOTS)
            count = min(stop - at, _PAGE_SLOTS - cell)
            if number not in self._pages:
                self._pages[number] = np.full((len(COLUMNS), _PAGE_SLOTS), np.nan)
            yield self._pages[number], slice(cell, cell + count), slice(at - start, at - start + count)
            at += count


class SlotWriter:
    """Unbuffered, so that a killed run loses at most part of its last row."""

    def __init__(self, path: Path, names: Iterable[str] = COLUMNS) -> None:
        self._names = list(names)
        self._path = path
        self._file = path.open("xb", buffering=0)
        self._is_broken = False
        self._append(",".join(self._names) + "\n")

    def write(self, rows: Rows) -> None:
        cells = [_format(rows[name], COLUMNS[name]) for name in self._names]
        self._append("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")

    def close(self) -> None:
        self._file.close()

    def _append(self, text: str) -> None:
        data = memoryview(text.encode())
        try:
            while data and not self._is_broken:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._is_broken = True  # anything more would follow half a row
            raise RunError(f"{self._path}: cannot write: {error.strerror}") from None


def _format(values: np.ndarray, form: str | tuple[str, ...]) -> list[str]:
    present = np.flatnonzero(~np.isnan(values))
    if isinstance(form, tuple):
        texts = [form[code] for code in values[present].astype(int).tolist()]
    else:
        texts = [form % value for value in values[present].tolist()]
    if len(texts) == len(values):
        return texts
    cells = [""] * len(values)
    for index, text in zip(present.tolist(), texts, strict=True):
        cells[index] = text
    return cells


def read_rows(path: Path, names: Iterable[str] = COLUMNS) -> Iterator[Rows]:
    """Every whole row, CHUNK_ROWS at a time. A column that the file lacks reads as empty."""
    names = list(names)
    try:
        with path.open("rb") as probe:
            encoding = detect_encoding(probe.read(64))
        with path.open(encoding=encoding, errors="replace") as file:
            first = file.readline(1 << 16)
            header = first.rstrip("\n").split(",")
            if first.endswith("\n") and not {"slot", "case"} <= set(header):
                raise InputError(f"{path}: the first line is not the header of a slot log")
            line_number = 2
            while lines := list(itertools.islice(file, CHUNK_ROWS)):
                if whole := [line[:-1].split(",") for line in lines if line.endswith("\n") and line != "\n"]:
                    yield _parse(whole, header, names, f"{path}, line", line_number)
                line_number += len(lines)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def _parse(lines: list[list[str]], header: list[str], names: list[str], place: str, first_line: int) -> Rows:
    for number, line in enumerate(lines, first_line):
        if len(line) != len(header):
            raise InputError(f"{place} {number}: {len(line)} cells where the header has {len(header)}")
    texts = dict(zip(header, zip(*lines, strict=True), strict=True))
    rows = {}
    for name in names:
        form, cells = COLUMNS[name], texts.get(name, ("",) * len(lines))
        parse = _word_parser(form) if isinstance(form, tuple) else _parse_number
        try:
            rows[name] = np.array(list(map(parse, cells)), np.float64)
        except (ValueError, KeyError):
            index = next(index for index, cell in enumerate(cells) if not _can(parse, cell))
            raise InputError(
                f"{place} {first_line + index}: {name} cannot be {cells[index][:40]!r}"
            ) from None
    return rows


def _parse_number(cell: str) -> float:
    return float(cell) if cell else math.nan


def _word_parser(words: tuple[str, ...]) -> Callable[[str], float]:
    return ({"": math.nan} | {word: float(code) for code, word in enumerate(words)}).__getitem__


def _can(parse: Callable[[str], float], cell: str) -> bool:
    try:
        parse(cell)
    except (ValueError, KeyError):
        return False
    return True


def select(rows: Rows, chosen: np.ndarray) -> Rows:
    return {name: values[chosen] for name, values in rows.items()}
