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
from hor_phy.radios.link_layer.receiver import Arrival, Noise, ReceivingLinkLayer

_NO_CARRIER = Lock(0.0, 1.0, 0.0)

Arrivals = dict[Transmitter, Arrival]
Locks = dict[Transmitter, Lock]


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
        by_transmitter = [self._check(turn, name, arrival) for name, arrival in arrivals.items()]
        faults = [first_fault(*seen) for seen in zip(*by_transmitter, strict=True)]
        levels = [self.level_plan.levels(kind, slot) for slot, kind in turn.slots]
        scales = [self._scale(each, arrivals) for each in levels]
        noises = [self._noise(turn, each, arrivals) for each in levels]
        for index, fault in enumerate(self._interference(turn, arrivals, noises, scales)):
            faults[index] = first_fault(faults[index], fault)
            noise = noises[index]
            if levels[index].gains and noise.real_w > DESTINATION_NOISE_FACTOR * noise.wanted_w:
                faults[index] = first_fault(faults[index], Fault.OUT_OF_RANGE)
        standing = self._report(turn, arrivals, found, faults)
        train_locks = {name: self._follow(turn, name, arrival) for name, arrival in arrivals.items()}
        for index, fault in enumerate(standing):
            slot, kind = turn.slots[index]
            samples, locks = self._cut(turn, index, train_locks, scales[index])
            burst = Burst(kind, slot, samples, fault=fault, side={"lock": describe_locks(locks)})
            self._deliver(burst, locks["source"], levels[index], noises[index])

    def _with_relay(self, turn: Turn, source: Arrival, lead_symbols: float) -> Arrivals:
        """R sends on S's timing, so if a fade hides one transmitter's mark, the other's lock is used."""
        after = round(source.sighting.lock.position(MARK_SYMBOLS)) if source.sighting else 0
        search = MarkSearch(turn.opening("relay"), source.lock.frequency, source.lock.step, after)
        sighting = search.advance(self.tape.samples)
        if sighting is None:
            return {"source": source, "relay": Arrival(source.lock, None)}
        relay = Arrival(sighting.lock.counted_from(lead_symbols), sighting)
        return {"source": source if source.sighting else Arrival(relay.lock, None), "relay": relay}

    def _scale(self, levels: Levels, arrivals: Arrivals) -> float:
        """From full scale to √W."""
        return levels.at_destination

    def _noise(self, turn: Turn, levels: Levels, arrivals: Arrivals) -> Noise:
        scenario = self.plan.scenario
        real_w = self.floor * levels.at_destination**2
        if levels.gains is None:  # natural fading keeps the radios' distortion on top of the noise
            return Noise(real_w, scenario.destination_noise_w if self.level_plan.adds_noise else 0.0)
        real_w += self._distortion(arrivals["source"]) * scenario.source_power_w * abs(levels.gain("sd")) ** 2
        if turn.shape != Kind.RELAYED:
            return Noise(real_w, scenario.destination_noise_w)
        distortion = self._distortion(arrivals.get("relay", arrivals["source"]))
        real_w += distortion * scenario.relay_power_w * abs(levels.gain("rd")) ** 2
        return Noise(real_w, float(levels.gains.destination_noise_w[0]))

    def _add_lacking_noise(self, burst: Burst, stream: str, noise: Noise) -> None:
        sample_w = self.bench.samples_per_symbol * max(noise.wanted_w - noise.real_w, 0.0)
        add_noise(burst.samples, stream_key(self.plan.seed, stream), burst.slots, sample_w)

    def _cut(self, turn: Turn, index: int, locks: Locks, scale: float) -> tuple[np.ndarray, Locks]:
        """One slot of the train, and the locks in it."""
        first_symbol = index * self.layout.stride(turn.shape)
        locks = {name: lock.counted_from(first_symbol) for name, lock in locks.items()}
        extents = [lock.extent(self.layout.slot_span(name, turn.shape)) for name, lock in locks.items()]
        window = slice(min(extent.start for extent in extents), max(extent.stop for extent in extents))
        samples = to_baseband(self.tape.samples, _NO_CARRIER, window)[None] * np.float32(scale)
        return samples, {name: lock.cropped(window) for name, lock in locks.items()}

    def _deliver(self, burst: Burst, source: Lock, levels: Levels, noise: Noise) -> None:
        is_sounding, is_relayed = burst.kind == Kind.SOUNDING, burst.kind == Kind.RELAYED
        if self.level_plan.adds_noise:
            self._add_lacking_noise(burst, f"destination front end {is_sounding}", noise)
        if levels.gains and is_relayed:
            burst.side["warden"] = levels.gains.warden_side()
        self.mailbox.emit(burst)
        if not is_sounding:
            if levels.gains and self.layout.has_relay:
                self.mailbox.emit(levels.gains.truth(relayed=is_relayed))
            self._finish_slot(burst.first_slot)
