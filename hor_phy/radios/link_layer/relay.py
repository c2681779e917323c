"""R's link layer: it gives the node symbols on S's clock, and meanwhile sends what the node forwards."""

import contextlib
import math

import numpy as np
from threadpoolctl import threadpool_limits

from hor_phy.basics.errors import HorError
from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.marks import MARK_SPAN, MarkSearch
from hor_phy.dsp.pulse import Lock, demodulate
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.dsp.tone import ToneTracker
from hor_phy.nodes.protocol import UNJUDGED, Burst, Fault, Kind
from hor_phy.radios.link_layer.faults import first_fault
from hor_phy.radios.link_layer.forwarder import Forwarder
from hor_phy.radios.link_layer.headroom import relay_headroom
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.radios.link_layer.levels import Levels
from hor_phy.radios.link_layer.receiver import Arrival, ReceivingLinkLayer

_SLIPPED_SHARE = 0.1  # of the echo; a slip of one sample leaves more than the echo itself
_RESIDUAL_SPREAD = 4.0  # between two marks, by chance


class RelayLinkLayer(ReceivingLinkLayer):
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
        seen = self._check(turn, "source", arrival)
        levels = [self.level_plan.levels(kind, slot) for slot, kind in turn.slots]
        real_w = [self._real_noise_w(each, arrival) for each in levels]
        faults = [
            first_fault(fault, Fault.OUT_OF_RANGE * self._is_out_of_range(each, noise_w))
            for fault, each, noise_w in zip(seen, levels, real_w, strict=True)
        ]
        standing = self._report(turn, arrival.sighting is not None, faults)
        lock, span = self._follow(turn, "source", arrival), self.layout.slot_span("source", turn.shape)
        for index, fault in enumerate(standing):
            slot, kind = turn.slots[index]
            heard = self._antenna(
                slot, levels[index], lock.counted_from(index * span.stop), span, real_w[index]
            )
            self.mailbox.emit(Burst(kind, slot, heard, fault=fault))
            self._finish_slot(slot)

    def _relay(self, turn: Turn) -> None:
        slot, amplitude = turn.first_slot, self.level_plan.mark_amplitude("relay")
        levels = self.level_plan.levels(Kind.RELAYED, slot)
        if may_be_blind := levels.gains is None:
            self.mailbox.wait_for(turn, "destination", "armed")
        arrival = self._await_source(turn, is_prompt=may_be_blind)
        forwarder = Forwarder(self.radio, self.tape, self.layout, turn, arrival.lock, amplitude)
        echo = forwarder.echo

        # From what the node sends to what it hears, in units of the mark.
        scale = abs(levels.relay * levels.at_relay) / amplitude
        watts_per_unit = scale**2 * self.plan.scenario.relay_power_w
        uncancelled = self._uncancelled(echo.lock) if echo else 0.0
        real_w = self._real_noise_w(levels, arrival) + uncancelled * watts_per_unit
        if levels.gains:
            spare_w, loop = relay_headroom(
                self.plan.scenario, levels, Kind.RELAYED, real_w, self.phy.is_coded
            )
        else:
            loop, spare_w = complex(scale * math.sqrt(echo.power if echo else 0.0)), math.inf
        self._forward(turn, levels, arrival.lock, forwarder, loop, real_w)
        self._hear_out(turn, arrival)
        self.radio.flush()

        faults = [
            *self._check(turn, "source", arrival),
            self._transmit_fault(),
            Fault.LATE * forwarder.is_late,
        ]
        if echo:
            forwarder.cancel()
            left = self._uncancelled(forwarder.closing)
            # R's own closing mark cancels only if its whole burst kept its place, whatever the radio says.
            has_slipped = left > _SLIPPED_SHARE * echo.power + self.floor
            faults.append(Fault.LATE * (has_slipped and not any(faults)))
            worsened_w = max(left - _RESIDUAL_SPREAD * (uncancelled + self.floor), 0.0) * watts_per_unit
            faults.append(Fault.OUT_OF_RANGE * (worsened_w > spare_w))
        else:
            faults += [
                Fault.LATE * self._should_hear_itself(turn, arrival),
                Fault.OUT_OF_RANGE * (spare_w < 0),
            ]
        fault = first_fault(*faults)
        if echo and not fault:
            self._note_link("relay", turn, echo)
        found = arrival.sighting is not None
        for verdict in self._report(turn, found, [fault], lead_symbols=forwarder.lead_symbols):
            silence = np.zeros((1, 1), np.complex64)
            self.mailbox.emit(Burst(Kind.RELAYED, slot, silence, self.phy.frame.source_data.stop, verdict))
            self._finish_slot(slot)

    def _uncancelled(self, mark: Lock) -> float:
        return max(self._power_in_band(mark, MARK_SPAN) - self.floor, 0.0)

    def _should_hear_itself(self, turn: Turn, arrival: Arrival) -> bool:
        """Whether the bench has a link from R to R: as stated, as heard before, or as heard too late now."""
        stated_db = self.bench.digital_gain_db("rr")
        stated = (
            0.0
            if stated_db is None
            else db_to_ratio(stated_db) * self.level_plan.mark_amplitude("relay") ** 2
        )
        search = MarkSearch(turn.opening("relay"), arrival.lock.frequency, arrival.lock.step)
        is_clear = max(stated, self._mean_mark_power("relay")) > self.floor / 2
        return is_clear or (
            (late := search.advance(self.tape.samples)) is not None and late.power > self.floor / 2
        )

    def _forward(
        self,
        turn: Turn,
        levels: Levels,
        lock: Lock,
        forwarder: Forwarder,
        loop: complex,
        real_w: float,
    ) -> None:
        """Give the node each codeword, under `loop` times its own signal, and send what it forwards."""
        frame, size = self.phy.frame, self.phy.codec.symbols
        data = frame.source_data
        tracker = ToneTracker("source", lock, self.layout.span("source", turn))
        sent, settled = np.zeros(frame.payload_symbols, np.complex64), frame.relay_data.start
        span, side = slice(0, 0), {UNJUDGED: True, **self._count_attempt(turn)}
        while span.stop < data.stop:
            stop = min(max(span.stop, data.start) + size, data.stop)
            self.tape.read_to(lock.extent(slice(0, stop)).stop)
            while stop + size <= min(settled, data.stop) and lock.extent(slice(0, stop + size)).stop <= len(
                self.tape
            ):
                stop += size
            span = slice(span.stop, stop)
            forwarder.cancel()
            heard = self._antenna(turn.first_slot, levels, tracker.follow(self.tape.samples), span, real_w)
            heard += np.complex64(loop) * sent[span]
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

    def _source_w(self, levels: Levels) -> float:
        return self.plan.scenario.source_power_w * abs(levels.gain("sr")) ** 2 if levels.gains else 0.0

    def _real_noise_w(self, levels: Levels, arrival: Arrival) -> float:
        return self.floor * abs(levels.at_relay) ** 2 + self._distortion(arrival) * self._source_w(levels)

    def _is_out_of_range(self, levels: Levels, real_w: float) -> bool:
        return bool(levels.gains) and relay_headroom(self.plan.scenario, levels, Kind.DIRECT, real_w)[0] < 0

    def _antenna(self, slot: int, levels: Levels, lock: Lock, span: slice, real_w: float) -> np.ndarray:
        """S's symbols in √W. With imposed fading, their noise is brought up to the scenario's."""
        heard = demodulate(self.tape.samples, lock, span)[None] * np.complex64(levels.at_relay)
        if levels.gains:
            lacking_w = max(self.plan.scenario.relay_noise_w - real_w, 0.0)
            add_noise(
                heard, stream_key(self.plan.seed, "relay front end"), np.array([slot]), lacking_w, span.start
            )
        return heard
