"""C's link layer. It hears only relayed slots, and needs no calibration: the marks give it its links."""

import math

import numpy as np

from hor_phy.basics.units import dbm_to_w
from hor_phy.dsp.estimation import fit_gain
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.locked import describe_locks
from hor_phy.dsp.pulse import Lock, demodulate, modulate
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.nodes.protocol import Burst, Fault, Kind
from hor_phy.nodes.source import Source
from hor_phy.radios.link_layer.destination import Arrivals, DestinationLinkLayer
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.radios.link_layer.levels import Levels


class CovertLinkLayer(DestinationLinkLayer):
    """The transmitters impose D's links, and one factor can turn only one of them into C's.

    That one is R's. S's signal is brought to its own gain digitally, from the symbols that the seed gives.
    """

    def _serve(self) -> None:
        self._source = Source(self.plan)
        while True:
            turn = self.mailbox.next_turn()
            if "covert" in self._receivers(turn):
                self._side = self._count_attempt(turn) if turn.shape == Kind.RELAYED else {}
                self._receive(turn)
            elif turn.shape != Kind.SOUNDING:
                faults = self.mailbox.wait_for(turn, "source", "verdict")["faults"]
                for (slot, kind), fault in zip(turn.slots, faults, strict=False):
                    self.mailbox.emit(Burst(kind, slot, np.zeros((1, 1), np.complex64), fault=Fault(fault)))
                    self._finish_slot(slot)

    def _link_amplitude(self, arrivals: Arrivals, transmitter: Transmitter) -> float:
        """From that transmitter's full scale to this receiver's. A slot whose mark was missed is invalid."""
        sighting = arrivals[transmitter].sighting
        return math.sqrt(sighting.power) / self.level_plan.mark_amplitude(transmitter) if sighting else 1.0

    def _scale(self, levels: Levels, arrivals: Arrivals) -> float:
        if levels.gains is None:
            return math.sqrt(dbm_to_w(self.radio.node.rx_offset_db))
        return abs(levels.gain("rc")) / (abs(levels.relay) * self._link_amplitude(arrivals, "relay"))

    def _noises_w(self, turn: Turn, levels: Levels, arrivals: Arrivals) -> tuple[float, float]:
        if levels.gains is None:
            return 0.0, 0.0
        scenario, scale = self.plan.scenario, self._scale(levels, arrivals)
        source_gain = abs(levels.source) * self._link_amplitude(arrivals, "source") * scale
        real_w = self.floor * scale**2
        real_w += self._distortion(arrivals["source"]) * scenario.source_power_w * source_gain**2
        real_w += self._distortion(arrivals["relay"]) * scenario.relay_power_w * abs(levels.gain("rc")) ** 2
        return real_w, float(dbm_to_w(scenario.covert_noise_dbm))

    def _deliver(
        self,
        turn: Turn,
        index: int,
        locks: dict[Transmitter, Lock],
        levels: Levels,
        arrivals: Arrivals,
        fault: Fault,
    ) -> None:
        slots = np.array([turn.first_slot])
        samples, locks = self._cut(turn, index, locks, self._scale(levels, arrivals))
        if levels.gains:
            span = self.layout.slot_span("source", Kind.RELAYED)
            sent = self._source.payload(Kind.RELAYED, slots)[0][:, span]
            (real,), _ = fit_gain(demodulate(samples[0], locks["source"], span)[None], sent)
            modulate(samples[0], sent[0] * np.complex64(levels.gain("sc") - real), locks["source"])
            key = stream_key(self.plan.seed, "covert front end")
            add_noise(samples, key, slots, self._lacking_w(turn, levels, arrivals))
        side = {"lock": describe_locks(locks), **self._side}
        self.mailbox.emit(Burst(Kind.RELAYED, turn.first_slot, samples, fault=fault, side=side))
        self._finish_slot(turn.first_slot)
