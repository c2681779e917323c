"""The virtual radios' clock, and all that takes time on it.

On the wall clock, an answer is simply held back until it is due. On the clock of samples nothing sleeps:
each host has a time of its own, to which its exchanges and its work add. Only a push overlaps its work.
A host whose receiver is open may yet send at that time, so no read is answered past it. A busy computer then
stops the clock, and a design that needs too many exchanges is still late. A host that only follows the clock
moves it no further, so the time between turns costs nothing.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.dsp.randomness import stream_key
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Pace
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.host import Host, Stream
from hor_phy.radios.virtual.propagation import Propagation
from hor_phy.radios.virtual.transceiver import Transceiver

MAX_TRANSFER_SAMPLES = 1 << 22
BYTES_PER_SAMPLE = 4  # on the cable, for both kinds of radio
_THAW_POLL_S = 0.01
_KEEP_ALIVE_S = 0.5
METER_NOISE_DB = 0.02
METER_FLOOR_DBM = -80.0


class Air:
    def __init__(self, bench: Bench) -> None:
        self.options = options = bench.virtual_options
        self.radios = {
            role: Transceiver(role, node, truth.true_twin(bench, role), options.seed)
            for role, node in bench.radios.items()
        }
        self.hosts = {radio: Host(radio.twin) for radio in self.radios.values()}
        self._changed = threading.Condition()
        self._meter_noise = np.random.default_rng(int(stream_key(options.seed, "meter")))
        self._propagation = Propagation(bench, self.radios)
        self._leg_s = options.round_trip_ms / 2000
        self._started_at = time.monotonic() if options.clock == "wall" else None
        self._reached_s = 0.0

    @property
    def now_s(self) -> float:
        return self._reached_s if self._started_at is None else time.monotonic() - self._started_at

    def set_pace(self, radio: Transceiver, pace: Pace) -> None:
        with self._changed:
            host = self.hosts[radio]
            host.time_s, host.pace = host.time_s if host.holds_clock else self.now_s, pace
            if pace != Pace.FOLLOWING:
                self._reached_s = max(self._reached_s, host.time_s)
            self._changed.notify_all()

    @contextmanager
    def using(self, radio: Transceiver) -> Iterator[None]:
        """Hold the air's lock, unless this radio has been unplugged."""
        with self._changed:
            for other in self.radios.values():
                due_s = other.twin.disconnect_at_s
                if other.connected and due_s is not None and due_s <= self.now_s:
                    self.disconnect(other)
            if not radio.connected:
                raise ConnectionError("the radio is unplugged")
            yield

    def freeze(self, radio: Transceiver, seconds: float) -> None:
        """It answers nothing for that long, keeps its connections, and goes on transmitting."""
        self.hosts[radio].frozen_until_s = time.monotonic() + seconds

    def cut(self, radio: Transceiver, seconds: float) -> None:
        """For that long it drops any connection that asks it something. It goes on transmitting."""
        self.hosts[radio].cut_until_s = time.monotonic() + seconds

    def is_answering(self, radio: Transceiver) -> bool:
        host = self.hosts[radio]
        with self._changed:
            while host.freezes_due_s and host.freezes_due_s[0] <= self.now_s:
                host.freezes_due_s.pop(0)
                self.freeze(radio, radio.twin.freeze_s)
        if time.monotonic() < host.cut_until_s or not radio.connected:
            raise ConnectionError("the radio cannot be reached")
        return time.monotonic() >= host.frozen_until_s

    def await_answering(self, radio: Transceiver) -> None:
        while not self.is_answering(radio):
            time.sleep(_THAW_POLL_S)

    def present(self, radio: Transceiver) -> int:
        return math.ceil(radio.index_at(self._host_s(radio)))

    def _host_s(self, radio: Transceiver) -> float:
        """When the host made this request: at its own time if it holds up the clock, and otherwise now."""
        host = self.hosts[radio]
        return host.awake_s(host.time_s if host.holds_clock and self._started_at is None else self.now_s)

    def _cable_s(self, count_bytes: int) -> float:
        return count_bytes / (1e6 * self.options.link_mb_per_s)

    def _answer_at(self, radio: Transceiver, time_s: float) -> float:
        host = self.hosts[radio]
        answered_s = host.awake_s(time_s)
        host.time_s = max(host.time_s, answered_s)
        if host.pace != Pace.FOLLOWING:
            self._reached_s = max(self._reached_s, answered_s)
        self._changed.notify_all()
        return answered_s

    def _sleep_until(self, time_s: float) -> None:
        if self._started_at is not None and (wait_s := time_s - self.now_s) > 0:
            time.sleep(wait_s)

    def exchange(self, radio: Transceiver, count_bytes: int = 0, opens_buffer: bool = False) -> None:
        """Spend one request and its answer."""
        with self.using(radio):
            cost_s = 2 * self._leg_s + self._cable_s(count_bytes)
            cost_s += self.options.open_buffer_ms / 1000 if opens_buffer else 0.0
            done_s = self._answer_at(radio, self._host_s(radio) + cost_s)
        self._sleep_until(done_s)

    def set_transmitter(self, radio: Transceiver, gain_db: float, powered: bool) -> None:
        with self.using(radio):
            radio.tx_gain_db, radio.tx_powered = gain_db, powered
            radio.regain_from(self.present(radio), radio.tx_gain)

    def set_rate(self, radio: Transceiver, rate_hz: float) -> None:
        with self.using(radio):
            if rate_hz != radio.rate_hz:
                radio.rate_hz, radio.queue_end = rate_hz, 0
                radio.segments.clear()
                if stream := self.hosts[radio].stream:
                    stream.cursor = self.present(radio)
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
            radio.connected, self.hosts[radio].stream = False, None
            self._changed.notify_all()

    def transmit(
        self,
        radio: Transceiver,
        samples: np.ndarray,
        capacity: int,
        at: int | None = None,
        is_streamed: bool = False,
    ) -> bool:
        """Queue samples. True if they came in time: for `at`, or else to follow those before them.

        Samples for `at` are dropped if they are late; others go as soon as they can. The host is held while
        more than `capacity` are queued, and for the radio's answer unless they are streamed.
        """
        with self.using(radio):
            sent_s = self._host_s(radio) + self._cable_s(BYTES_PER_SAMPLE * len(samples))
            earliest = math.ceil(radio.index_at(sent_s + self._leg_s)) + radio.twin.host_samples
            is_in_time = radio.queue_end >= earliest if at is None else at >= max(radio.queue_end, earliest)
            if is_in_time:
                radio.queue(radio.queue_end if at is None else at, samples)
            elif at is None:
                radio.queue(earliest + int(radio.jitter.integers(radio.twin.jitter_samples + 1)), samples)
            done_s = sent_s + (0.0 if is_streamed else 2 * self._leg_s)
            if not is_streamed:  # a real host pushes on a thread of its own, while it works on the next chunk
                host = self.hosts[radio]
                overlap_s = min(host.spare_work_s, self._cable_s(BYTES_PER_SAMPLE * len(samples)))
                done_s, host.spare_work_s = done_s - overlap_s, host.spare_work_s - overlap_s
            done_s = self._answer_at(radio, max(done_s, radio.time_s(radio.queue_end - capacity)))
            self._forget_the_past()
        self._sleep_until(done_s)
        return is_in_time

    def start_receiving(self, radio: Transceiver, capacity: int) -> Stream:
        with self.using(radio):
            host = self.hosts[radio]
            host.time_s = self._host_s(radio)
            host.stream = Stream(self.present(radio), capacity)
            return host.stream

    def stop_receiving(self, radio: Transceiver, stream: Stream | None) -> None:
        with self._changed:
            if self.hosts[radio].stream is stream:
                self.hosts[radio].stream = None
                self._changed.notify_all()

    def find_overflow(self, radio: Transceiver) -> None:
        """What does not fit behind the samples that wait for the host is lost."""
        with self.using(radio):
            host, present = self.hosts[radio], self.present(radio)
            if stream := host.stream:
                full_at = stream.cursor + stream.capacity + sum(map(len, stream.gaps))
                if present > full_at:
                    stream.gaps.append(range(full_at, present))
                    host.has_overflowed = True

    def take_gap(self, radio: Transceiver, stream: Stream) -> bool:
        """Skip the samples that were lost here, if any."""
        with self.using(radio):
            host = self.hosts[radio]
            if host.stream is not stream:
                return False
            self.find_overflow(radio)
            while host.drops_due_s and host.drops_due_s[0] <= radio.time_s(stream.cursor):
                host.drops_due_s.pop(0)
                host.samples_to_drop += radio.twin.drop_samples
            lost, host.samples_to_drop = host.samples_to_drop, 0
            if lost:
                host.has_overflowed = True
            while stream.gaps and stream.gaps[0].start <= stream.cursor + lost:
                lost += len(stream.gaps.popleft())
            stream.cursor += lost
            return lost > 0

    def receive(
        self,
        radio: Transceiver,
        stream: Stream,
        count: int,
        gain_db: float,
        is_streamed: bool = False,
        keep_alive: Callable[[], None] = lambda: None,
    ) -> tuple[int, np.ndarray]:
        """Wait for the next `count` samples. Returns the first one's index, and them.

        While the clock stands still, so must the client's time-out, which is what `keep_alive` is for.
        """
        host = self.hosts[radio]
        with self.using(radio):
            leg_s = 0.0 if is_streamed else self._leg_s
            asked_s = self._host_s(radio) + leg_s
            full_s = radio.time_s(stream.cursor + count)
            on_the_way_s = self._cable_s(BYTES_PER_SAMPLE * count)
            done_s = max(asked_s + leg_s, full_s + self._leg_s) + on_the_way_s
            if self._started_at is None:
                host.spare_work_s = self.options.host_load * count / radio.rate_hz
                done_s = host.awake_s(done_s) + host.spare_work_s
            if host.stream is stream:
                done_s = self._answer_at(radio, done_s)
        self._sleep_until(full_s)
        with self.using(radio):
            while not self._changed.wait_for(
                lambda: host.stream is not stream or self._is_due(full_s, done_s), _KEEP_ALIVE_S
            ):
                if self.is_answering(radio):
                    keep_alive()
            if host.stream is not stream:
                raise ConnectionError("the stream has ended")
            index = stream.cursor
            samples = radio.digitise(self._propagation.arriving(radio, index, count), index, gain_db)
            stream.cursor += count
            self._forget_the_past()
        self._sleep_until(done_s)
        return index, samples

    def meter_dbm(self, role: str, port: str) -> float:
        """What a power meter reads in place of a node's `tx` or `rx` antenna."""
        with self._changed:
            if port == "tx":
                power_mw = self._radiated_mw(self.radios[role])
            else:
                links = self._propagation.links[role]
                power_mw = sum(abs(link.gain) ** 2 * self._radiated_mw(link.sender) for link in links)
            reading_dbm = ratio_to_db(power_mw + db_to_ratio(METER_FLOOR_DBM))
            return float(reading_dbm + METER_NOISE_DB * self._meter_noise.standard_normal())

    def _radiated_mw(self, radio: Transceiver) -> float:
        index = self.present(radio)
        for segment in radio.segments:
            if segment.start <= index < segment.end:
                return float(np.mean(np.abs(segment.gain * segment.samples + radio.idle_carrier) ** 2))
        return abs(radio.idle_carrier) ** 2

    def _is_due(self, full_s: float, done_s: float) -> bool:
        """Whether the clock has reached a read's answer, and no host can still send into its samples."""
        return self._started_at is not None or (
            self._reached_s >= done_s
            and all(
                max(host.time_s, radio.time_s(radio.queue_end))
                + (radio.twin.delay_samples - self._propagation.lead_samples) / radio.rate_hz
                >= full_s
                for radio, host in self.hosts.items()
                if host.holds_clock
            )
        )

    def _forget_the_past(self) -> None:
        reading = (radio.time_s(host.stream.cursor) for radio, host in self.hosts.items() if host.stream)
        oldest_s = min([self.now_s, *reading])
        for radio in self.radios.values():
            oldest = radio.index_at(oldest_s) - radio.twin.delay_samples - self._propagation.trail_samples
            while radio.segments and radio.segments[0].end < oldest:
                radio.segments.popleft()
