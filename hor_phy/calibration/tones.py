"""Plays a test tone on one radio for as long as it is needed, and captures whole stretches on another."""

import contextlib
import queue
import threading
from collections.abc import Callable

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.units import db_to_amplitude
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.interface import Chunk, Radio

TONE_GRID = 512  # a tone has a whole number of cycles in this many samples, so that its pieces join
_CUSHION_CHUNKS = 3
_LEAST_CHUNK_S = 0.016384
_ATTEMPTS = 5


class ClippedError(InputError):
    """A capture met the end of its converter's range."""


def for_tones(node: BenchNode) -> BenchNode:
    """The same radio, with chunks long enough that a slow link to it leaves no gap in a tone."""
    least = TONE_GRID * round(_LEAST_CHUNK_S * node.sample_rate_hz / TONE_GRID)
    return node.model_copy(update={"chunk_samples": max(node.chunk_samples, least)})


def _gather(radio: Radio, next_chunk: Callable[[], Chunk], count: int) -> np.ndarray:
    parts: list[np.ndarray] = []
    gathered = gaps = 0
    while gathered < count:
        chunk = next_chunk()
        if chunk.lost and parts:
            parts, gathered, gaps = [], 0, gaps + 1
            if gaps == _ATTEMPTS:
                raise RunError(f"{radio} keeps losing samples; lower sample_rate_hz, or raise its buffers")
        if chunk.clipped:
            raise ClippedError(f"{radio} clips; lower {radio.role}.rx_gain_db, or add attenuation")
        parts.append(chunk.samples)
        gathered += len(chunk.samples)
    return np.concatenate(parts)[:count]


def capture(radio: Radio, count: int) -> np.ndarray:
    """`count` fresh samples with no gap."""
    try:
        radio.read()  # a receiver that has just started is still settling
        return _gather(radio, radio.read, count)
    finally:
        radio.pause()


class Tone:
    """On the air from entry to exit. The sender's own receiver paces it, as it paces a node."""

    def __init__(self, sender: Radio, cycles: float, level_dbfs: float) -> None:
        self.sender, self.cycles = sender, round(cycles * TONE_GRID) / TONE_GRID
        turns = self.cycles * np.arange(sender.node.chunk_samples)
        self._piece = (db_to_amplitude(level_dbfs) * np.exp(2j * np.pi * turns)).astype(np.complex64)
        self._is_up, self._is_over = threading.Event(), threading.Event()
        self._heard: queue.SimpleQueue[Chunk] | None = None
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._play, daemon=True)

    def __enter__(self) -> "Tone":
        self._thread.start()
        self._is_up.wait()
        self._raise_failure()
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        self._is_over.set()
        self._thread.join()
        if kind is None:
            self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _play(self) -> None:
        radio, size = self.sender, len(self._piece)
        lead = radio.node.latency_samples + size
        try:
            first = heard_to = radio.read().end
            sent = 0
            while not self._is_over.is_set():
                while sent < heard_to - first + _CUSHION_CHUNKS * size:
                    radio.transmit(self._piece, end=False)
                    sent += size
                (chunk,) = radio.read_chunks(1, polls=False)
                heard_to = chunk.end
                if (heard := self._heard) is not None:
                    heard.put(chunk)
                if heard_to - first > lead:
                    self._is_up.set()
            radio.transmit(self._piece[:0])
            while radio.read().end < heard_to + lead + _CUSHION_CHUNKS * size:
                pass
        except Exception as error:
            self._failure = error
        finally:
            radio.pause()
            self._is_up.set()

    def _next_own_chunk(self) -> Chunk:
        assert self._heard is not None
        while True:
            with contextlib.suppress(queue.Empty):
                return self._heard.get(timeout=0.5)
            self._raise_failure()

    def _faults(self) -> tuple[int, ...]:
        self.sender.flush()
        self.sender.has_overflowed()
        counters = self.sender.counters
        return counters.underflows, counters.overflows, counters.reconnections

    def capture(self, receiver: Radio, count: int) -> np.ndarray:
        """`count` samples at `receiver`, which may be the sender, during which the tone had no gap."""
        for _ in range(_ATTEMPTS):
            faults = self._faults()
            if receiver is self.sender:
                self._heard = queue.SimpleQueue()
                try:
                    samples = _gather(receiver, self._next_own_chunk, count)
                finally:
                    self._heard = None
            else:
                samples = capture(receiver, count)
            self._raise_failure()
            if self._faults() == faults:
                return samples
        raise RunError(
            f"{self.sender} keeps running out of samples; lower sample_rate_hz, or raise chunk_samples"
        )
