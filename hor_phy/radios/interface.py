"""What every radio offers, whatever its kind. Samples are complex64, and |x| = 1 is full scale."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.radios.bench import BenchNode

CLIP_LEVEL = 0.998  # an I or Q value this large has met the end of a 12-bit converter's range
MAX_AMPLITUDE = 2047 / 2048
FREQUENCY_TOLERANCE_HZ = 10.0
RATE_TOLERANCE = 1e-5
PATIENCE_S = 6.0  # after a failure, for which new connections are tried
_RETRY_S = 0.2
SOURCE_PIECE_S = 0.016384  # S answers nobody, so it hands its radio this much at once

Result = TypeVar("Result")


class RadioLostError(RunError):
    """A radio did not answer, or stopped answering."""


class RefusedError(RunError):
    """A radio answered, but lacks a setting or will not take its value."""


def _drop_tracebacks(error: BaseException | None) -> None:
    """Their frames would keep the failed connection open, and UHD would hand it out again."""
    while error:
        error = error.with_traceback(None).__context__


def keep_trying(attempt: Callable[[], Result]) -> Result:
    """While the radio is lost, for PATIENCE_S. No attempt begins that would probably end after that."""
    deadline_s = time.monotonic() + PATIENCE_S
    while True:
        began_s = time.monotonic()
        try:
            return attempt()
        except RadioLostError as error:
            _drop_tracebacks(error)
            now_s = time.monotonic()
            if now_s + _RETRY_S + (now_s - began_s) > deadline_s:
                raise
        time.sleep(_RETRY_S)


@dataclass(frozen=True)
class GainRange:
    low_db: float
    step_db: float
    high_db: float


@dataclass(frozen=True)
class ReadBack:
    """The settings as the radio itself reports them. A muted transmitter is at its lowest gain."""

    radio: str
    serial: str
    frequency_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    tx_gain_range: GainRange
    rx_gain_range: GainRange


@dataclass
class Counters:
    overflows: int = 0
    underflows: int = 0
    late_bursts: int = 0
    clipped_tx_samples: int = 0
    reconnections: int = 0
    stream_starts: int = 0


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples. `index` is the first one's place on the radio's receive clock.

    `lost` says that samples are missing just before this chunk. On a radio with timestamps, `index` has then
    jumped by exactly their number; otherwise by that number or less.
    """

    samples: np.ndarray
    index: int
    lost: bool = False

    @property
    def end(self) -> int:
        return self.index + len(self.samples)

    @property
    def clipped(self) -> bool:
        return bool(np.abs(self.samples.view(np.float32)).max() >= CLIP_LEVEL)


class Pace(str, Enum):
    """How a host bears on a virtual clock that waits for hosts."""

    FREE = "free"  # the clock runs on by what it reads, and waits for it while its receiver is open
    HOLDING = "holding"  # it is about to send, so the clock waits for it though it does not receive
    FOLLOWING = "following"  # it reads only as far as the others take the clock


@dataclass(frozen=True)
class Clock:
    """The time on the air.

    A virtual clock that `waits_for_hosts` advances with every sample that a host reads, and cannot see
    samples that a host still has queued. So on that clock a back end neither reads ahead nor queues writes.
    """

    now_s: Callable[[], float] = time.monotonic
    waits_for_hosts: bool = False
    set_pace: Callable[[str, Pace], None] = lambda role, pace: None


class Radio(ABC):
    """An open radio, muted until its gain is set.

    One thread may read while another transmits, and any may mute or close. A connection that has failed is
    never used again: the call makes a new one, and reports the gap as lost samples or a late burst.
    """

    settings: ReadBack
    library_error: type[Exception]  # what its client library raises when the radio does not answer

    streams_unasked = False  # whether samples come without a request for each chunk

    def __init__(self, role: str, node: BenchNode, address: str, transmits: bool, clock: Clock) -> None:
        """A back end connects to `address`, which for a virtual node is that of its twin."""
        self.role, self.node, self.transmits = role, node, transmits
        self.now_s, self.in_step = clock.now_s, clock.waits_for_hosts
        self.set_pace = partial(clock.set_pace, role)
        self.exact_timing = node.kind.has_timestamps
        self.counters = Counters()
        self._reading, self._sending = threading.RLock(), threading.RLock()
        self._closed, self._muted = False, True
        self.leftovers: list[str] = []  # another program's settings, which opening has undone
        self._address, self._recovering = address, threading.Lock()
        self._loss: RadioLostError | None = None  # once no new connection could be made
        self._is_broken = self._has_gap = False
        self._late_before = 0

    @staticmethod
    @abstractmethod
    def mute_unopened(node: BenchNode, address: str, transmits: bool) -> None:
        """Mute a radio that this process has not opened, and change nothing else."""

    def __str__(self) -> str:
        return f"the {self.role}'s {self.node.radio} at {self.node.address}"

    def ping(self) -> None:
        """One request, and its answer."""
        self._surviving(self._ping)

    @abstractmethod
    def _ping(self) -> None: ...

    def describe(self) -> dict[str, Any]:
        """Its firmware and drivers as text, and its `attributes`. No address is among them."""
        return self._surviving(self._describe)

    @abstractmethod
    def _describe(self) -> dict[str, Any]: ...

    def read(self) -> Chunk:
        """Wait for the next chunk, of at most `node.chunk_samples`. The first call starts the receiver."""
        return self.read_chunks(1)[0]

    @abstractmethod
    def start(self) -> None:
        """Start the receiver, if it is paused, and wait for no sample."""

    @abstractmethod
    def read_chunks(self, most: int, polls: bool = True) -> list[Chunk]:
        """Between one chunk and `most`. With `polls=False`, a gap may show only in `has_overflowed`."""

    def has_overflowed(self) -> bool:
        """Whether, since the last call, samples were lost that no chunk's `lost` reports."""
        has_gap, self._has_gap = self._has_gap, False
        return has_gap

    def has_been_late(self) -> bool:
        """Whether, since the last call, a burst was late or ran dry."""
        before, self._late_before = self._late_before, self.counters.underflows + self.counters.late_bursts
        return self._late_before > before

    def present(self) -> int | None:
        """The index of this moment, on a radio with timestamps."""
        return None

    @abstractmethod
    def pause(self) -> None:
        """Stop receiving and discard what is queued. The next `read` gives fresh samples, marked `lost`."""

    def retune(self, frequency_hz: float) -> None:
        """Pause, and move both mixers. `settings` then has the frequency that was read back."""
        self.pause()
        self.settings = replace(self.settings, frequency_hz=self._surviving(lambda: self._tune(frequency_hz)))

    @abstractmethod
    def _tune(self, frequency_hz: float) -> float: ...

    def transmit(self, samples: np.ndarray, at: int | None = None, end: bool = True) -> None:
        """Send a burst, or with `end=False` a piece of one that the next call continues without a gap.

        It may return before the radio has the samples. `at`, given with the first piece, is the index at
        which this radio's own receiver would hear the first sample. It should be `node.latency_samples` or
        more past the last chunk's end; a burst that is too late is counted and not sent. A radio without
        timestamps ignores it, and sends `node.latency_samples` of silence first, so that the host starts
        that far ahead. A muted radio sends nothing.
        """
        self._transmit(self._clipped(samples), at, end, self.node.latency_samples)

    def send_whole(self, samples: np.ndarray, lead_samples: int) -> None:
        """Send a burst that many samples from now, or with 0 as soon as the radio has its first piece."""
        present = self.present() if lead_samples else None
        at = None if present is None else present + lead_samples
        self._transmit(self._clipped(samples), at, True, lead_samples)

    def _clipped(self, samples: np.ndarray) -> np.ndarray:
        self._check_transmits()
        parts = np.array(samples, np.complex64).view(np.float32)
        peak = np.abs(parts).max(initial=0.0)
        if not np.isfinite(peak):
            raise RunError(f"{self} was given samples that are not finite")
        if peak > MAX_AMPLITUDE:
            over = (np.abs(parts) > 1.0).reshape(-1, 2).any(axis=1)
            self.counters.clipped_tx_samples += int(over.sum())
            parts = parts.clip(-MAX_AMPLITUDE, MAX_AMPLITUDE)
        return parts.view(np.complex64)

    @abstractmethod
    def _transmit(self, samples: np.ndarray, at: int | None, end: bool, lead_samples: int) -> None: ...

    @abstractmethod
    def flush(self) -> None:
        """Wait until the samples have been handed to the radio. Its report of a fault may lag a little."""

    def set_tx_gain(self, gain_db: float) -> None:
        """Change the gain and read it back. This also ends a mute."""
        self._check_transmits()
        self._check_gain("tx_gain_db", gain_db, self.settings.tx_gain_range)
        self._surviving(lambda: self._unmute(gain_db))

    @abstractmethod
    def _unmute(self, gain_db: float) -> None: ...

    def mute(self) -> None:
        """Make the transmitter as quiet as it can be."""
        self._muted = True
        self._surviving(self._mute)

    @abstractmethod
    def _mute(self) -> None: ...

    @abstractmethod
    def _reconnect(self) -> None:
        """Carry on with a new connection: clear `_is_broken`, and mute first if it should be muted."""

    def _surviving(self, action: Callable[[], Result]) -> Result:
        """Do it, on a new connection if this one fails. The caller must hold none of the radio's locks."""
        with self._recovering:
            if self._loss:
                raise RadioLostError(str(self._loss))
            reconnections = self.counters.reconnections
        try:
            return action()
        except RadioLostError as error:
            _drop_tracebacks(error)
            with self._recovering:
                if self._closed or self._loss:
                    raise
                if reconnections == self.counters.reconnections:  # or else another thread has seen to it
                    self._recover(error)
        return action()

    def _recover(self, error: RadioLostError) -> None:
        try:
            keep_trying(self._reconnect)
        except RadioLostError:
            self._loss = RadioLostError(f"{error}, and no new connection could be made for {PATIENCE_S:g} s")
            raise RadioLostError(str(self._loss)) from error.__context__
        self.counters.reconnections += 1
        self._has_gap = True

    @abstractmethod
    def close(self) -> None:
        """Let go of the radio. A `read` that is waiting in another thread raises RadioLostError."""

    def _check_gain(self, key: str, gain_db: float, allowed: GainRange) -> None:
        if not allowed.low_db <= gain_db <= allowed.high_db:
            raise InputError(
                f"{self.role}.{key} = {gain_db:g}: {self} goes from {allowed.low_db:g} "
                f"to {allowed.high_db:g} dB at this frequency"
            )

    def _check_transmits(self) -> None:
        if not self.transmits:
            raise RunError(f"{self} was opened for receiving only")

    def _check_open(self) -> None:
        if self._closed:
            raise RadioLostError(f"{self} is closed")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        self._check_open()
        if self._is_broken:
            raise RadioLostError(f"{self} stopped answering")
        try:
            yield
        except RadioLostError:
            self._is_broken = True
            raise
        except RefusedError as error:
            raise RunError(f"{self} {error}. Update its firmware, and run `hor probe`") from None
        except HorError:
            raise
        except self.library_error as error:
            self._is_broken = True
            cause = getattr(error, "strerror", None) or error
            raise RadioLostError(f"{self} stopped answering ({cause})") from None

    def _confirm(self, key: str, wanted: float, found: float, tolerance: float = 0.01) -> None:
        if abs(found - wanted) > tolerance:
            raise InputError(
                f"{self.role}.{key} = {wanted:.10g}: {self} set {found:.10g} instead; "
                "give a value that it can take"
            )

    def _confirm_frequency(self, wanted_hz: float, found_hz: float) -> None:
        self._confirm("frequency_hz", wanted_hz, found_hz, FREQUENCY_TOLERANCE_HZ)

    def _confirm_rate(self, found_hz: float) -> None:
        wanted_hz = self.node.sample_rate_hz
        self._confirm("sample_rate_hz", wanted_hz, found_hz, RATE_TOLERANCE * wanted_hz)
