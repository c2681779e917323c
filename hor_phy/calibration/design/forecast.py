"""What a scenario should give on a bench, and how long a run must be to show it."""

import math
from dataclasses import dataclass

import numpy as np

from hor_phy.analysis.natural.gain_fit import LinkFit
from hor_phy.analysis.natural.outage import inflation_of
from hor_phy.analysis.natural.room import Room, drift_in_payload, simulated_trace
from hor_phy.analysis.predictions import code_curve, predict_run
from hor_phy.dsp.gap import required_snr
from hor_phy.dsp.phy import Phy
from hor_phy.fading.base import GainLaw
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.calibrated import CalibratedBench
from hor_phy.radios.link_layer.layout import Layout, Turn
from hor_phy.statistics.verdict import FEWEST_EVENTS
from hor_phy.theory.fading import direct_share_below, link_law
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.traces import Trace, play_trace, ready_on_trace

_STEPS = 1 << 17
# The verdict's 3.3 standard errors, and 1.3 more so that nine runs in ten reach it.
_STANDARD_ERRORS = 4.6
_STALE_CYCLES = 0.3  # of the Doppler frequency, after which 92% of the scattered power is new
_EVENTS = 1.5 * FEWEST_EVENTS


@dataclass(frozen=True)
class Forecast:
    relayed_share: float
    p_ready: float
    top_receiver: float
    top_no_relay: float
    slot_error_rate: float
    slot_error_rate_no_relay: float
    slots: int  # for a clear verdict
    minutes: float


def code_snr(scenario: Scenario) -> float:
    phy = Phy(RunPlan(scenario=scenario, slots=1))
    return required_snr(phy.codec, phy.codewords)


class ImposedChannel:
    """Independent slots, with the scenario's own laws."""

    def __init__(self, applied: CalibratedBench) -> None:
        self._applied = applied

    def law(self, scenario: Scenario, link: str) -> GainLaw:
        return link_law(scenario, link)

    def fade_slots(self, scenario: Scenario) -> float:
        """The mean number of weak slots in a row."""
        return 1 / max(1 - direct_share_below(scenario, scenario.snr_threshold), 1e-3)

    def is_too_fast(self, scenario: Scenario) -> bool:
        """Whether a sounding says next to nothing of its payload."""
        return False

    def readiness(self, scenario: Scenario) -> float:
        """In the slots in which R is asked."""
        return predict_outage(scenario).p_ready

    def forecast(self, scenario: Scenario) -> Forecast:
        found = predict_run(RunPlan(scenario=scenario, slots=1), code_snr(scenario))
        values = {
            "relayed_share": found.outage.q_sd * found.outage.p_ready,
            **{name: found.values[name] for name in ("p_ready", "top_receiver", "slot_error_rate")},
            "top_no_relay": found.outage.top_no_relay,
            "slot_error_rate_no_relay": found.without_relay["slot_error_rate"],
        }
        _, direct_s, relayed_s, turn_s = self._durations(scenario)
        # Slots that are not relayed travel in trains, which each relayed one breaks.
        slot_s = direct_s + values["relayed_share"] * (relayed_s - direct_s + 2 * turn_s)
        return _with_length(values, {}, slot_s)

    def _durations(self, scenario: Scenario) -> tuple[float, float, float, float]:
        """In seconds: a sounding's burst, a direct and a relayed one, and a guess at the pause for a turn."""
        bench = self._applied.bench
        layout = Layout(bench, Phy(RunPlan(scenario=scenario, slots=1)).frame)
        turns = (Turn(0, 0, (kind,)) for kind in (Kind.SOUNDING, Kind.DIRECT, Kind.RELAYED))
        symbol_s = bench.samples_per_symbol / bench.sample_rate_hz
        sounding, direct, relayed = ((layout.end(turn) - layout.opening(turn)) * symbol_s for turn in turns)
        return sounding, direct, relayed, 1.5 * layout.latest_start * symbol_s


class NaturalChannel(ImposedChannel):
    """Each link as the calibration found it, moving in time."""

    def __init__(self, applied: CalibratedBench) -> None:
        super().__init__(applied)
        self._traces: dict[tuple[float, ...], Trace] = {}

    def law(self, scenario: Scenario, link: str) -> GainLaw:
        entry = self._applied.links.get(link)
        share = entry.fading.scattered_share if entry and entry.fading else 0.0
        return GainLaw((1 - share) * scenario.mean_gain(link), share * scenario.mean_gain(link))

    def fade_slots(self, scenario: Scenario) -> float:
        weak = self._weak(scenario)
        return np.count_nonzero(weak) / max(np.count_nonzero(weak[1:] > weak[:-1]), 1)

    def is_too_fast(self, scenario: Scenario) -> bool:
        doppler_hz = self._room(scenario).fits["sd"].doppler
        return doppler_hz is None or doppler_hz * self._slot_times(scenario)[0] / 2 > _STALE_CYCLES

    def readiness(self, scenario: Scenario) -> float:
        weak = self._weak(scenario)
        return float(ready_on_trace(scenario, self._trace(scenario))[weak].mean()) if weak.any() else 1.0

    def forecast(self, scenario: Scenario) -> Forecast:
        trace = self._trace(scenario)
        drift = drift_in_payload(scenario, self._room(scenario), trace, np.random.default_rng(0))
        played = play_trace(scenario, code_curve(scenario, code_snr(scenario)), trace, drift, 0)
        snr = scenario.source_power_w * trace["sd"] / scenario.destination_noise_w
        series = {
            "relayed_share": played.weak & played.ready,
            "p_ready": played.ready,
            "top_receiver": played.lost["top_receiver"],
            "top_no_relay": snr < scenario.required_snr,
            "slot_error_rate": played.code_fails,
            "slot_error_rate_no_relay": played.code_fails_unaided,
        }
        values = {name: float(each.mean()) for name, each in series.items()}
        inflations = {name: inflation_of(series[name], 500) for name in ("top_receiver", "slot_error_rate")}
        strong_s, weak_s = self._slot_times(scenario)
        return _with_length(values, inflations, strong_s + values["relayed_share"] * (weak_s - strong_s))

    def _weak(self, scenario: Scenario) -> np.ndarray:
        snr = scenario.source_power_w * self._trace(scenario)["sd"] / scenario.destination_noise_w
        return snr < scenario.snr_threshold

    def _slot_times(self, scenario: Scenario) -> tuple[float, float]:
        sounding_s, direct_s, relayed_s, turn_s = self._durations(scenario)
        if (timing := self._applied.transmitters["relay"].timing) and timing.relayed_slot_s:
            # The calibration timed the default code, at the delay that this bench needs.
            delay = scenario.relay_delay_codewords
            timed = Scenario(relay_delay_codewords=delay, codewords_per_slot=min(delay + 3, 128))
            turn_s = max((timing.relayed_slot_s - sounding_s - self._durations(timed)[2]) / 2, 0.0)
        return sounding_s + direct_s + 2 * turn_s, sounding_s + relayed_s + 2 * turn_s

    def _room(self, scenario: Scenario) -> Room:
        fits = {}
        for name in ("sd", "sr", "rd", "rr"):
            entry = self._applied.links.get(name)
            doppler_hz = entry.fading.doppler_hz if entry and entry.fading else None
            fits[name] = LinkFit(self.law(scenario, name), doppler=doppler_hz)
        bench, times = self._applied.bench, self._slot_times(scenario)
        data_symbols = Phy(RunPlan(scenario=scenario, slots=1)).frame.data_symbols
        data_s = data_symbols * bench.samples_per_symbol / bench.sample_rate_hz
        weak_gain = scenario.snr_threshold * scenario.destination_noise_w / scenario.source_power_w
        strong_stale, weak_stale = (fits["sd"].changed_share(each / 2) for each in times)
        return Room(
            fits, times, data_s, lambda sounded: np.where(sounded < weak_gain, weak_stale, strong_stale)
        )

    def _trace(self, scenario: Scenario) -> Trace:
        """Only the choice of weak slots shapes it, since those take longer."""
        key = scenario.source_power_w, scenario.destination_noise_w, scenario.snr_threshold
        if key not in self._traces:
            curve, random = code_curve(scenario, code_snr(scenario)), np.random.default_rng(0)
            self._traces[key] = simulated_trace(scenario, curve, self._room(scenario), _STEPS, random)
        return self._traces[key]


def _with_length(values: dict[str, float], inflations: dict[str, float], slot_s: float) -> Forecast:
    """Enough slots for enough losses, and to tell each outage from that without a relay."""
    slots = 100.0
    for name, alone in (("top_receiver", "top_no_relay"), ("slot_error_rate", "slot_error_rate_no_relay")):
        share, gap = max(values[name], 1e-5), max(values[alone] - values[name], 1e-3)
        variance = inflations.get(name, 1.0) * share * (1 - share)
        slots = max(slots, _EVENTS / share, variance * (_STANDARD_ERRORS / gap) ** 2)
    count = 100 * math.ceil(slots / 100)
    return Forecast(**values, slots=count, minutes=count * slot_s / 60)
