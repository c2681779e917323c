"""What joins gr-uhd's blocks to plain calls: a sink to read from, and a source to send through."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr

from hor_phy.radios.interface import Chunk, Counters
from hor_phy.radios.kinds.usrp.lean_block import LeanSyncBlock

_RX_TIME, _TX_TIME, _SOB, _EOB = map(pmt.intern, ("rx_time", "tx_time", "tx_sob", "tx_eob"))
_STAMP_ERROR = 0.01  # of a sample


class _WaitingBlock(LeanSyncBlock):
    """Its `work` waits for another thread, so stopping the flowgraph takes a `release` too."""

    def __init__(self, name: str, inputs: list[type] | None, outputs: list[type] | None) -> None:
        super().__init__(name, inputs, outputs)
        self._changed, self._stopped = threading.Condition(), False

    def release(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()


class ChunkSink(_WaitingBlock):
    """Cuts the stream into chunks, each placed by the last `rx_time` tag.

    With `backlog` chunks waiting it takes no more unless a reader asks, which bounds the read-ahead.
    """

    def __init__(self, rate_hz: float, counters: Counters, ask_for_tag: Callable[[], None]) -> None:
        super().__init__("chunk sink", [np.complex64], None)
        self._rate_hz, self._chunk_samples, self._backlog = rate_hz, 1, 0
        self._counters, self._ask_for_tag = counters, ask_for_tag
        self._chunks: deque[Chunk] = deque()
        self._parts: list[np.ndarray] = []
        self._fresh_from = 0
        self._next_index: int | None = None  # None until a tag has placed the stream
        self._fraction = 0.0
        self._asked = 0  # how many chunks a reader waits for
        self.is_lost = False

    def restart(self, index: int, chunk_samples: int, backlog: int) -> None:
        """Drop everything up to the first tag at or after this index."""
        with self._changed:
            self._chunk_samples, self._backlog = chunk_samples, backlog
            self._chunks.clear()
            self._changed.notify_all()
            self.is_lost = self.is_lost or self._next_index is not None
            self._parts, self._next_index, self._fresh_from = [], None, index

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        with self._changed:
            self._changed.wait_for(
                lambda: self._stopped or len(self._chunks) < max(self._backlog, self._asked)
            )
            if self._stopped:
                return -1
            count = min(len(input_items[0]), self._chunk_samples - sum(map(len, self._parts)))
            first = self.nitems_read(0)
            for tag in sorted(self.get_tags_in_window(0, 0, count, _RX_TIME), key=lambda tag: tag.offset):
                if tag.offset > first:
                    count = tag.offset - first
                    break
                seconds, fraction = pmt.to_python(tag.value)
                self._move_to(seconds * self._rate_hz + fraction * self._rate_hz)
            if self._next_index is None:
                self._ask_for_tag()  # a stale packet may have taken the tag that marks a start
            else:
                self._parts.append(input_items[0][:count].copy())
                self._next_index += count
                if sum(map(len, self._parts)) == self._chunk_samples:
                    self._finish_chunk()
            return count

    def _move_to(self, stamp: float) -> None:
        """A stream starts on any tick of the master clock, so its stamps share a fraction of a sample."""
        if self._next_index is None:
            self._fraction = (stamp + _STAMP_ERROR) % 1 - _STAMP_ERROR
        index = round(stamp - self._fraction)
        if self._next_index not in (None, index):
            self._finish_chunk()
            self._counters.overflows += 1
            self.is_lost = True
        if index >= self._fresh_from:
            self._next_index = index

    def _finish_chunk(self) -> None:
        if self._parts:
            samples = np.concatenate(self._parts) if len(self._parts) > 1 else self._parts[0]
            self._chunks.append(Chunk(samples, (self._next_index or 0) - len(samples), self.is_lost))
            self._parts, self.is_lost = [], False
            if len(self._chunks) >= self._asked:
                self._changed.notify_all()

    def take(self, most: int, timeout_s: float) -> list[Chunk]:
        with self._changed:
            self._asked = most
            self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._chunks) >= most or self._stopped, timeout_s)
            self._asked = 0
            return [self._chunks.popleft() for _ in range(min(most, len(self._chunks)))]


@dataclass
class _Piece:
    samples: np.ndarray
    first_tags: list[tuple[object, object]]
    end: bool


class BurstSource(_WaitingBlock):
    """Gives out the pieces of bursts, tagged as usrp_sink wants them."""

    def __init__(self) -> None:
        super().__init__("burst source", None, [np.complex64])
        self._pieces: deque[_Piece] = deque()
        self._in_burst = False
        self.samples_given = 0

    def give(self, samples: np.ndarray, time_s: tuple[int, float] | None, end: bool) -> None:
        if len(samples) == 0:
            if not (end and self._in_burst):
                return
            samples = np.zeros(1, np.complex64)  # the end of a burst needs a sample to ride on
        tags: list[tuple[object, object]] = []
        if not self._in_burst:
            tags.append((_SOB, pmt.PMT_T))
            if time_s is not None:
                seconds, fraction = time_s
                tags.append((_TX_TIME, pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))))
        self._in_burst = not end
        self.samples_given += len(samples)
        with self._changed:
            self._pieces.append(_Piece(samples, tags, end))
            self._changed.notify_all()

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._stopped)
            if not self._pieces:
                return -1
            piece, first = self._pieces[0], self.nitems_written(0)
            count = min(len(piece.samples), len(output_items[0]))
            output_items[0][:count] = piece.samples[:count]
            for key, value in piece.first_tags:
                self.add_item_tag(0, first, key, value)
            piece.samples, piece.first_tags = piece.samples[count:], []
            if len(piece.samples) == 0:
                self._pieces.popleft()
                if piece.end:
                    self.add_item_tag(0, first + count - 1, _EOB, pmt.PMT_T)
            return count


class EventCounter(gr.basic_block):
    """Counts the underflows and late bursts that usrp_sink reports."""

    def __init__(self, counters: Counters) -> None:
        gr.basic_block.__init__(self, "event counter", None, None)
        self._counters = counters
        self.times_s: deque[float] = deque()  # on the radio's clock; infinite where a report has none
        self.message_port_register_in(pmt.intern("events"))
        self.set_msg_handler(pmt.intern("events"), self.count)

    def count(self, message: object) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        names = {str(pmt.nth(n, codes)) for n in range(pmt.length(codes))}
        is_late = "time_error" in names
        is_dry = any(name.startswith(("underflow", "seq_error")) for name in names)
        if is_late or is_dry:
            stamp = pmt.dict_ref(pmt.cdr(message), pmt.intern("time_spec"), pmt.PMT_NIL)
            self.times_s.append(math.inf if pmt.is_null(stamp) else sum(pmt.to_python(stamp)))
        self._counters.late_bursts += is_late
        self._counters.underflows += is_dry
