"""D's front end: it gives the node each burst as IQ in √W, with a lock on each transmitter."""

import numpy as np

from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.locked import describe_locks
from hor_phy.dsp.marks import MARK_SYMBOLS, MarkSearch
from hor_phy.dsp.pulse import Lock, to_baseband
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.nodes.protocol import Burst, Fault, Kind
from hor_phy.radios.frontend.base import first_fault
from hor_phy.radios.frontend.layout import Turn
from hor_phy.radios.frontend.levels import Levels
from hor_phy.radios.frontend.receiver import Arrival, ReceivingFrontEnd

_EXCESS_NOISE_SHARE = 0.02  # by which the real noise may exceed the scenario's
_NO_CARRIER = Lock(0.0, 1.0, 0.0)


class DestinationFrontEnd(ReceivingFrontEnd):
    def _serve(self) -> None:
        while True:
            turn = self.mailbox.next_turn()
            arrivals: dict[Transmitter, Arrival] = {"source": self._hear_whole(turn)}
            found = arrivals["source"].sighting is not None
            reported = [self.mailbox.wait_for(turn, "source", "sent")["fault"]]
            if self.layout.has_relay and turn.kind != Kind.SOUNDING:
                relay = self.mailbox.wait_for(turn, "relay", "done")
                reported.append(relay["fault"])
                if turn.kind == Kind.RELAYED:
                    arrivals = self._with_relay(turn, arrivals["source"], relay["lead_symbols"])
            seen = first_fault(*(self._check(turn, name, arrival) for name, arrival in arrivals.items()))
            self._retune()
            self.mailbox.cue(turn, "done", found=found)
            if turn.slot is not None:
                # A transmitter's own report names the cause of what D can only see as a slip.
                self._deliver(turn, turn.slot, arrivals, first_fault(*map(Fault, reported)) or seen)

    def _with_relay(self, turn: Turn, source: Arrival, lead_symbols: float) -> dict[Transmitter, Arrival]:
        """R aims at S's timing, so each stands in for the other where that is lost in a fade."""
        after = round(source.sighting.lock.position(MARK_SYMBOLS)) if source.sighting else 0
        search = MarkSearch(turn.opening("relay"), source.lock.frequency, source.lock.step, after)
        sighting = search.advance(self.tape.samples)
        if sighting is None:
            return {"source": source, "relay": Arrival(source.lock, None)}
        relay = Arrival(sighting.lock.counted_from(lead_symbols), sighting)
        return {"source": source if source.sighting else Arrival(relay.lock, None), "relay": relay}

    def _deliver(self, turn: Turn, slot: int, arrivals: dict[Transmitter, Arrival], fault: Fault) -> None:
        levels = self.level_plan.levels(turn.kind, slot)
        locks = {name: self._follow(turn, name, arrival) for name, arrival in arrivals.items()}
        extents = [lock.extent(self.layout.span(name, turn.kind)) for name, lock in locks.items()]
        window = slice(min(extent.start for extent in extents), max(extent.stop for extent in extents))
        samples = to_baseband(self.tape.samples, _NO_CARRIER, window)[None] * np.float32(
            levels.at_destination
        )
        side = {"lock": describe_locks({name: lock.cropped(window.start) for name, lock in locks.items()})}
        if levels.gains:
            fault = first_fault(fault, self._restore_noise(turn, samples, levels, arrivals))
            if turn.kind == Kind.RELAYED:
                side["warden"] = levels.gains.warden_side()
        self.mailbox.emit(Burst(turn.kind, slot, samples, fault=fault, side=side))
        if turn.kind != Kind.SOUNDING:
            if levels.gains and self.layout.has_relay:
                self.mailbox.emit(levels.gains.truth(relayed=turn.kind == Kind.RELAYED))
            self._finish_slot(slot)

    def _restore_noise(
        self, turn: Turn, samples: np.ndarray, levels: Levels, arrivals: dict[Transmitter, Arrival]
    ) -> Fault:
        """Add what the real noise and distortion lack of the scenario's noise."""
        assert levels.gains is not None
        scenario = self.plan.scenario
        real_w = self.floor * levels.at_destination**2
        real_w += self._distortion(arrivals["source"]) * scenario.source_power_w * abs(levels.gain("sd")) ** 2
        wanted_w = scenario.destination_noise_w
        if turn.kind == Kind.RELAYED:
            distortion = self._distortion(arrivals.get("relay", arrivals["source"]))
            real_w += distortion * scenario.relay_power_w * abs(levels.gain("rd")) ** 2
            wanted_w = float(levels.gains.destination_noise_w[0])
        key = stream_key(self.plan.seed, f"destination front end {turn.kind == Kind.SOUNDING}")
        add_noise(
            samples, key, self._slots(turn), self.bench.samples_per_symbol * max(wanted_w - real_w, 0.0)
        )
        return Fault.OUT_OF_RANGE if real_w > (1 + _EXCESS_NOISE_SHARE) * wanted_w else Fault.NONE
