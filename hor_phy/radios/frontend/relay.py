"""R's front end: it gives the node symbols on S's clock, and meanwhile sends what the node forwards."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from hor_phy.dsp.marks import MARK_SPAN
from hor_phy.dsp.pulse import Lock, demodulate
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.dsp.tone import ToneTracker
from hor_phy.nodes.protocol import Burst, Fault, Kind
from hor_phy.radios.frontend.base import first_fault
from hor_phy.radios.frontend.forwarder import Forwarder
from hor_phy.radios.frontend.layout import Turn
from hor_phy.radios.frontend.levels import Levels
from hor_phy.radios.frontend.receiver import Arrival, ReceivingFrontEnd

_EXCESS_NOISE_SHARE = 0.05  # of what the decoder, or the rectifier, is meant to be given


class RelayFrontEnd(ReceivingFrontEnd):
    def run(self) -> None:
        # After each fit of the canceller, idle BLAS threads would spin for longer than the slot lasts.
        with threadpool_limits(1, "blas"):
            super().run()

    def _serve(self) -> None:
        while True:
            turn = self.mailbox.next_turn()
            if turn.slot is not None and turn.kind == Kind.SOUNDING:
                continue
            lead_symbols = None
            if turn.slot is not None and turn.kind == Kind.RELAYED:
                arrival, fault, lead_symbols = self._relay(turn, turn.slot)
            else:
                arrival = self._hear_whole(turn)
                fault = self._check(turn, "source", arrival)
                if turn.slot is not None:
                    self._harvest(turn, turn.slot, arrival, fault)
            self._retune()
            self.mailbox.cue(
                turn, "done", found=arrival.sighting is not None, fault=fault, lead_symbols=lead_symbols
            )
            if turn.slot is not None:
                self._finish_slot(turn.slot)

    def _harvest(self, turn: Turn, slot: int, arrival: Arrival, fault: Fault) -> None:
        levels = self.level_plan.levels(turn.kind, slot)
        real_w = self._real_noise_w(levels, arrival)
        fault = first_fault(fault, self._range_fault(levels, real_w, self._source_w(levels)))
        span = self.layout.span("source", turn.kind)
        heard = self._antenna(turn, levels, self._follow(turn, "source", arrival), span, real_w)
        self.mailbox.emit(Burst(turn.kind, slot, heard, fault=fault))

    def _relay(self, turn: Turn, slot: int) -> tuple[Arrival, Fault, float]:
        layout, scenario = self.layout, self.plan.scenario
        levels, amplitude = self.level_plan.levels(turn.kind, slot), self.level_plan.mark_amplitude("relay")
        arrival = self._await_source(turn, layout.patience * (4 if levels.gains else 1))
        forwarder = Forwarder(self.radio, self.tape, layout, turn, arrival.lock, amplitude)

        real_w, loop = self._real_noise_w(levels, arrival), 0j
        if echo := forwarder.echo:
            # From what the node sends to what it hears, in units of the mark.
            scale = abs(levels.relay * levels.at_relay) / amplitude
            uncancelled = max(self._power_in_band(echo.lock, MARK_SPAN) - self.floor, 0.0)
            real_w += uncancelled * scale**2 * scenario.relay_power_w
            loop = complex(scale * math.sqrt(echo.power))
        interference_w = 0.0
        if levels.gains:
            loop = math.sqrt(scenario.si_residual) * levels.gain("rr")
            interference_w = (
                scenario.decoder_si_residual * abs(levels.gain("rr")) ** 2 * scenario.relay_power_w
            )
        fault = Fault.LATE if forwarder.is_late else Fault.NONE
        # R decodes nothing of an uncoded frame, so there only its whole power must be right.
        other_w = interference_w + (0.0 if self.phy.is_coded else self._source_w(levels))
        fault = first_fault(fault, self._range_fault(levels, real_w, other_w))

        self._forward(turn, slot, levels, arrival.lock, forwarder, loop, real_w)
        self._hear_out(turn, arrival)
        fault = first_fault(self._check(turn, "source", arrival), self._transmit_fault(), fault)
        if echo and not fault:
            self._note_link("relay", turn, echo)
        return arrival, fault, forwarder.lead_symbols

    def _forward(
        self,
        turn: Turn,
        slot: int,
        levels: Levels,
        lock: Lock,
        forwarder: Forwarder,
        loop: complex,
        real_w: float,
    ) -> None:
        """Give the node each codeword, under `loop` times its own signal, and send what it forwards."""
        frame, size = self.phy.frame, self.phy.codec.symbols
        data = frame.source_data
        tracker = ToneTracker("source", lock, self.layout.span("source", turn.kind))
        sent, settled = np.zeros(frame.payload_symbols, np.complex64), frame.relay_data.start
        span = slice(0, 0)
        while span.stop < data.stop:
            stop = min(max(span.stop, data.start) + size, data.stop)
            self.tape.read_to(lock.extent(slice(0, stop)).stop)
            while stop + size <= min(settled, data.stop) and lock.extent(slice(0, stop + size)).stop <= len(
                self.tape
            ):
                stop += size
            span = slice(span.stop, stop)
            forwarder.cancel()
            heard = self._antenna(turn, levels, tracker.follow(self.tape.samples), span, real_w)
            heard += np.complex64(loop) * sent[span]
            self.mailbox.emit(Burst(turn.kind, slot, heard, span.start))
            first = settled
            while settled < stop + frame.delay_symbols:
                piece = self.mailbox.next_burst()
                sent[piece.span], settled = piece.samples[0], piece.span.stop
            if first < settled:
                forwarder.add(sent[first:settled] * np.complex64(levels.relay), first)
            if stop < data.stop:
                forwarder.send_to(stop + frame.delay_symbols)
        forwarder.close()

    def _source_w(self, levels: Levels) -> float:
        return self.plan.scenario.source_power_w * abs(levels.gain("sr")) ** 2 if levels.gains else 0.0

    def _real_noise_w(self, levels: Levels, arrival: Arrival) -> float:
        return self.floor * abs(levels.at_relay) ** 2 + self._distortion(arrival) * self._source_w(levels)

    def _range_fault(self, levels: Levels, real_w: float, other_w: float) -> Fault:
        noise_w = self.plan.scenario.relay_noise_w
        is_excessive = levels.gains and real_w - noise_w > _EXCESS_NOISE_SHARE * (noise_w + other_w)
        return Fault.OUT_OF_RANGE if is_excessive else Fault.NONE

    def _antenna(self, turn: Turn, levels: Levels, lock: Lock, span: slice, real_w: float) -> np.ndarray:
        """S's symbols in √W. With imposed fading, their noise is brought up to the scenario's."""
        heard = demodulate(self.tape.samples, lock, span)[None] * np.complex64(levels.at_relay)
        if levels.gains:
            lacking_w = max(self.plan.scenario.relay_noise_w - real_w, 0.0)
            add_noise(
                heard, stream_key(self.plan.seed, "relay front end"), self._slots(turn), lacking_w, span.start
            )
        return heard
