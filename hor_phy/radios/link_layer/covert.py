"""C's link layer. It hears only relayed slots, and needs no calibration: the marks give it its links."""

import math

import numpy as np

from hor_phy.basics.units import dbm_to_w
from hor_phy.dsp.estimation import fit_gain
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.pulse import Lock, demodulate, modulate
from hor_phy.nodes.protocol import Burst, Fault, Kind
from hor_phy.nodes.source import Source
from hor_phy.radios.link_layer.destination import Arrivals, DestinationLinkLayer
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.radios.link_layer.levels import Levels
from hor_phy.radios.link_layer.receiver import Noise


class CovertLinkLayer(DestinationLinkLayer):
    """The transmitters impose D's fading, so scaling the samples can give C only one of its two gains.

    The scale gives it h_RC. S's signal is then corrected to h_SC by adding its symbols, known from the seed.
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

    def _noise(self, turn: Turn, levels: Levels, arrivals: Arrivals) -> Noise:
        scenario, scale = self.plan.scenario, self._scale(levels, arrivals)
        wanted_w = float(dbm_to_w(scenario.covert_noise_dbm)) if self.level_plan.adds_noise else 0.0
        if levels.gains is None:
            return Noise(self.floor * scale**2, wanted_w)
        source_gain = abs(levels.source) * self._link_amplitude(arrivals, "source") * scale
        real_w = self.floor * scale**2
        real_w += self._distortion(arrivals["source"]) * scenario.source_power_w * source_gain**2
        real_w += self._distortion(arrivals["relay"]) * scenario.relay_power_w * abs(levels.gain("rc")) ** 2
        return Noise(real_w, wanted_w)

    def _deliver(self, burst: Burst, source: Lock, levels: Levels, noise: Noise) -> None:
        if levels.gains:
            samples, span = burst.samples[0], self.layout.slot_span("source", Kind.RELAYED)
            sent = self._source.payload(Kind.RELAYED, burst.slots)[0][:, span]
            (real_gain,), _ = fit_gain(demodulate(samples, source, span)[None], sent)
            modulate(samples, sent[0] * np.complex64(levels.gain("sc") - real_gain), source)
        if self.level_plan.adds_noise:
            self._add_lacking_noise(burst, "covert front end", noise)
        burst.side.update(self._side)
        self.mailbox.emit(burst)
        self._finish_slot(burst.first_slot)
