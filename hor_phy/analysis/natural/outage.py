"""With natural fading: the outage that the model gives on the fitted channel, and on the measured trace."""

import math

import numpy as np

from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.analysis.natural.room import drift_in_payload, simulated_trace
from hor_phy.analysis.predictions import CODE_MODEL_ALLOWANCE, RELAYED_ERRORS, OutagePrediction
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import Z_95
from hor_phy.theory.charging import charging_slots
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.outage import Outage
from hor_phy.theory.traces import Played, play_trace

NO_RELAY = "no_relay"
_STEPS = 1 << 19  # of the simulated channel
_STATIC_STEPS = 1 << 16
_TRACE_SLOTS, _MOST_REPEATS = 20_000, 16
_BATCHES = 32
_CODED = ("slot_error_rate", RELAYED_ERRORS)


def fitted_scenario(channel: MeasuredChannel, like: str) -> Scenario:
    """With the fitted means. A scenario has one distribution for all links: that of the link `like`."""
    changes = {
        f"gain_{name}_db": min(max(10 * math.log10(fit.mean_gain), -200), 50)
        for name, fit in channel.fits.items()
    }
    if (k_factor_db := channel.fits[like].k_factor_db) is not None:
        changes["rician_k_db"] = k_factor_db
    return channel.scenario.with_values(fading=channel.fits[like].distribution, **changes)


class FittedOutage:
    """A long run on a simulated channel, in which each link has its own distribution and coherence time."""

    def __init__(self, channel: MeasuredChannel, curve: CodeCurve) -> None:
        self._scenario = scenario = fitted_scenario(channel, "sr")
        random = np.random.default_rng(0)
        steps = _STEPS if channel.moves else _STATIC_STEPS
        trace = simulated_trace(channel.plan.scenario, curve, channel.room, steps, random)
        drift = drift_in_payload(scenario, channel.room, trace, random)
        self._played = play_trace(scenario, curve, trace, drift, 0)
        self._series = _series(self._played)
        snr_sd = scenario.source_power_w * trace["sd"] / scenario.destination_noise_w
        self._lost_alone = snr_sd < scenario.required_snr
        self._top_no_relay = float(self._lost_alone.mean())

    def prediction(self) -> OutagePrediction:
        played, values = self._played, _means(self._series)
        bands = {}
        for name, value in values.items():
            series = self._series[name]
            stderr = np.std([part.mean() for part in np.array_split(series, min(_BATCHES, len(series)))])
            reach = math.hypot(
                Z_95 * stderr / math.sqrt(_BATCHES - 1), _allowance(name, value), 1 / len(series)
            )
            bands[name] = max(value - reach, 0.0), min(value + reach, 1.0)
        stationary = None
        if played.levels is not None:
            stationary = np.bincount(played.levels, minlength=int(self._scenario.battery_levels) + 1)
        outage = Outage(
            q_sd=float(played.weak.mean()),
            top_no_relay=self._top_no_relay,
            stationary=None if stationary is None else stationary / stationary.sum(),
            method="simulation",
            p_ready=values["p_ready"],
            top=values["top"],
            top_receiver=values["top_receiver"],
            top_fs=float(played.lost["top_fs"].mean()),
            top_peh=float(played.lost["top_peh"].mean()),
        )
        alone = dict.fromkeys(("top", "top_receiver"), self._top_no_relay)
        alone["slot_error_rate"] = float(played.code_fails_unaided.mean())
        if RELAYED_ERRORS in values:
            alone[RELAYED_ERRORS] = float(played.code_fails_unaided[played.weak & played.ready].mean())
        return OutagePrediction(outage, values, bands, alone, charging_slots(self._scenario))

    def inflation(self, name: str, trials: int) -> float:
        """How much memory between slots multiplies the variance of a run of that length.

        The run itself may hold too few fades to show it.
        """
        series = self._lost_alone if name == NO_RELAY else self._series.get(name, np.empty(0))
        return inflation_of(series, trials)


def inflation_of(series: np.ndarray, trials: int) -> float:
    """For that many consecutive slots of a long series of their events' probabilities."""
    width = min(trials, len(series) // (4 * _BATCHES))
    if width < 2 or not 0 < (share := float(series.mean())) < 1:
        return 1.0
    events = np.random.default_rng(0).random(len(series)) < series
    means = events[: len(events) // width * width].reshape(-1, width).mean(axis=1)
    return max(float(means.var(ddof=1)) * width / (share * (1 - share)), 1.0)


def on_the_trace(channel: MeasuredChannel, curve: CodeCurve) -> dict[str, tuple[float, tuple[float, float]]]:
    """Each metric for the very slots of the run, with its band."""
    random = np.random.default_rng(0)
    repeats = min(math.ceil(_TRACE_SLOTS / len(channel.time)), _MOST_REPEATS)
    runs = []
    for seed in range(repeats):
        trace = channel.trace(random)
        drift = drift_in_payload(channel.scenario, channel.room, trace, random)
        runs.append(_series(play_trace(channel.scenario, curve, trace, drift, seed)))
    values = _means({name: np.concatenate([run[name] for run in runs]) for name in runs[0]})
    return {
        name: (value, (value - _allowance(name, value), min(value + _allowance(name, value), 1.0)))
        for name, value in values.items()
    }


def _allowance(name: str, value: float) -> float:
    return CODE_MODEL_ALLOWANCE * value * (name in _CODED)


def _series(played: Played) -> dict[str, np.ndarray]:
    return {
        "top": played.lost["top"],
        "top_receiver": played.lost["top_receiver"],
        "slot_error_rate": played.code_fails,
        RELAYED_ERRORS: played.code_fails[played.weak & played.ready],
        "p_ready": played.ready,
    }


def _means(series: dict[str, np.ndarray]) -> dict[str, float]:
    return {name: float(each.mean()) for name, each in series.items() if len(each)}
