"""S's link layer: it gathers slots into trains, sends each once the receivers listen, and judges it."""

import itertools
import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.errors import RunError, warn
from hor_phy.dsp.marks import mark_symbols
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock, modulate
from hor_phy.dsp.tone import BAND_CENTRE, add_tone
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Pace, Radio
from hor_phy.radios.link_layer.base import LinkLayer
from hor_phy.radios.link_layer.faults import REMEDIES, BenchFailingError, Referee, first_fault
from hor_phy.radios.link_layer.layout import MAX_BEACONS, Turn, shape_of
from hor_phy.radios.link_layer.levels import TONE_SHARE
from hor_phy.radios.link_layer.mailbox import Mailbox


@dataclass(frozen=True)
class _Waiting:
    slot: int
    kind: Kind
    symbols: np.ndarray  # in full scale


class SourceLinkLayer(LinkLayer):
    def __init__(self, plan: RunPlan, bench: Bench, radio: Radio, mailbox: Mailbox) -> None:
        super().__init__(plan, bench, radio, mailbox)
        self.referee = Referee(can_repeat=bench.fading == "imposed")
        self._waiting: deque[_Waiting] = deque()
        self._sounded_at_s: dict[int, float] = {}
        self._sent_at_s = self._air_time_s = 0.0
        self._harmless_packets = 0
        self._shown: set[str] = set()

    def account(self) -> dict[str, Any]:
        return {
            "air_time_s": round(self._air_time_s, 4),
            "spoilt_attempts": dict(self.referee.spoilt_attempts),
            "harmless_packets": self._harmless_packets,
        }

    def _serve(self) -> None:
        serials = itertools.count()
        for _ in range(MAX_BEACONS):
            reports = self._send(Turn(next(serials)), np.zeros(1, np.complex64))
            if not (deaf := [role for role, report in reports.items() if not report["found"]]):
                break
        if deaf and (fault := reports["source"]["fault"]):
            raise BenchFailingError(f"{self.radio} could not send a beacon. {REMEDIES[fault]}", fault)
        self._complain_of(deaf)
        started_at_s, most_slots = self.radio.now_s(), math.inf
        while True:
            train = self._gather(most_slots)
            turn = Turn(next(serials), train[0].slot, tuple(one.kind for one in train))
            reports = self._send(turn, np.concatenate([one.symbols for one in train]))
            by_slot = list(zip(*(report["faults"] for report in reports.values()), strict=True))
            faults = [first_fault(*seen) for seen in by_slot]
            standing = self.referee.judge(turn, faults)
            if (is_silent := reports.get("relay", {}).get("is_silent")) is not None:
                self.referee.silent_turns = self.referee.silent_turns + 1 if is_silent else 0
            if not any(Fault.INTERFERED in seen for seen in by_slot):
                self._harmless_packets += max(report.get("packets", 0) for report in reports.values())
            self._air_time_s = self.radio.now_s() - started_at_s
            self.mailbox.cue(
                turn, "verdict", faults=standing, show=self._to_show(turn, faults, len(standing))
            )
            self._log(turn, len(standing), self._sent_at_s - started_at_s)
            # Where faults are frequent, only a short train gets through.
            most_slots = 2 * most_slots if len(standing) == len(train) else 1

    def _to_show(self, turn: Turn, faults: list[Fault], standing: int) -> dict[str, int]:
        """The first slot of each case and the first attempt of each fault, by their places in the train."""
        found = {}
        for index, (kind, fault) in enumerate(zip(turn.kinds, faults, strict=True)):
            name = (fault or kind).name.lower()
            if name not in self._shown and (
                fault or (index < standing and kind in (Kind.DIRECT, Kind.RELAYED))
            ):
                self._shown.add(name)
                found[name] = index
        return found

    def _gather(self, most_slots: float) -> list[_Waiting]:
        """The next train: the oldest slot that waits, and those after it that have the same shape."""
        for burst in self.mailbox.take_bursts(waits=not self._waiting):
            span = self.layout.slot_span("source", burst.kind)
            for slot, samples in enumerate(burst.samples, burst.first_slot):
                factor = np.complex64(self.level_plan.levels(burst.kind, slot).source)
                self._waiting.append(_Waiting(slot, burst.kind, samples[span] * factor))
        shape = shape_of(self._waiting[0].kind)
        # Soundings and payloads each keep their own order, and a sounding never waits for a later payload.
        soundings = (one for one in self._waiting if one.kind == Kind.SOUNDING)
        payloads = (one for one in self._waiting if one.kind != Kind.SOUNDING)
        stream = soundings if shape == Kind.SOUNDING else payloads
        alike = itertools.takewhile(lambda one: shape_of(one.kind) == shape, stream)
        return list(itertools.islice(alike, int(min(most_slots, self.layout.most_slots(shape)))))

    def _log(self, turn: Turn, standing: int, sent_at_s: float) -> None:
        done = turn.slots[:standing]
        self._waiting = deque(one for one in self._waiting if (one.slot, one.kind) not in done)
        stride_s = self.layout.stride(turn.shape) * self.bench.samples_per_symbol / self.bench.sample_rate_hz
        for index, (slot, kind) in enumerate(done):
            if kind == Kind.SOUNDING:
                self._sounded_at_s[slot] = sent_at_s + index * stride_s
            else:
                time_s = self.plan.first_time_s + self._sounded_at_s.pop(slot)
                self._finish_slot(slot, repeats=self.referee.close(slot, kind), time_s=time_s)

    def _complain_of(self, deaf: list[str]) -> None:
        message = f"the {' and the '.join(deaf)} heard none of {MAX_BEACONS} beacons from {self.radio}"
        if deaf == ["destination"] and self.bench.fading == "natural":
            warn(f"{message}; the direct link is taken to be blocked")
        elif deaf:
            raise RunError(
                f"{message}. Check the cables and gains, and that no other transmitter drowns them; "
                "oscillators may differ by 65 ppm, or 0.2 of the sample rate, at most"
            )

    def _send(self, turn: Turn, symbols: np.ndarray) -> dict[str, dict[str, Any]]:
        """Returns what each end has to report."""
        mailbox, radio, layout = self.mailbox, self.radio, self.layout
        samples, receivers = self._waveform(turn, symbols), self._receivers(turn)
        mailbox.forget_before(turn)
        mailbox.cue(turn, "next", first_slot=turn.first_slot, kinds=turn.kinds)
        for role in receivers:
            mailbox.wait_for(turn, role, "armed")
        self._sent_at_s = radio.now_s()
        if not layout.shares_radio:
            radio.set_pace(Pace.HOLDING)
            mailbox.cue(turn, "sending")
        radio.send_whole(samples, layout.source_lead_samples)
        radio.flush()
        # The radio reports no underflow for a burst that starts very late, which could pass for a deep fade.
        longest = len(samples) + 2 * layout.latest_start * self.bench.samples_per_symbol
        is_late = radio.now_s() - self._sent_at_s > longest / self.bench.sample_rate_hz
        if layout.shares_radio:
            mailbox.cue(turn, "sending")
        else:
            radio.set_pace(Pace.FREE)
        reports = {role: mailbox.wait_for(turn, role, "done") for role in receivers}
        fault = self._transmit_fault()
        if is_late and not all(report["found"] for report in reports.values()):
            fault = Fault.LATE
        return reports | {"source": {"found": True, "fault": fault, "faults": [fault] * len(turn.kinds)}}

    def _waveform(self, turn: Turn, symbols: np.ndarray) -> np.ndarray:
        layout, step = self.layout, self.bench.samples_per_symbol
        lock = Lock((REACH_SYMBOLS - layout.opening(turn)) * step, step, BAND_CENTRE / step)
        samples = np.zeros(math.ceil(lock.position(layout.end(turn))), np.complex64)
        amplitude = self.level_plan.mark_amplitude("source", turn.is_beacon)
        modulate(samples, amplitude * mark_symbols(turn.opening("source")), lock, layout.opening(turn))
        modulate(samples, amplitude * mark_symbols(turn.closing("source")), lock, layout.closing(turn))
        modulate(samples, symbols, lock)
        add_tone(samples, "source", TONE_SHARE * amplitude, lock, layout.span("source", turn))
        return samples
