"""slots.csv: the nodes' entries are joined into rows, and appended as the run goes."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import RunError
from hor_phy.nodes.protocol import Entry
from hor_phy.records.columns import COLUMNS, form_of

Rows = dict[str, np.ndarray]

NODE_PARTS = ("source", "sounding", "relay", "destination")
_PAGE_SLOTS = 1024
_FLUSH_INTERVAL_S = 0.25


class RowJoiner:
    """Hands `deliver` each slot's row, in order, once every part has got past it. Safe across threads."""

    def __init__(
        self,
        parts: Iterable[str],
        slots: int,
        deliver: Callable[[Rows], None],
        first_slot: int = 0,
        names: Iterable[str] = COLUMNS,
    ) -> None:
        self._index = {name: index for index, name in enumerate(names)}
        self._reached = dict.fromkeys(parts, first_slot)
        self._ahead: dict[str, set[int]] = {part: set() for part in self._reached}  # done out of order
        self._slots = slots
        self._deliver = deliver
        self._pages: dict[int, np.ndarray] = {}
        self._lock = threading.RLock()
        self._flushed_at = time.monotonic()
        self.slots_done = first_slot

    @property
    def slots_reached(self) -> int:
        """How far the part that is furthest ahead has got."""
        return max(self._reached.values())

    def add(self, entry: Entry) -> None:
        slots = np.array(entry.scattered or range(entry.first_slot, entry.first_slot + entry.count), int)
        with self._lock:
            if entry.part not in self._reached:
                return
            for page, cells, taken in self._pieces(slots):
                page[self._index["slot"], cells] = slots[taken]
                for name, values in entry.columns.items():
                    line = page[self._index[name]]
                    values = values[taken] if np.ndim(values) else values
                    line[cells] = np.fmax(line[cells], values) if name == "invalid" else values
            if entry.is_last:
                self._advance(entry)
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
                table = table[:, ~np.isnan(table[self._index["slot"]])]
                if table.size:
                    self._deliver(dict(zip(self._index, table, strict=True)))
            self.slots_done, self._flushed_at = stop, time.monotonic()

    def _advance(self, entry: Entry) -> None:
        """An entry in slot order also passes the slots before it, which were lost or left out."""
        if not entry.scattered:
            self._reached[entry.part] = entry.first_slot + entry.count
            return
        ahead, reached = self._ahead[entry.part], self._reached[entry.part]
        ahead.update(entry.scattered)
        while reached in ahead:
            ahead.remove(reached)
            reached += 1
        self._reached[entry.part] = reached

    def _pieces(self, slots: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, slice]]:
        """For each page that these slots touch: the page, their cells in it, and their place in the entry."""
        start = 0
        while start < len(slots):
            number = int(slots[start]) // _PAGE_SLOTS
            stop = int(slots.searchsorted((number + 1) * _PAGE_SLOTS))
            if number not in self._pages:
                self._pages[number] = np.full((len(self._index), _PAGE_SLOTS), np.nan)
            yield self._pages[number], slots[start:stop] - number * _PAGE_SLOTS, slice(start, stop)
            start = stop


class SlotWriter:
    """Unbuffered, so that a killed run loses at most part of its last row."""

    def __init__(self, path: Path, names: Iterable[str] = COLUMNS, *, append: bool = False) -> None:
        self._names = list(names)
        self._path = path
        self._file = path.open("ab" if append else "xb", buffering=0)
        self._is_broken = False
        if not append:
            self._append(",".join(self._names) + "\n")

    def write(self, rows: Rows) -> None:
        # A resumed run takes its battery from these, and a continuous one has no level to round to.
        is_continuous = np.any(~np.isnan(rows["battery_j"]) & np.isnan(rows["battery_level"]))
        exact = ("battery_j", "harvested_j") if is_continuous else ()
        cells = [_format(rows[name], "%r" if name in exact else form_of(name)) for name in self._names]
        self._append("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)))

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


def rewrite_table(path: Path, names: Iterable[str], chunks: Iterable[Rows]) -> SlotWriter:
    """Replace a table by these rows, whole or not at all. Gives the writer that carries it on."""
    scratch = path.with_name(f".{path.name}.part")
    scratch.unlink(missing_ok=True)
    try:
        with contextlib.closing(SlotWriter(scratch, names)) as writer:
            for rows in chunks:
                writer.write(rows)
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
    return SlotWriter(path, names, append=True)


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


def select(rows: Rows, chosen: np.ndarray) -> Rows:
    return {name: values[chosen] for name, values in rows.items()}
