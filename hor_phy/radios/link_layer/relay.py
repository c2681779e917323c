"""R's link layer: it gives the node symbols on S's clock, and meanwhile sends what the node forwards."""

import contextlib
import math
from collections import deque
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from hor_phy.basics.errors import HorError
from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.marks import MARK_SYMBOLS
from hor_phy.dsp.pulse import Lock, demodulate
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.dsp.tone import ToneTracker
from hor_phy.nodes.protocol import ECHO_LEFT, UNJUDGED, Burst, Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Radio
from hor_phy.radios.link_layer.cancellation import Cancellation
from hor_phy.radios.link_layer.faults import first_fault
from hor_phy.radios.link_layer.forwarder import Forwarder
from hor_phy.radios.link_layer.headroom import Headroom, relay_headroom
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.radios.link_layer.levels import Levels
from hor_phy.radios.link_layer.mailbox import Mailbox
from hor_phy.radios.link_layer.receiver import Arrival, Noise, ReceivingLinkLayer
from hor_phy.radios.link_layer.relay_faults import residual_fault, timing_fault

_CANCELLATION_MEMORY = 50  # slots
_LEAST_RESIDUAL = 0.1  # of the noise; any less cannot be measured


class RelayLinkLayer(ReceivingLinkLayer):
    def __init__(self, plan: RunPlan, bench: Bench, radio: Radio, mailbox: Mailbox) -> None:
        super().__init__(plan, bench, radio, mailbox)
        self._cancellations: deque[float] = deque(maxlen=_CANCELLATION_MEMORY)

    def measured(self) -> dict[str, float]:
        levels = super().measured()
        if cancellations := list(self._cancellations):
            levels["cancellation_db"] = round(float(ratio_to_db(median(cancellations))), 3)
        return levels

    def run(self) -> None:
        # After each fit of the canceller, idle BLAS threads would spin for longer than the slot lasts.
        with threadpool_limits(1, "blas"):
            super().run()
        with contextlib.suppress(HorError):  # the run may have ended in the middle of a burst
            self.radio.transmit(np.zeros(0, np.complex64))

    def _serve(self) -> None:
        while True:
            turn = self.mailbox.next_turn()
            if self.layout.is_forwarded(turn.shape):
                self._relay(turn)
            elif "relay" in self._receivers(turn):
                self._harvest(turn)

    def _harvest(self, turn: Turn) -> None:
        arrival = self._hear_whole(turn)
        faults = self._check(turn, "source", arrival)
        levels = [self.level_plan.levels(kind, slot) for slot, kind in turn.slots]
        real_w = [self._real_noise_w(each, arrival) for each in levels]
        interference = self._interference_in(turn, arrival, levels, real_w)
        for index, each in enumerate(levels):
            faults[index] = first_fault(faults[index], interference[index])
            if each.gains and self._headroom(turn, each, real_w[index]).spare_w < 0:
                faults[index] = first_fault(faults[index], Fault.OUT_OF_RANGE)
        standing = self._report(turn, {"source": arrival}, arrival.sighting is not None, faults)
        lock, span = self._follow(turn, "source", arrival), self.layout.slot_span("source", turn.shape)
        for index, fault in enumerate(standing):
            slot, kind = turn.slots[index]
            slot_lock = lock.counted_from(index * span.stop)
            heard = self._antenna(slot, levels[index], slot_lock, span, real_w[index])
            self.mailbox.emit(Burst(kind, slot, heard, fault=fault))
            self._finish_slot(slot)

    def _relay(self, turn: Turn) -> None:
        slot, amplitude = turn.first_slot, self.level_plan.mark_amplitude("relay")
        levels = self.level_plan.levels(Kind.RELAYED, slot)
        if may_be_blind := levels.gains is None:
            self.mailbox.wait_for(turn, "destination", "armed")
        arrival = self._await_source(turn, is_prompt=may_be_blind)
        forwarder = Forwarder(self.radio, self.tape, self.layout, turn, arrival.lock, amplitude)
        cancellation, echo = Cancellation(self.tape, forwarder, self.floor), forwarder.echo

        # From what the node sends to what it hears, in units of the mark.
        scale = abs(levels.relay * levels.at_relay) / amplitude
        watts_per_unit = scale**2 * self.plan.scenario.relay_power_w
        real_w = self._real_noise_w(levels, arrival)
        side: dict[str, float] = {UNJUDGED: True, **self._count_attempt(turn)}
        if levels.gains:
            real_w += cancellation.opening_residual * watts_per_unit
            spare_w, loop_gain = self._headroom(turn, levels, real_w)
        else:
            spare_w, loop_gain = math.inf, complex(scale * math.sqrt(echo.power if echo else 0.0))
            if echo:
                side[ECHO_LEFT] = round(cancellation.opening_residual / echo.power, 9)
        self._forward(turn, levels, arrival.lock, forwarder, cancellation, loop_gain, real_w, side)
        self._hear_out(turn, arrival)
        self.radio.flush()
        cancellation.catch_up()

        seen = [*self._check(turn, "source", arrival), self._transmit_fault()]
        seen += self._interference_in(turn, arrival, [levels], [real_w])
        fault = first_fault(*seen, timing_fault(forwarder, self._expected_echo_power(), self.floor))
        # A burst that is merely late is reported by the radio, or is heard further on.
        is_silent = (
            fault == Fault.LATE and Fault.LATE not in seen and not (echo or forwarder.late_echo_power())
        )
        # A burst that broke off leaves what looks like a packet, and its radio may not have reported it yet.
        closing = forwarder.closing
        if not fault or (
            fault == Fault.INTERFERED
            and not self._watch.is_hit(closing.start, closing.position(MARK_SYMBOLS))
        ):
            fault = first_fault(
                fault, residual_fault(forwarder, cancellation, self.floor, spare_w, watts_per_unit)
            )
        if echo and fault in (Fault.NONE, Fault.INTERFERED):  # most packets miss both marks
            self._note_link("relay", turn, echo)
            left = cancellation.residual(forwarder.closing, self.floor)
            self._cancellations.append(echo.power / max(left, _LEAST_RESIDUAL * self.floor, 1e-30))
        found = arrival.sighting is not None
        details = {"lead_symbols": forwarder.lead_symbols, "is_silent": is_silent}
        arrivals: dict[Transmitter, Arrival] = {"source": arrival, "relay": Arrival(forwarder.heard, echo)}
        for verdict in self._report(turn, arrivals, found, [fault], **details):
            silence = np.zeros((1, 1), np.complex64)
            self.mailbox.emit(Burst(Kind.RELAYED, slot, silence, self.phy.frame.source_data.stop, verdict))
            self._finish_slot(slot)

    def _forward(
        self,
        turn: Turn,
        levels: Levels,
        lock: Lock,
        forwarder: Forwarder,
        cancellation: Cancellation,
        loop_gain: complex,
        real_w: float,
        side: dict[str, float],
    ) -> None:
        """Give the node each codeword plus `loop_gain` times its own signal, and send what it forwards."""
        frame, size = self.phy.frame, self.phy.codec.symbols
        data = frame.source_data
        tracker = ToneTracker("source", lock, self.layout.span("source", turn))
        sent = np.zeros(frame.payload_symbols, np.complex64)
        settled = frame.relay_data.start  # `sent` is final up to this symbol
        span = slice(0, 0)

        def samples_to(symbol: int) -> int:
            return lock.extent(slice(0, symbol)).stop

        while span.stop < data.stop:
            stop = min(max(span.stop, data.start) + size, data.stop)
            self.tape.read_to(samples_to(stop))
            # Take along any further codewords that have come, if R's own signal over them is settled.
            while stop + size <= min(settled, data.stop) and samples_to(stop + size) <= len(self.tape):
                stop += size
            span = slice(span.stop, stop)
            cancellation.catch_up()
            heard = self._antenna(turn.first_slot, levels, tracker.follow(self.tape.samples), span, real_w)
            heard += np.complex64(loop_gain) * sent[span]
            self.mailbox.emit(Burst(Kind.RELAYED, turn.first_slot, heard, span.start, side=side))
            first = settled
            while settled < stop + frame.delay_symbols:
                piece = self.mailbox.next_burst()
                sent[piece.span], settled = piece.samples[0], piece.span.stop
            if first < settled:
                forwarder.add(sent[first:settled] * np.complex64(levels.relay), first)
            if stop < data.stop:
                forwarder.send_to(stop + frame.delay_symbols)
        forwarder.close()

    def _expected_echo_power(self) -> float:
        """Of R's mark at its own receiver: as the bench states it or as heard so far, whichever is more."""
        gain = self._marks["rr"].mean
        if (stated_db := self.bench.digital_gain_db("rr")) is not None:
            gain = max(gain, db_to_ratio(stated_db))
        return gain * self.level_plan.mark_amplitude("relay") ** 2

    def _interference_in(
        self, turn: Turn, arrival: Arrival, levels: list[Levels], real_w: list[float]
    ) -> list[Fault]:
        wanted_w = self.plan.scenario.relay_noise_w if self.level_plan.adds_noise else 0.0
        noises = [Noise(each, wanted_w) for each in real_w]
        return self._interference(turn, {"source": arrival}, noises, [abs(each.at_relay) for each in levels])

    def _headroom(self, turn: Turn, levels: Levels, real_w: float) -> Headroom:
        return relay_headroom(self.plan.scenario, levels, turn.shape, real_w, self.phy.is_coded)

    def _real_noise_w(self, levels: Levels, arrival: Arrival) -> float:
        source_w = self.plan.scenario.source_power_w * abs(levels.gain("sr")) ** 2 if levels.gains else 0.0
        return self.floor * abs(levels.at_relay) ** 2 + self._distortion(arrival) * source_w

    def _antenna(self, slot: int, levels: Levels, lock: Lock, span: slice, real_w: float) -> np.ndarray:
        """S's symbols in √W. Where noise is added, theirs is brought up to the scenario's."""
        heard = demodulate(self.tape.samples, lock, span)[None] * np.complex64(levels.at_relay)
        if self.level_plan.adds_noise:
            lacking_w = max(self.plan.scenario.relay_noise_w - real_w, 0.0)
            key = stream_key(self.plan.seed, "relay front end")
            add_noise(heard, key, np.array([slot]), lacking_w, span.start)
        return heard
