"""The emulated air: a static channel between the virtual radios, and the clock that they share.

There is no wall clock. A radio's present is the end of the last read that it asked for, and what it sends
starts a latency after that. So its signal is known that far ahead, and a read is answered once every radio
that is receiving is known up to the read's end. A slow host stops the clock; it never tears a burst.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hor_phy.channel.impairments import INTERPOLATOR_TAPS
from hor_phy.dsp.randomness import stream_key
from hor_phy.radios.bench import Bench
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.propagation import Propagation
from hor_phy.radios.virtual.transceiver import Transceiver
from hor_phy.units import db_to_ratio, ratio_to_db

MAX_QUEUED_SAMPLES = 1 << 24
MAX_TRANSFER_SAMPLES = 1 << 22
METER_NOISE_DB = 0.02
METER_FLOOR_DBM = -80.0


class Air:
    def __init__(self, bench: Bench) -> None:
        seed = truth.options(bench).seed
        self.radios = {
            role: Transceiver(role, node, truth.true_twin(bench, role), seed)
            for role, node in bench.nodes.items()
        }
        self.now_s = 0.0
        self._changed = threading.Condition()
        self._meter_noise = np.random.default_rng(int(stream_key(seed, "meter")))
        self._propagation = Propagation(bench, self.radios)

    @contextmanager
    def using(self, radio: Transceiver) -> Iterator[None]:
        """Hold the air's lock, unless this radio has been unplugged."""
        with self._changed:
            _check_connected(radio)
            yield

    def present(self, radio: Transceiver) -> int:
        return radio.request_end if radio.stream else math.ceil(radio.index_at(self.now_s))

    def set_transmitter(self, radio: Transceiver, gain_db: float, powered: bool) -> None:
        with self.using(radio):
            radio.tx_gain_db, radio.tx_powered = gain_db, powered
            radio.regain_from(self.present(radio), radio.tx_gain)

    def set_rate(self, radio: Transceiver, rate_hz: float) -> None:
        with self.using(radio):
            if rate_hz != radio.rate_hz:
                radio.rate_hz, radio.queue_end = rate_hz, 0
                radio.segments.clear()
                radio.cursor = radio.request_end = math.ceil(radio.index_at(self.now_s))
                self._changed.notify_all()

    def discard_queue(self, radio: Transceiver) -> None:
        with self._changed:
            radio.queue_end = min(radio.queue_end, self.present(radio))
            radio.regain_from(radio.queue_end, 0.0)
            while radio.segments and radio.segments[-1].start >= radio.queue_end:
                radio.segments.pop()

    def disconnect(self, radio: Transceiver) -> None:
        with self._changed:
            self.discard_queue(radio)
            radio.connected, radio.stream = False, None
            self._changed.notify_all()

    def earliest(self, radio: Transceiver) -> int:
        """The first index that samples handed over now can reach."""
        return self.present(radio) + radio.host_samples

    def transmit(self, radio: Transceiver, samples: np.ndarray, at: int | None = None) -> bool:
        """Queue samples at `at`, or as soon as possible. True if the queue had run dry before them."""
        with self.using(radio):
            while radio.queue_end - self.present(radio) > MAX_QUEUED_SAMPLES:
                if any(other.stream for other in self.radios.values()):
                    self._changed.wait(0.05)
                    _check_connected(radio)
                else:
                    self.now_s = radio.time_s(radio.queue_end)
                    self._forget_the_past()
            ran_dry = radio.queue_end < self.earliest(radio)
            if at is None:
                jitter = int(radio.jitter.integers(radio.twin.jitter_samples + 1)) if ran_dry else 0
                at = max(radio.queue_end, self.earliest(radio)) + jitter
            radio.queue(at, samples)
            return ran_dry

    def start_receiving(self, radio: Transceiver) -> object:
        with self.using(radio):
            radio.cursor = radio.request_end = math.ceil(radio.index_at(self.now_s))
            radio.stream = stream = object()
            self._changed.notify_all()
            return stream

    def stop_receiving(self, radio: Transceiver, stream: object) -> None:
        with self._changed:
            if radio.stream is stream:
                radio.stream = None
                self._changed.notify_all()

    def take_drop(self, radio: Transceiver, stream: object) -> bool:
        """Skip the samples that are due to be lost, if any."""
        with self.using(radio):
            if radio.stream is not stream:
                return False
            while radio.drops_due_s and radio.drops_due_s[0] <= radio.time_s(radio.cursor):
                radio.drops_due_s.pop(0)
                radio.samples_to_drop += radio.twin.drop_samples
            dropped, radio.samples_to_drop = radio.samples_to_drop, 0
            radio.cursor += dropped
            return dropped > 0

    def receive(
        self, radio: Transceiver, stream: object, count: int, gain_db: float
    ) -> tuple[int, np.ndarray]:
        """Wait for the next `count` samples. Returns the first one's index, and them."""
        with self.using(radio):
            if radio.stream is stream:
                radio.request_end = radio.cursor + count
                self._changed.notify_all()
            while radio.stream is stream and not self._known_until(radio.time_s(radio.request_end)):
                self._changed.wait()
            if radio.stream is not stream:
                raise ConnectionError("the stream has ended")
            index = radio.cursor
            samples = radio.digitise(self._propagation.arriving(radio, index, count), index, gain_db)
            radio.cursor += count
            self.now_s = max(self.now_s, radio.time_s(radio.cursor))
            self._forget_the_past()
            for other in self.radios.values():
                due_s = other.twin.disconnect_at_s
                if other.connected and due_s is not None and due_s <= self.now_s:
                    self.disconnect(other)
            return index, samples

    def meter_dbm(self, role: str, port: str) -> float:
        """What a power meter reads in place of a node's `tx` or `rx` antenna."""
        with self._changed:
            paths = [(self.radios[role], 1 + 0j)] if port == "tx" else self._propagation.heard[role]
            power_mw = sum(abs(gain) ** 2 * self._radiated_mw(sender) for sender, gain in paths)
            reading_dbm = ratio_to_db(power_mw + db_to_ratio(METER_FLOOR_DBM))
            return float(reading_dbm + METER_NOISE_DB * self._meter_noise.standard_normal())

    def _radiated_mw(self, radio: Transceiver) -> float:
        index = self.present(radio)
        for segment in radio.segments:
            if segment.start <= index < segment.end:
                return float(np.mean(np.abs(segment.gain * segment.samples + radio.idle_carrier) ** 2))
        return abs(radio.idle_carrier) ** 2

    def _known_until(self, time_s: float) -> bool:
        return all(
            radio.time_s(self.earliest(radio) + radio.twin.delay_samples - INTERPOLATOR_TAPS) >= time_s
            for radio in self.radios.values()
            if radio.stream
        )

    def _forget_the_past(self) -> None:
        reading = (radio.time_s(radio.cursor) for radio in self.radios.values() if radio.stream)
        oldest_s = min(self.now_s, *reading, math.inf)
        for radio in self.radios.values():
            oldest = radio.index_at(oldest_s) - radio.twin.delay_samples - INTERPOLATOR_TAPS
            while radio.segments and radio.segments[0].end < oldest:
                radio.segments.popleft()


def _check_connected(radio: Transceiver) -> None:
    if not radio.connected:
        raise ConnectionError("the radio is unplugged")
