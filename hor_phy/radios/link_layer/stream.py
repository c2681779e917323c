"""A receiver that runs from a run's first turn to its last."""

import math
import threading
from collections import deque

from hor_phy.radios.interface import Chunk, Pace, Radio

_FRESH_CHUNKS = 2
_IN_TRANSIT_SAMPLES = 8192  # which a clock that waits for hosts holds back until it moves on
_CATCH_UP_S = 0.2
_MOST_DRIFT = 2e-4  # between the radio's clock and the host's


class Stream:
    """While no turn reads it, a thread does, so that the radio never overflows."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self._changed = threading.Condition()
        self._idler: threading.Thread | None = None
        self._failure: Exception | None = None
        self._is_idle = self._is_armed = False
        self._kept: deque[Chunk] = deque()
        self._heard_s = self._read_at_s = 0.0  # the last chunk's end on the radio's clock, and on the host's
        self._origin_s: float | None = None  # the host's time at the radio's 0

    def arm(self) -> float:
        """Keep the samples from now on. Returns how many older ones come before them."""
        radio = self.radio
        fresh_samples = _FRESH_CHUNKS * radio.node.chunk_samples + _IN_TRANSIT_SAMPLES * radio.in_step
        with self._changed:
            self._is_armed = self._is_idle and self._changed.wait_for(
                lambda: self._backlog_samples() <= fresh_samples, _CATCH_UP_S
            )
            if self._is_armed and not self._failure:
                return self._backlog_samples()
        # It has not begun, or it stays behind: samples were lost, or the host cannot catch up.
        self.stop()
        radio.start()
        self.rest(is_armed=True)
        return 0.0

    def read(self, most_chunks: int) -> list[Chunk]:
        self._wake()
        if self._kept:
            return [self._kept.popleft() for _ in range(min(most_chunks, len(self._kept)))]
        return self._read(most_chunks)

    def rest(self, is_armed: bool = False) -> None:
        """Discard the samples, until `arm` is called."""
        self._kept.clear()
        self._is_idle, self._is_armed = True, is_armed
        self.radio.set_pace(Pace.FOLLOWING)
        self._idler = threading.Thread(target=self._idle, name=f"{self.radio.role} idler", daemon=True)
        self._idler.start()

    def stop(self) -> None:
        self._wake()
        self._origin_s = None
        self.radio.pause()

    def _wake(self) -> None:
        if self._idler:
            idler, self._idler, self._is_idle = self._idler, None, False
            self.radio.set_pace(Pace.FREE)
            idler.join()
        if self._failure:
            raise self._failure

    def _idle(self) -> None:
        try:
            while self._is_idle:
                self._read(1, keeps=True)
        except Exception as error:
            self._failure = error

    def _read(self, most_chunks: int, keeps: bool = False) -> list[Chunk]:
        chunks = self.radio.read_chunks(most_chunks, polls=False)
        now_s = self.radio.now_s()
        with self._changed:
            self._heard_s = chunks[-1].end / self.radio.settings.sample_rate_hz
            # No chunk comes early, so the most punctual one ties the two clocks together.
            drift_s = _MOST_DRIFT * (now_s - self._read_at_s)
            latest_s = math.inf if self._origin_s is None else self._origin_s + drift_s
            self._origin_s, self._read_at_s = min(latest_s, now_s - self._heard_s), now_s
            if keeps and self._is_armed:
                self._kept += chunks
            self._changed.notify_all()
        return chunks

    def _backlog_samples(self) -> float:
        if self._origin_s is None:
            return 0.0
        return (self.radio.now_s() - self._origin_s - self._heard_s) * self.radio.settings.sample_rate_hz
