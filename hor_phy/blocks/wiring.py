"""Watches the connections of a flowgraph that a user wired: which change samples, and which stop the run."""

import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from hor_phy.basics.errors import InputError

MAX_GUARD_SAMPLES = 1 << 16
GUARD_ADVICE = 'raise "Guard samples" in the run block'
_PATIENCE_S = 4.0
_LONGEST_STEP_S = 0.6  # a program that was suspended has not stalled
_TITLES = {"source": "S", "relay": "R", "destination": "D", "covert": "C"}
_ANTENNAS = ("at R", "at D", "at C")
_ROUTES = {
    "feedback": ("destination", "source"),
    "notice": ("source", "relay"),
    "readiness": ("relay", "source"),
}


def title(station: str, port: int | None = None) -> str:
    """A station's name as Companion shows it, with that of its output `port` if it has several."""
    name = _TITLES.get(station) or f"HOR {station.split()[-1].title()}"
    return f'{name} "{_ANTENNAS[port]}"' if port is not None and station in ("air", "player") else name


def checksum(samples: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(samples, np.complex64).data)


@dataclass
class Inlet:
    """The receiving end of a stream."""

    station: str
    origin: str = ""  # known from the first tag
    bursts: int = 0
    missing_samples: int = 0  # of the burst that is coming in
    is_delivering: bool = False

    @property
    def connection(self) -> str:
        start = f"from {self.origin} " if self.origin else ""
        return f"the connection {start}to {title(self.station)}"


class Wiring:
    """`on_change(connection, has_noise)` is called once for each connection that changes samples."""

    def __init__(self, guard_samples: int, on_change: Callable[[str, bool], None]) -> None:
        if not 0 <= guard_samples <= MAX_GUARD_SAMPLES:
            raise InputError(f"Guard samples = {guard_samples}: should be from 0 to {MAX_GUARD_SAMPLES:,}")
        self.guard_samples = int(guard_samples)
        self.inlets: list[Inlet] = []
        self.bursts_sent: Counter[str] = Counter()
        self.topics_sent: set[str] = set()
        self.topics_read: set[tuple[str, str]] = set()
        self._on_change = on_change
        self._changed: set[str] = set()
        self._bursts_begun: Counter[str] = Counter()
        self._draining: dict[str, Inlet] = {}
        self._lock = threading.Lock()
        self._idle_s, self._checked_at = 0.0, time.monotonic()

    def note_movement(self) -> None:
        self._idle_s = 0.0

    def note_change(self, inlet: Inlet, has_noise: bool) -> None:
        with self._lock:
            if inlet.connection not in self._changed:
                self._changed.add(inlet.connection)
                self._draining[inlet.origin] = inlet
                self._on_change(inlet.connection, has_noise and inlet.origin.startswith(title("air")))

    def may_begin_burst(self, origin: str) -> bool:
        """A connection that changes samples must run empty once.

        Otherwise each burst would push out the end of the last, and a block that holds samples back would
        be found out only at the end of the run.
        """
        with self._lock:
            if (inlet := self._draining.get(origin)) and inlet.bursts < self._bursts_begun[origin]:
                return False
            self._draining.pop(origin, None)
            self._bursts_begun[origin] += 1
            return True

    def stall(self, stations: Collection[str], is_busy: bool) -> str | None:
        """Why the run stands still, once it has for a few seconds. Call it several times a second."""
        with self._lock:
            now = time.monotonic()
            step_s, self._checked_at = min(now - self._checked_at, _LONGEST_STEP_S), now
            self._idle_s = 0.0 if is_busy else self._idle_s + step_s
            if self._idle_s < _PATIENCE_S:
                return None
        # Radios, the network and recordings may keep a flowgraph waiting; the emulated air never does.
        return self._held_samples() or (self._missing_connection() if "air" in stations else None)

    def _held_samples(self) -> str | None:
        for inlet in self.inlets:
            if inlet.bursts < self.bursts_sent[inlet.origin] and not inlet.is_delivering:
                count = inlet.missing_samples
                held = f"the last {count:,} samples of a burst" if count else "a whole burst"
                return (
                    f"{inlet.connection}: a block in it holds back {held}, and the link waits for them. "
                    f"Filters, resamplers and the Channel Model do that; {GUARD_ADVICE} "
                    f"(now {self.guard_samples}) to {self.guard_samples + max(2 * count, 64):,} or more"
                )
        return None

    def _missing_connection(self) -> str:
        for topic, (sender, reader) in _ROUTES.items():
            if topic in self.topics_sent and (reader, topic) not in self.topics_read:
                return f"nothing connects control_out of {title(sender)} to control_in of {title(reader)}"
        reached = {inlet.origin for inlet in self.inlets} | {title("equaliser")}
        if lost := [origin for origin in self.bursts_sent if origin not in reached]:
            return (
                f"the connection from {lost[0]}: no sample has reached a HOR block. "
                f"Connect it or, if a block in it holds samples back, {GUARD_ADVICE}"
            )
        wired = "; ".join(inlet.connection for inlet in self.inlets if inlet.origin)
        return f"every block waits for another. Are these on the right ports? {wired}"
