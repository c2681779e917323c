"""What R's and D's link layers share: finding a burst, checking that it is whole, and staying tuned."""

import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from hor_phy.basics.units import ratio_to_db
from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.marks import FOUND_SCORE, MARK_SYMBOLS, MarkSearch, Sighting, examine_mark
from hor_phy.dsp.pulse import Lock
from hor_phy.dsp.tone import BAND_CENTRE, ToneTracker, likely_carriers
from hor_phy.nodes.protocol import ATTEMPT, Fault, Glimpse
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import FREQUENCY_TOLERANCE_HZ, Radio
from hor_phy.radios.link_layer.base import LinkLayer
from hor_phy.radios.link_layer.cut_out import cut_out
from hor_phy.radios.link_layer.faults import first_fault
from hor_phy.radios.link_layer.layout import MAX_BEACONS, Turn
from hor_phy.radios.link_layer.mailbox import Mailbox
from hor_phy.radios.link_layer.packets import PacketWatch
from hor_phy.radios.link_layer.stream import Stream
from hor_phy.radios.link_layer.tape import Tape

_MAX_OSCILLATOR_ERROR = 65e-6
_MAX_OFFSET = 0.25  # of the sample rate; any further, and the band is outside the radio's filters
_RETUNE_BEYOND = 0.005  # of the symbol rate
_SURE_SCORE = 4 * FOUND_SCORE  # after an opening mark this clear, no closing one is missed by chance
_SLIP_SYMBOLS = 0.15  # less than one sample
_FLOOR_MEMORY = 50  # bursts
_ARMING_S = 0.05  # by which one receiver may have been ready before the other


@dataclass(frozen=True)
class Arrival:
    """One transmitter's burst. Symbol 0 of `lock` is the payload's first: a guess, if unsighted."""

    lock: Lock
    sighting: Sighting | None


class Noise(NamedTuple):
    """At one receiver, in one slot."""

    real_w: float  # the radios' noise and distortion
    wanted_w: float  # the scenario's, or 0 where none is added


@dataclass
class _Marks:
    """The power gains of one link's marks."""

    count: int = 0
    mean: float = 0.0
    least: float = math.inf
    most: float = 0.0

    def add(self, gain: float) -> None:
        self.count += 1
        self.mean += (gain - self.mean) / self.count
        self.least, self.most = min(gain, self.least), max(gain, self.most)


class ReceivingLinkLayer(LinkLayer):
    def __init__(self, plan: RunPlan, bench: Bench, radio: Radio, mailbox: Mailbox) -> None:
        super().__init__(plan, bench, radio, mailbox)
        self._stream = Stream(radio)
        self.tape = Tape(self._stream)
        self.floor = 0.0  # the noise at the matched filter's output, in full scale
        self._floors: deque[float] = deque(maxlen=_FLOOR_MEMORY)
        self._watch = PacketWatch(bench, self.layout, self.phy, mailbox.role)
        self._real_shares, self._noisy_slots = 0.0, 0
        self._centre = BAND_CENTRE / bench.samples_per_symbol
        self._sender_hz = next(iter(bench.nodes.values())).frequency_hz
        # R sends on S's carrier and clock as it hears them, so one estimate is the starting point for both.
        is_tuned = abs(radio.settings.frequency_hz - radio.node.frequency_hz) > FREQUENCY_TOLERANCE_HZ
        offset_hz = 0.0 if is_tuned else self._sender_hz - radio.settings.frequency_hz
        self._frequency = self._centre + offset_hz / bench.sample_rate_hz
        self._has_heard_source = False
        self._is_faded_out = False  # nothing else explained S's last missed mark
        self._marks: defaultdict[str, _Marks] = defaultdict(_Marks)  # by link
        self._relayed_slot, self._attempt = -1, 0

    def _let_go(self) -> None:
        self._stream.stop()

    def _count_attempt(self, turn: Turn) -> dict[str, int]:
        """Call it once for each relayed turn. Returns the entry in a burst's `side` that marks a repeat."""
        self._attempt = self._attempt + 1 if turn.first_slot == self._relayed_slot else 0
        self._relayed_slot = turn.first_slot
        return {ATTEMPT: self._attempt} if self._attempt else {}

    def measured(self) -> dict[str, float]:
        levels = {}
        for link, marks in list(self._marks.items()):
            if marks.count:
                levels[f"{link}_dbfs"] = ratio_to_db(marks.mean)
                levels[f"{link}_range_db"] = ratio_to_db(marks.most / marks.least)
        if self._noisy_slots:
            levels["real_noise_share_db"] = ratio_to_db(max(self._real_shares / self._noisy_slots, 1e-20))
        if self._floors:
            levels["noise_dbfs"] = ratio_to_db(self.floor * self.bench.samples_per_symbol)
            heard_hz = self._heard_hz(self._frequency)
            levels["source_offset_ppm"] = 1e6 * (heard_hz / self.radio.node.frequency_hz - 1)
        return {name: round(float(value), 3) for name, value in levels.items()}

    def _heard_hz(self, frequency: float) -> float:
        return self.radio.settings.frequency_hz + (frequency - self._centre) * self.bench.sample_rate_hz

    def _carrier(self, frequency: float) -> Lock:
        """One crystal drives a radio's mixer and its converters, so the carrier also gives the clock."""
        step = self.bench.samples_per_symbol * self._sender_hz / self._heard_hz(frequency)
        return Lock(0.0, step, frequency)

    def _await_source(self, turn: Turn, is_prompt: bool = False) -> Arrival:
        """Listen until S's opening mark has come, or is overdue.

        With `is_prompt`, the other receivers are armed already, so S sends as soon as this one is.
        """
        layout, carrier, rate_hz = self.layout, self._carrier(self._frequency), self.bench.sample_rate_hz
        opening = layout.opening(turn)
        patience = layout.latest_start * carrier.step
        if not is_prompt:
            patience = 2 * patience + _ARMING_S * rate_hz
        expected_samples = round(2 * patience + (layout.end(turn) - opening) * carrier.step)
        self.tape = tape = Tape(self._stream, expected_samples, self._stream.arm())
        self.mailbox.cue(turn, "armed")
        self.mailbox.wait_for(turn, "source", "sending")
        search = MarkSearch(turn.opening("source"), carrier.frequency, carrier.step)
        while (sighting := search.advance(tape.samples)) is None:
            if search.searched > tape.armed_at + patience:
                guess = replace(carrier, start=tape.armed_at + layout.likely_start * carrier.step)
                return Arrival(guess.counted_from(-opening), None)
            tape.read()
        return Arrival(sighting.lock.counted_from(-opening), sighting)

    def _hear_whole(self, turn: Turn) -> Arrival:
        """For a burst that needs no answer while it lasts."""
        arrival = self._await_source(turn)
        self._hear_out(turn, arrival)
        return arrival

    def _hear_out(self, turn: Turn, arrival: Arrival) -> None:
        spare = 2 * self.layout.latest_start * arrival.lock.step + _ARMING_S * self.bench.sample_rate_hz
        self.tape.read_to(arrival.lock.position(self.layout.end(turn)) + (0 if arrival.sighting else spare))
        self.tape.close()
        self._watch.listen(self.tape, turn)

    def _report(
        self,
        turn: Turn,
        arrivals: dict[Transmitter, Arrival],
        found: bool,
        faults: list[Fault],
        **details: float,
    ) -> list[Fault]:
        """Returns S's verdict: the faults of the slots that stand. The others will come again."""
        if turn.is_beacon and turn.serial == MAX_BEACONS - 1 and not found:
            self._show("beacon", turn, 0, {})
        self._retune()
        self.mailbox.cue(turn, "done", found=found, faults=faults, packets=self._watch.packets, **details)
        if turn.is_beacon:
            return []
        verdict = self.mailbox.wait_for(turn, "source", "verdict")
        for name, index in verdict["show"].items():
            self._show(
                name, turn, index, {name: each.lock for name, each in arrivals.items() if each.sighting}
            )
        return list(map(Fault, verdict["faults"]))

    def _show(self, name: str, turn: Turn, index: int, locks: dict[Transmitter, Lock]) -> None:
        if self.mailbox.role != "covert":
            is_spoilt = name != turn.shape.name.lower()  # and then the cause may be anywhere in the train
            burst = cut_out(self.tape, self.layout, turn, index, locks, is_whole=is_spoilt)
            self.mailbox.emit(Glimpse(name, self.mailbox.role, burst))

    def _follow(self, turn: Turn, transmitter: Transmitter, arrival: Arrival) -> Lock:
        if arrival.sighting is None:
            return arrival.lock
        tracker = ToneTracker(transmitter, arrival.lock, self.layout.span(transmitter, turn))
        return tracker.follow(self.tape.samples)

    def _check(self, turn: Turn, transmitter: Transmitter, arrival: Arrival) -> list[Fault]:
        """Judge each slot of a train that has ended, and learn from it."""
        tape, layout, lock, sighting = self.tape, self.layout, arrival.lock, arrival.sighting
        if sighting is None:
            fault = first_fault(tape.fault(0, len(tape)), self._why_unseen(turn, transmitter))
            if transmitter == "source":
                self._is_faded_out = not fault
            return [fault for _ in turn.slots]
        closing = layout.closing(turn) if transmitter == "source" else layout.relay_closing
        common = first_fault(
            tape.fault(sighting.lock.start, lock.position(0)),
            tape.fault(lock.position(closing), lock.position(closing + MARK_SYMBOLS)),
        )
        if self._has_slipped(turn.closing(transmitter), sighting, lock.position(closing)):
            is_hidden = self._watch.is_hit(lock.position(closing), lock.position(closing + MARK_SYMBOLS))
            common = first_fault(common, Fault.INTERFERED if is_hidden else Fault.LOST)
        if not common:
            self._frequency = sighting.lock.frequency
            self._has_heard_source |= transmitter == "source"
            self._note_link(transmitter, turn, sighting)
            if transmitter == "source" or not self._has_heard_source:
                self._note_floor(lock)
        edges = [lock.position(index * layout.stride(turn.shape)) for index in range(len(turn.kinds))]
        spans = itertools.pairwise([*edges, lock.position(closing)])
        return [first_fault(common, tape.fault(*span)) for span in spans]

    def _interference(
        self, turn: Turn, arrivals: dict[Transmitter, Arrival], noises: list[Noise], scales: list[float]
    ) -> list[Fault]:
        """After `_check`. `scales` take each slot's amplitudes from full scale to √W."""
        full_scale = [
            max(each.wanted_w / scale**2, self.floor) for each, scale in zip(noises, scales, strict=True)
        ]
        for noise in noises:
            if noise.wanted_w:
                self._real_shares += min(noise.real_w / noise.wanted_w, 1.0)
                self._noisy_slots += 1
        locks = {name: arrival.lock for name, arrival in arrivals.items() if arrival.sighting}
        source = arrivals["source"]
        if self._is_faded_out and self.floor and full_scale and not source.sighting:
            mark_end = source.lock.position(self.layout.opening(turn) + MARK_SYMBOLS)
            if self._watch.could_hide_a_mark(self._carrier(self._frequency), mark_end, max(full_scale)):
                return [Fault.INTERFERED] * len(noises)
        return self._watch.faults(turn, locks, full_scale, self.floor) if noises else []

    def _has_slipped(self, name: str, opening: Sighting, due_at: float) -> bool:
        """Samples that either radio lost, reported or not, move the closing mark."""
        samples, lock = self.tape.samples, opening.lock
        closing = examine_mark(samples, name, replace(lock, start=due_at))
        if closing.score < max(FOUND_SCORE, opening.score / 4):
            if self.bench.fading == "imposed":
                return opening.score > _SURE_SCORE
            # It may have faded since, which is no fault.
            search = MarkSearch(name, lock.frequency, lock.step, round(lock.position(MARK_SYMBOLS)))
            if (elsewhere := search.advance(samples)) is None:
                return False
            closing = elsewhere
        error = math.hypot(opening.timing_error_symbols, closing.timing_error_symbols)
        return abs(closing.lock.start - due_at) / closing.lock.step > _SLIP_SYMBOLS + 5 * error

    def _why_unseen(self, turn: Turn, transmitter: Transmitter) -> Fault:
        """Look for a missed mark everywhere. A carrier on which it is found is expected from now on."""
        samples, expected = self.tape.samples, self._carrier(self._frequency)
        reach = min(_MAX_OSCILLATOR_ERROR * self._sender_hz / self.bench.sample_rate_hz, _MAX_OFFSET)
        for frequency in (expected.frequency, *likely_carriers(samples, transmitter, expected, reach)):
            search = MarkSearch(turn.opening(transmitter), frequency, self._carrier(frequency).step)
            if sighting := search.advance(samples):
                self._frequency = sighting.lock.frequency
                if abs(self._frequency - expected.frequency) * expected.step > 0.25 / MARK_SYMBOLS:
                    return Fault.UNLOCKED
                if frequency == expected.frequency and sighting.score > 2 * FOUND_SCORE:
                    return Fault.LATE
                break
        # An imposed fade spares the marks. A natural one does not, and is an outage like any other.
        return Fault.UNLOCKED if self.bench.fading == "imposed" else Fault.NONE

    def _retune(self) -> None:
        """Between turns: bring S's carrier back to where the filters and DC leave it alone."""
        if abs(self._frequency - self._centre) * self.bench.samples_per_symbol > _RETUNE_BEYOND:
            heard_hz = self._heard_hz(self._frequency)
            self._stream.stop()
            self.radio.retune(heard_hz)
            left_hz = heard_hz - self.radio.settings.frequency_hz
            self._frequency = self._centre + left_hz / self.bench.sample_rate_hz

    def _note_link(self, transmitter: Transmitter, turn: Turn, sighting: Sighting) -> None:
        sender = transmitter if transmitter in self.bench.nodes else "relay"  # on a bench of two radios
        sent = self.level_plan.mark_amplitude(sender, turn.is_beacon) ** 2
        self._marks[sender[0] + self.radio.role[0]].add(sighting.power / sent)

    def _note_floor(self, lock: Lock) -> None:
        """A median, since a packet that lies wholly within the band goes unseen here."""
        quiet = self.layout.quiet
        if not self._watch.is_hit(lock.position(quiet.start), lock.position(quiet.stop)):
            self._floors.append(self.tape.power_in_band(lock, quiet))
            self.floor = median(self._floors)

    def _distortion(self, arrival: Arrival) -> float:
        """What the radios add to a signal besides their noise, as a share of its power."""
        sighting = arrival.sighting
        return max(sighting.residual - self.floor, 0.0) / sighting.power if sighting else 0.0
