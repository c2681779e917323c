"""Bursts as GNU Radio streams: complex samples, with the header in a tag on each burst's first sample.

In a flowgraph with guards, each burst lies between two stretches of silence, which flush the filters in its
way, and the tag is at the start of the first. One pulse before the first burst shows their delay.
"""

import json
import threading
from collections import deque
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr

from hor_phy.basics.errors import RunError
from hor_phy.blocks.session import Session
from hor_phy.blocks.wiring import GUARD_ADVICE, Inlet, checksum
from hor_phy.channel.air import PENDING_NOISE
from hor_phy.nodes.protocol import Burst

BURST_TAG = pmt.intern("hor_burst")
_WAKE = pmt.intern("wake")
BUFFER_SAMPLES = 1 << 18  # with the default buffers, Python blocks spend their time being called
BACKLOG_SAMPLES = 1 << 20
WORK_DONE = -1
_PULSE_OVER_PEAK = 100
_IDLE_S = 0.2  # `work` must return now and then, or the scheduler could never stop the block


def bytes_to_pmt(data: bytes) -> object:
    # Not a symbol: PMT never frees those.
    return pmt.init_u8vector(len(data), list(data))


def pmt_to_bytes(value: object) -> bytes:
    return bytes(pmt.u8vector_elements(value))


class BurstSource(gr.sync_block):
    """Streams out the bursts that `put` is given, from any thread."""

    def __init__(self, session: Session, name: str, origin: str) -> None:
        super().__init__(name, in_sig=None, out_sig=[np.complex64])
        self.set_min_output_buffer(0, BUFFER_SAMPLES)
        self._session = session
        self._name = name
        self._origin = origin
        self._queue: deque[tuple[dict, np.ndarray]] = deque()
        self._queued_samples = 0
        self._rest: np.ndarray = np.empty(0, np.complex64)  # of the burst that is going out
        self._changed = threading.Condition()
        self._is_stopped = False
        self._is_dozing = False
        self.message_port_register_in(_WAKE)
        self.set_msg_handler(_WAKE, self.ignore)
        session.at_end(self._wake)

    def put(self, burst: Burst) -> None:
        header = burst.header()
        samples: np.ndarray = burst.samples.reshape(-1)
        if wiring := self._session.wiring:
            header |= {"from": self._origin, "crc32": checksum(samples)}
            if guard := wiring.guard_samples:
                if not wiring.bursts_sent[self._origin]:
                    pulse = np.pad(np.array([_PULSE_OVER_PEAK * np.abs(samples).max()]), guard)
                    self._enqueue({"from": self._origin, "shape": [1, len(pulse)], "pulse": True}, pulse)
                header["guard"], samples = guard, np.pad(samples, guard)
            wiring.bursts_sent[self._origin] += 1
        self._enqueue(header, samples)

    def _enqueue(self, header: dict, samples: np.ndarray) -> None:
        with self._changed:
            self._queue.append((header, samples))
            self._queued_samples += samples.size
        self._wake()

    def ignore(self, message: object) -> None:
        """The message only wakes the scheduler."""

    def wait_for_room(self) -> None:
        """Hold a producer back while the consumer lags, so that memory stays flat."""
        with self._changed:
            self._changed.wait_for(lambda: self._queued_samples < BACKLOG_SAMPLES or self._is_over())

    def stop(self) -> bool:
        self._is_stopped = True
        self._wake()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            return self._fill(output_items[0])
        except Exception as error:
            self._session.fail(self._name, error)
            return WORK_DONE

    def _fill(self, output: np.ndarray) -> int:
        with self._changed:
            self._is_dozing = False
            has_work = self._changed.wait_for(
                lambda: self._rest.size or self._queue or self._is_over(), _IDLE_S
            )
            self._is_dozing = not has_work
        if self._session.ended.is_set():
            return WORK_DONE
        filled, wiring = 0, self._session.wiring
        while filled < len(output) and (self._rest.size or self._queue):
            if not self._rest.size:
                if wiring and "pulse" not in self._queue[0][0] and not wiring.may_begin_burst(self._origin):
                    break
                self._begin_burst(self.nitems_written(0) + filled)
            count = min(len(output) - filled, self._rest.size)
            output[filled : filled + count] = self._rest[:count]
            self._rest, filled = self._rest[count:], filled + count
        if not filled:
            self._session.check_for_stall()
        return filled

    def _begin_burst(self, position: int) -> None:
        with self._changed:
            header, self._rest = self._queue.popleft()
            self._queued_samples -= self._rest.size
            self._changed.notify_all()
        self.add_item_tag(0, position, BURST_TAG, bytes_to_pmt(json.dumps(header).encode()))

    def _is_over(self) -> bool:
        return self._is_stopped or self._session.ended.is_set()

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()
            was_dozing, self._is_dozing = self._is_dozing, False
        if was_dozing:
            # After a `work` that gave nothing, the scheduler sleeps for 250 ms unless a message comes.
            self._post(_WAKE, pmt.PMT_NIL)


class BurstSink(gr.sync_block):
    """Gathers a stream into whole bursts, and gives each to `deliver`."""

    def __init__(self, session: Session, name: str, deliver: Callable[[Burst], None]) -> None:
        super().__init__(name, in_sig=[np.complex64], out_sig=None)
        self._session = session
        self._name = name
        self._deliver = deliver
        self._headers: deque[tuple[int, dict]] = deque()
        self._samples = np.empty(0, np.complex64)
        self._filled = 0
        self._inlet = Inlet(name)
        self._guard = self._lag = self._last_stop = 0
        if session.wiring:
            session.wiring.inlets.append(self._inlet)
            self._guard = session.wiring.guard_samples

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            self._gather(input_items[0])
        except Exception as error:
            self._session.fail(self._name, error)
        return len(input_items[0])

    def _gather(self, samples: np.ndarray) -> None:
        for tag in self.get_tags_in_window(0, 0, len(samples), BURST_TAG):
            self._headers.append((tag.offset, json.loads(pmt_to_bytes(tag.value))))
        if self._session.wiring:
            self._session.wiring.note_movement()
        first, taken = self.nitems_read(0), 0
        while taken < len(samples) and not self._session.ended.is_set():
            if not self._filled:
                taken = self._next_start(first + taken, first + len(samples)) - first
                if taken >= len(samples):
                    return
                rows, length = self._headers[0][1]["shape"]
                self._samples = np.empty(rows * length, np.complex64)
            count = min(len(samples) - taken, len(self._samples) - self._filled)
            self._samples[self._filled : self._filled + count] = samples[taken : taken + count]
            self._filled, taken = self._filled + count, taken + count
            self._inlet.missing_samples = len(self._samples) - self._filled
            if not self._inlet.missing_samples:
                self._filled, self._last_stop = 0, first + taken
                self._finish(self._headers.popleft()[1])

    def _next_start(self, position: int, stop: int) -> int:
        """Where the next burst begins, or `stop` while its tag may yet come."""
        tagged, header = self._headers[0] if self._headers else (stop, {})
        self._inlet.origin = header.get("from", self._inlet.origin)
        if tagged > self._last_stop + 3 * self._guard:
            raise RunError(
                f"{self._inlet.connection}: sample {self._last_stop:,} should start a burst, and has no tag. "
                f"A block in it drops tags or adds samples; if it only delays them, {GUARD_ADVICE}"
            )
        start = tagged + header.get("guard", 0) + self._lag if header else stop
        if start < position:
            raise RunError(f"{self._inlet.connection}: a block in it drops samples, or repeats tags")
        return start

    def _finish(self, header: dict) -> None:
        inlet, wiring = self._inlet, self._session.wiring
        if header.get("pulse"):
            sizes = np.abs(self._samples)
            self._lag = int(sizes.argmax()) - self._guard if sizes.max() > 10 * np.median(sizes) else 0
            return
        if wiring and header.get("crc32") != checksum(self._samples):
            wiring.note_change(inlet, has_noise=PENDING_NOISE not in header["side"])
        inlet.bursts += 1
        inlet.is_delivering = True
        self._deliver(Burst.from_header(header, self._samples))
        inlet.is_delivering = False
