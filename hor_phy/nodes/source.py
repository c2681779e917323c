"""S: sounds the direct link, then sends data or the energy signal, as the answers tell it."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from hor_phy.basics.units import w_to_dbm
from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.phy import Phy, checksums
from hor_phy.dsp.randomness import qpsk_symbols, random_bits, stream_key
from hor_phy.nodes import protocol
from hor_phy.nodes.protocol import Burst, Kind, Message, Node, Output
from hor_phy.parameters.plan import RunPlan


class Source(Node):
    def __init__(self, plan: RunPlan) -> None:
        self.scenario = plan.scenario
        self._plan = plan
        self._phy = Phy(plan)
        self._payload_key = stream_key(plan.seed, "source payload")
        self._sounded = self._sent = plan.first_slot
        self._strong: deque[bool] = deque()  # D's answers, from slot `_sent` on
        self._ready: dict[int, bool] = {}  # R's answers

    def start(self) -> Iterator[Output]:
        return self._sound()

    def read(self, message: Message) -> Iterator[Output]:
        if message.topic == "feedback":
            self._strong.extend(bits == protocol.STRONG_FEEDBACK for bits in message.bits)
            yield self._notice(message)
        elif message.topic == "readiness":
            self._ready.update(
                zip(message.slots, (bit == protocol.READY for bit in message.bits), strict=True)
            )
        while (kind := self._next_kind()) is not None:
            first_slot = self._sent
            while self._next_kind() == kind and self._sent - first_slot < self._phy.batch_slots:
                self._strong.popleft()
                self._ready.pop(self._sent, None)
                self._sent += 1
            yield from self._send(kind, np.arange(first_slot, self._sent))
            yield from self._sound()

    @staticmethod
    def _notice(feedback: Message) -> Message:
        strong = (bits == protocol.STRONG_FEEDBACK for bits in feedback.bits)
        bits = [protocol.STRONG_NOTICE if flag else protocol.WEAK_NOTICE for flag in strong]
        return Message("notice", feedback.slots, bits)

    def _next_kind(self) -> Kind | None:
        """The case of the next slot, or None while an answer is awaited."""
        if not self._strong:
            return None
        if self._strong[0]:
            return Kind.DIRECT
        if self._sent not in self._ready:
            return None
        return Kind.RELAYED if self._ready[self._sent] else Kind.CHARGE

    def _sound(self) -> Iterator[Output]:
        batch = self._phy.batch_slots
        horizon = self._sent + (self._plan.batches_ahead - 1) * batch
        while self._sounded <= horizon and self._sounded < self._plan.slots:
            count = min(batch, self._plan.slots - self._sounded)
            pilots = np.repeat(self._phy.pilots["source"] * self._amplitude, count, axis=0)
            yield Burst(Kind.SOUNDING, self._sounded, pilots)
            self._sounded += count

    @property
    def _amplitude(self) -> np.float32:
        return np.float32(math.sqrt(self.scenario.source_power_w))

    def payload(self, kind: Kind, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's symbols, and the checksum of its bits."""
        phy, frame = self._phy, self._phy.frame
        checksum = np.full(len(slots), np.nan)
        weights = np.full(frame.data_symbols, self._amplitude, np.complex64)
        if kind == Kind.CHARGE:
            data = qpsk_symbols(self._payload_key, slots, frame.data_symbols)
        elif phy.is_coded:
            bits = random_bits(self._payload_key, slots, phy.codewords * phy.codec.payload_bits)
            data = phy.codec.encode(bits.reshape(-1, phy.codec.payload_bits)).reshape(len(slots), -1)
            checksum = checksums(bits)
            weights *= phy.covers.ravel()
        else:
            data = phy.random_symbols(self._payload_key, slots, frame.data_symbols)
        samples = np.empty((len(slots), frame.payload_symbols), np.complex64)
        samples[:, frame.source_pilot] = phy.pilots["source"] * self._amplitude
        np.multiply(data, weights, out=samples[:, frame.source_data])
        samples[:, frame.source_data.stop :] = 0
        return samples, checksum

    def _send(self, kind: Kind, slots: np.ndarray, is_scattered: bool = False) -> Iterator[Output]:
        samples, checksum = self.payload(kind, slots)
        burst = Burst(kind, int(slots[0]), samples, scattered=tuple(slots.tolist()) if is_scattered else ())
        yield burst
        yield burst.entry(
            "source",
            case=kind,
            notice_bits=kind != Kind.DIRECT,
            ready_bit=np.nan if kind == Kind.DIRECT else kind == Kind.RELAYED,
            source_tx_dbm=w_to_dbm(mean_power(samples[:, self._phy.frame.source_data])),
            true_payload_crc32=checksum,
        )
