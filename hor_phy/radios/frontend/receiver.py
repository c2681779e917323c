"""What R's and D's front ends share: finding a burst, checking that it is whole, and staying tuned."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.marks import FOUND_SCORE, MARK_SYMBOLS, MarkSearch, Sighting, examine_mark
from hor_phy.dsp.pulse import Lock, demodulate
from hor_phy.dsp.tone import BAND_CENTRE, ToneTracker, likely_carriers
from hor_phy.errors import RunError
from hor_phy.nodes.protocol import Fault
from hor_phy.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.frontend.base import FrontEnd, first_fault
from hor_phy.radios.frontend.layout import QUIET_SPAN, Turn
from hor_phy.radios.frontend.mailbox import Mailbox
from hor_phy.radios.frontend.tape import Tape
from hor_phy.radios.interface import FREQUENCY_TOLERANCE_HZ, Radio
from hor_phy.units import ratio_to_db

_MAX_OSCILLATOR_ERROR = 65e-6
_MAX_OFFSET = 0.25  # of the sample rate; any further, and the band is outside the radio's filters
_RETUNE_BEYOND = 0.005  # of the symbol rate
_SURE_SCORE = 4 * FOUND_SCORE  # after an opening mark this clear, no closing one is missed by chance
_SLIP_SYMBOLS = 0.15  # less than one sample
_FLOOR_MEMORY = 50  # bursts
_MAX_IDLE_SAMPLES = 1 << 25


@dataclass(frozen=True)
class Arrival:
    """One transmitter's burst. Symbol 0 of `lock` is the payload's first: a guess, if unsighted."""

    lock: Lock
    sighting: Sighting | None


class ReceivingFrontEnd(FrontEnd):
    def __init__(self, plan: RunPlan, bench: Bench, radio: Radio, mailbox: Mailbox) -> None:
        super().__init__(plan, bench, radio, mailbox)
        self.tape = Tape(radio)
        self.floor = 0.0  # the noise at the matched filter's output, in full scale
        self._floors_seen = 0
        self._centre = BAND_CENTRE / bench.samples_per_symbol
        self._sender_hz = next(iter(bench.nodes.values())).frequency_hz
        # R sends on S's carrier and clock as it hears them, so one estimate is the starting point for both.
        is_tuned = abs(radio.settings.frequency_hz - radio.node.frequency_hz) > FREQUENCY_TOLERANCE_HZ
        offset_hz = 0.0 if is_tuned else self._sender_hz - radio.settings.frequency_hz
        self._frequency = self._centre + offset_hz / bench.sample_rate_hz
        self._has_heard_source = False
        self._link_gains: dict[str, tuple[float, int]] = {}  # their sum and their number

    def measured(self) -> dict[str, float]:
        levels = {link: ratio_to_db(total / count) for link, (total, count) in list(self._link_gains.items())}
        if self._floors_seen:
            levels["noise_dbfs"] = ratio_to_db(self.floor * self.bench.samples_per_symbol)
            levels["source_offset_ppm"] = 1e6 * (
                self._heard_hz(self._frequency) / self.radio.node.frequency_hz - 1
            )
        return {name: round(float(value), 3) for name, value in levels.items()}

    def _heard_hz(self, frequency: float) -> float:
        return self.radio.settings.frequency_hz + (frequency - self._centre) * self.bench.sample_rate_hz

    def _carrier(self, frequency: float | None = None) -> Lock:
        """One crystal drives a radio's mixer and its converters, so the carrier also gives the clock."""
        frequency = self._frequency if frequency is None else frequency
        return Lock(
            0.0, self.bench.samples_per_symbol * self._sender_hz / self._heard_hz(frequency), frequency
        )

    def _await_source(self, turn: Turn, patience_symbols: int) -> Arrival:
        """Listen until S's opening mark has come, or is overdue."""
        self.tape = tape = Tape(self.radio)
        tape.read()
        self.mailbox.cue(turn, "armed")
        carrier, opening = self._carrier(), self.layout.opening(turn.kind)
        search = MarkSearch(turn.opening("source"), carrier.frequency, carrier.step)
        cued_at = None
        while (sighting := search.advance(tape.samples)) is None:
            if cued_at is None and self.mailbox.has(turn, ["source"], "sending", self.pace_s):
                cued_at = len(tape)
            if cued_at is not None and search.searched > cued_at + patience_symbols * carrier.step:
                guess = replace(carrier, start=cued_at + self.layout.latency * carrier.step)
                return Arrival(guess.counted_from(-opening), None)
            if len(tape) > _MAX_IDLE_SAMPLES:
                raise RunError(f"S announced a burst, and {len(tape)} samples later has not sent it")
            tape.read()
        return Arrival(sighting.lock.counted_from(-opening), sighting)

    def _hear_whole(self, turn: Turn) -> Arrival:
        """For a burst that needs no answer while it lasts."""
        arrival = self._await_source(turn, 4 * self.layout.patience)
        self._hear_out(turn, arrival)
        return arrival

    def _hear_out(self, turn: Turn, arrival: Arrival) -> None:
        spare = 0 if arrival.sighting else self.layout.patience
        self.tape.read_to(arrival.lock.position(self.layout.end(turn.kind) + spare))
        self.radio.pause()

    def _follow(self, turn: Turn, transmitter: Transmitter, arrival: Arrival) -> Lock:
        if arrival.sighting is None:
            return arrival.lock
        span = self.layout.span(transmitter, turn.kind)
        return ToneTracker(transmitter, arrival.lock, span).follow(self.tape.samples)

    def _check(self, turn: Turn, transmitter: Transmitter, arrival: Arrival) -> Fault:
        """Judge a burst that has ended, and learn from it."""
        tape, sighting = self.tape, arrival.sighting
        if sighting is None:
            has_moved = self._search_widely(turn, transmitter)
            # An imposed fade spares the marks. A natural one does not, and is an outage like any other.
            is_unlocked = has_moved or self.bench.fading == "imposed"
            return first_fault(tape.fault(0, len(tape)), Fault.UNLOCKED if is_unlocked else Fault.NONE)
        closing = self.layout.closing(turn.kind) if transmitter == "source" else self.layout.relay_closing
        fault = tape.fault(sighting.lock.start, arrival.lock.position(closing + MARK_SYMBOLS))
        if not fault and self._has_slipped(
            turn.closing(transmitter), sighting, arrival.lock.position(closing)
        ):
            fault = Fault.LOST
        if not fault:
            self._frequency = sighting.lock.frequency
            self._has_heard_source |= transmitter == "source"
            self._note_link(transmitter, turn, sighting)
            if transmitter == "source" or not self._has_heard_source:
                self._note_floor(arrival.lock)
        return fault

    def _has_slipped(self, name: str, opening: Sighting, due_at: float) -> bool:
        """Samples that either radio lost, reported or not, move the closing mark."""
        closing = examine_mark(self.tape.samples, name, replace(opening.lock, start=due_at))
        if closing.score < max(FOUND_SCORE, opening.score / 4):
            return opening.score > _SURE_SCORE
        error = math.hypot(opening.timing_error_symbols, closing.timing_error_symbols)
        return abs(closing.lock.start - due_at) / closing.lock.step > _SLIP_SYMBOLS + 5 * error

    def _search_widely(self, turn: Turn, transmitter: Transmitter) -> bool:
        """Whether a mark that was missed lies on another carrier, which is then expected from now on."""
        samples, expected = self.tape.samples, self._carrier()
        reach = min(_MAX_OSCILLATOR_ERROR * self._sender_hz / self.bench.sample_rate_hz, _MAX_OFFSET)
        for frequency in likely_carriers(samples, transmitter, expected, reach):
            search = MarkSearch(turn.opening(transmitter), frequency, self._carrier(frequency).step)
            if sighting := search.advance(samples):
                self._frequency = sighting.lock.frequency
                return abs(self._frequency - expected.frequency) * expected.step > 0.25 / MARK_SYMBOLS
        return False

    def _retune(self) -> None:
        """Between turns: bring S's carrier back to where the filters and DC leave it alone."""
        if abs(self._frequency - self._centre) * self.bench.samples_per_symbol > _RETUNE_BEYOND:
            heard_hz = self._heard_hz(self._frequency)
            self.radio.retune(heard_hz)
            self._frequency = (
                self._centre + (heard_hz - self.radio.settings.frequency_hz) / self.bench.sample_rate_hz
            )

    def _note_link(self, transmitter: Transmitter, turn: Turn, sighting: Sighting) -> None:
        sender = transmitter if transmitter in self.bench.nodes else "relay"  # on a bench of two radios
        sent = self.level_plan.mark_amplitude(sender, is_beacon=turn.slot is None) ** 2
        name = f"{sender[0]}{self.radio.role[0]}_dbfs"
        total, count = self._link_gains.get(name, (0.0, 0))
        self._link_gains[name] = total + sighting.power / sent, count + 1

    def _note_floor(self, lock: Lock) -> None:
        self._floors_seen += 1
        quiet = self._power_in_band(lock, QUIET_SPAN)
        self.floor += (quiet - self.floor) / min(self._floors_seen, _FLOOR_MEMORY)

    def _power_in_band(self, lock: Lock, span: slice) -> float:
        return float(mean_power(demodulate(self.tape.samples, lock, span)[None])[0])

    def _distortion(self, arrival: Arrival) -> float:
        """What the radios add to a signal besides their noise, as a share of its power."""
        sighting = arrival.sighting
        return max(sighting.residual - self.floor, 0.0) / sighting.power if sighting else 0.0

    def _slots(self, turn: Turn) -> np.ndarray:
        return np.array([turn.slot])
