"""D's link layer: it gives the node each slot as IQ in √W, with a lock on each transmitter."""

import numpy as np

from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.locked import describe_locks
from hor_phy.dsp.marks import MARK_SYMBOLS, MarkSearch
from hor_phy.dsp.pulse import Lock, to_baseband
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.nodes.protocol import Burst, Fault, Kind
from hor_phy.radios.link_layer.faults import first_fault
from hor_phy.radios.link_layer.headroom import DESTINATION_NOISE_FACTOR
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.radios.link_layer.levels import Levels
from hor_phy.radios.link_layer.receiver import Arrival, ReceivingLinkLayer

_NO_CARRIER = Lock(0.0, 1.0, 0.0)

Arrivals = dict[Transmitter, Arrival]


class DestinationLinkLayer(ReceivingLinkLayer):
    def _serve(self) -> None:
        while True:
            self._receive(self.mailbox.next_turn())

    def _receive(self, turn: Turn) -> None:
        arrivals: Arrivals = {"source": self._hear_whole(turn)}
        found = arrivals["source"].sighting is not None
        if self.layout.is_forwarded(turn.shape):
            lead_symbols = self.mailbox.wait_for(turn, "relay", "done")["lead_symbols"]
            arrivals = self._with_relay(turn, arrivals["source"], lead_symbols)
        seen = zip(*(self._check(turn, name, arrival) for name, arrival in arrivals.items()), strict=True)
        levels = [self.level_plan.levels(kind, slot) for slot, kind in turn.slots]
        noises_w = (self._noises_w(turn, each, arrivals) for each in levels)
        faults = [
            first_fault(*fault, Fault.OUT_OF_RANGE * (real_w > DESTINATION_NOISE_FACTOR * wanted_w))
            for fault, (real_w, wanted_w) in zip(seen, noises_w, strict=True)
        ]
        standing = self._report(turn, found, faults)
        locks = {name: self._follow(turn, name, arrival) for name, arrival in arrivals.items()}
        for index, fault in enumerate(standing):
            self._deliver(turn, index, locks, levels[index], arrivals, fault)

    def _with_relay(self, turn: Turn, source: Arrival, lead_symbols: float) -> Arrivals:
        """R aims at S's timing, so each stands in for the other where that is lost in a fade."""
        after = round(source.sighting.lock.position(MARK_SYMBOLS)) if source.sighting else 0
        search = MarkSearch(turn.opening("relay"), source.lock.frequency, source.lock.step, after)
        sighting = search.advance(self.tape.samples)
        if sighting is None:
            return {"source": source, "relay": Arrival(source.lock, None)}
        relay = Arrival(sighting.lock.counted_from(lead_symbols), sighting)
        return {"source": source if source.sighting else Arrival(relay.lock, None), "relay": relay}

    def _noises_w(self, turn: Turn, levels: Levels, arrivals: Arrivals) -> tuple[float, float]:
        """With imposed fading: the real noise and distortion, and the scenario's noise."""
        if levels.gains is None:
            return 0.0, 0.0
        scenario = self.plan.scenario
        real_w = self.floor * levels.at_destination**2
        real_w += self._distortion(arrivals["source"]) * scenario.source_power_w * abs(levels.gain("sd")) ** 2
        if turn.shape != Kind.RELAYED:
            return real_w, scenario.destination_noise_w
        distortion = self._distortion(arrivals.get("relay", arrivals["source"]))
        real_w += distortion * scenario.relay_power_w * abs(levels.gain("rd")) ** 2
        return real_w, float(levels.gains.destination_noise_w[0])

    def _lacking_w(self, turn: Turn, levels: Levels, arrivals: Arrivals) -> float:
        """The noise to add to each sample."""
        real_w, wanted_w = self._noises_w(turn, levels, arrivals)
        return self.bench.samples_per_symbol * max(wanted_w - real_w, 0.0)

    def _cut(
        self, turn: Turn, index: int, locks: dict[Transmitter, Lock], scale: float
    ) -> tuple[np.ndarray, dict[Transmitter, Lock]]:
        """One slot of the train, and the locks in it."""
        locks = {
            name: lock.counted_from(index * self.layout.stride(turn.shape)) for name, lock in locks.items()
        }
        extents = [lock.extent(self.layout.slot_span(name, turn.shape)) for name, lock in locks.items()]
        window = slice(min(extent.start for extent in extents), max(extent.stop for extent in extents))
        samples = to_baseband(self.tape.samples, _NO_CARRIER, window)[None] * np.float32(scale)
        return samples, {name: lock.cropped(window) for name, lock in locks.items()}

    def _deliver(
        self,
        turn: Turn,
        index: int,
        locks: dict[Transmitter, Lock],
        levels: Levels,
        arrivals: Arrivals,
        fault: Fault,
    ) -> None:
        slot, kind = turn.slots[index]
        samples, locks = self._cut(turn, index, locks, levels.at_destination)
        side = {"lock": describe_locks(locks)}
        if levels.gains:
            key = stream_key(self.plan.seed, f"destination front end {kind == Kind.SOUNDING}")
            add_noise(samples, key, np.array([slot]), self._lacking_w(turn, levels, arrivals))
            if kind == Kind.RELAYED:
                side["warden"] = levels.gains.warden_side()
        self.mailbox.emit(Burst(kind, slot, samples, fault=fault, side=side))
        if kind != Kind.SOUNDING:
            if levels.gains and self.layout.has_relay:
                self.mailbox.emit(levels.gains.truth(relayed=kind == Kind.RELAYED))
            self._finish_slot(slot)
