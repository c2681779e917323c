"""What the blocks of one flowgraph share: the plan, the log, and the way the run ends."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.blocks.wiring import Wiring
from hor_phy.nodes.glimpses import SlotPicker
from hor_phy.nodes.protocol import Burst, Entry, File, Glimpse, Message
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.columns import log_columns
from hor_phy.records.joined_columns import with_joined_columns
from hor_phy.records.slot_log import RowJoiner, Rows

STALL_LIMIT_S = 180.0  # longer than any compilation
NO_COVERT_RECEIVER = (
    'the run has a covert file, but no HOR Covert Receiver at HOR Air "at C". '
    "Turn on Covert receiver in HOR Air and connect one, or take the file out of HOR Run"
)


class Tap:
    """Sees what the nodes receive and log, in the node's own thread. Override what you need."""

    def heard(self, node: str, burst: Burst) -> None:
        """A burst, before the node acts on it."""

    def read(self, node: str, message: Message) -> None:
        """A protocol message, before the node acts on it."""

    def logged(self, entry: Entry) -> None:
        """An entry for the log, from a node, the air or a link layer."""

    def close(self) -> None:
        """The flowgraph has stopped, however that came about."""


class Session:
    def __init__(
        self,
        plan: RunPlan,
        parts: Iterable[str],
        deliver: Callable[[Rows], None] = lambda rows: None,
        folder: Path | None = None,
        taps: Iterable[Tap] = (),
    ) -> None:
        """`parts` are those of the log that make a row whole; entries of any other part are left out."""
        self.plan = plan
        self.folder = folder
        self.taps = list(taps)
        self.stations: list[tuple[str, Any]] = []  # the blocks and their names, as they are made
        self.wiring: Wiring | None = None  # only where a user made the connections
        self.rows = RowJoiner(
            parts,
            plan.slots,
            lambda rows: deliver(with_joined_columns(rows)),
            plan.first_slot,
            log_columns(plan.scenario),
        )
        self.picker = SlotPicker(plan)
        self.glimpses: deque[Glimpse] = deque()
        self.show: Callable[[Glimpse], None] = self.glimpses.append
        self.ended = threading.Event()
        self.error: HorError | None = None
        self.stall_limit_s = STALL_LIMIT_S
        self._on_end: list[Callable[[], None]] = []
        self._started_at: float | None = None
        self._active_at = time.monotonic()

    @property
    def nodes(self) -> dict[str, Any]:
        return {name: station.node for name, station in self.stations}

    @property
    def is_whole(self) -> bool:
        """Whether the log has every slot of the plan."""
        return self.rows.slots_done >= self.plan.slots

    @property
    def wall_time_s(self) -> float:
        """From the first thing that a node did to the last."""
        return 0.0 if self._started_at is None else self._active_at - self._started_at

    def note_activity(self) -> None:
        if self.wiring:
            self.wiring.note_movement()
        if not self.ended.is_set():
            self._active_at = time.monotonic()
            self._started_at = self._started_at or self._active_at

    def check_blocks(self) -> None:
        """Without C the other nodes would run to the end, and no row of the log would ever be whole."""
        if self.plan.covert_file and "air" in self.nodes and "covert" not in self.nodes:
            raise InputError(NO_COVERT_RECEIVER)

    def check_for_stall(self) -> None:
        is_busy = any(station.is_busy for _, station in self.stations)
        if self.wiring and (cause := self.wiring.stall(self.nodes, is_busy)):
            self.fail("the flowgraph", RunError(cause))
        if self._started_at is not None and time.monotonic() - self._active_at > self.stall_limit_s:
            stalled = f"nothing moved for {self.stall_limit_s:g} s after slot {self.rows.slots_done}"
            self.fail("the flowgraph", RunError(f"{stalled}; is every block and control port connected?"))

    def log(self, entry: Entry) -> None:
        for tap in self.taps:
            tap.logged(entry)
        self.rows.add(entry)
        self.note_activity()
        if self.is_whole:
            self.end()

    def keep(self, file: File) -> None:
        if self.folder is not None:
            (self.folder / file.name).write_bytes(file.content)

    def fail(self, place: str, cause: Exception) -> None:
        """End the run. GNU Radio would only log an exception from a block, and then hang."""
        if self.error is None and not self.ended.is_set():
            if isinstance(cause, HorError):
                self.error = cause
            else:
                self.error = RunError(f"{place} failed: {type(cause).__name__}: {cause}")
                self.error.__cause__ = cause
        self.end()

    def raise_error(self) -> None:
        """Once the flowgraph has stopped: raise what went wrong in it, if anything did."""
        if self.error:
            raise self.error

    def at_end(self, callback: Callable[[], None]) -> None:
        self._on_end.append(callback)

    def end(self) -> None:
        if not self.ended.is_set():
            self.ended.set()
            for callback in self._on_end:
                callback()
