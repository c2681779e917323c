"""The power split and the two thresholds that give the least predicted outage.

The outage has teeth in `energy_threshold`, from rounding to whole levels, and a corner at γ_th = x. So each
key is searched on a grid that holds those places and is then refined, one key after another.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from hor_phy.analysis.detection.bound import bound_of_scenario
from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.settings import unknown_name
from hor_phy.dsp.phy import Phy
from hor_phy.experiments.covert import limit
from hor_phy.experiments.detection_study import DEFAULT_SAMPLES
from hor_phy.experiments.outage_study import code_curve, with_real_code
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.theory.chain import has_closed_form
from hor_phy.theory.detection import average_errors
from hor_phy.theory.outage import Outage, predict_outage
from hor_phy.theory.slot_errors import LossRate, predict_coded_errors
from hor_phy.wardens import chosen_warden, warden_plan
from hor_phy.wardens.base import Warden

FIGURES = ("top", "top_receiver", "slot_error_rate")
BOUND, BEST = "bound", "best"  # what `epsilon` can be held against, beside the paper's warden
MAX_LEVELS = 500
_MOST_ROUNDS = 12
_THRESHOLD_MARGINS = (1, 0.9, 1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5)
_LEAST_ENERGY_THRESHOLD = 1e-6


class Choice(NamedTuple):
    snr_threshold: float
    energy_threshold: float
    power_split: float


KEYS = Choice._fields


@dataclass(frozen=True)
class Candidate:
    """`value` is the chosen figure. `p_e` is the radiometer's, averaged over relayed slots."""

    settings: dict[str, float]
    value: float
    no_relay: float
    p_e: float | None
    outage: Outage
    p_e_bound: float | None = None
    best_warden: dict[str, Any] | None = None  # measured on a fresh seed


def optimise(
    scenario: Scenario,
    figure: str,
    epsilon: float | None = None,
    against: str = PAPERS_WARDEN,
    trials: int | None = None,
    seed: int = 0,
) -> tuple[Candidate, Candidate]:
    """The scenario as it is, and at its best. With `epsilon`, only P_E ≥ 1 − ε is allowed.

    That P_E is the paper's warden's, the BOUND, or the BEST warden's as `trials` and `seed` measure it.
    """
    if figure not in FIGURES:
        raise InputError(unknown_name("figure", figure, FIGURES))
    _check_constraint(scenario, epsilon, against)
    if MAX_LEVELS < scenario.battery_levels < math.inf:
        raise InputError(
            f"battery_levels = {scenario.battery_levels}: the search takes {MAX_LEVELS} at most, or inf"
        )
    if against != BEST and (own := [each.name for each in scenario.plugins if each.kind == "warden"]):
        warn(f"only --against {BEST} measures wardens, so this search takes no account of {', '.join(own)}")
    search = _Search(scenario, figure, against)
    start = Choice(*(float(getattr(scenario, key)) for key in KEYS))
    if epsilon is None:
        return search.candidate(start), search.candidate(search.run_with_pilots(search.run(start)))
    if against == BEST:
        trials = limit.enough_trials(epsilon, trials, BEST)
        choice = search.run_on_measurements(search.run(start), 1.0 - epsilon, trials, seed)
        found, fresh = (search.best_warden(choice, trials, each) for each in (seed, seed ^ 1))
        best = replace(search.candidate(choice), best_warden=fresh)
        # The search or the bound must show that the setting is covert, and no run refute that.
        bound = best.p_e_bound or 0.0
        shown = max(found["low"], bound) if bound <= found["high"] else found["low"]
        reached = min(shown, fresh["high"])
        advice = "lower covert_ratio, allow a larger epsilon, or raise --trials"
    else:
        choice = search.run_covertly(search.run(start), 1.0 - epsilon)
        best, reached = search.candidate(choice), search.held_p_e(choice)
        advice = "lower covert_ratio, or allow a larger epsilon"
    if reached < 1 - epsilon:
        raise InputError(
            f"epsilon = {epsilon}: these keys assure a P_E no higher than {reached:.4f}; {advice}"
        )
    return search.candidate(start), best


def _check_constraint(scenario: Scenario, epsilon: float | None, against: str) -> None:
    if against not in (names := (PAPERS_WARDEN, BOUND, BEST)):
        raise InputError(unknown_name("value of --against", against, names))
    if epsilon is None:
        if against != PAPERS_WARDEN:
            raise InputError(f"--against {against} needs --epsilon")
        return
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon = {epsilon}: should lie between 0 and 1")
    others = f"use --against {BOUND} or --against {BEST}"
    if against == PAPERS_WARDEN and scenario.warden != PAPERS_WARDEN:
        raise InputError(f"warden = {scenario.warden!r} has no prediction to optimise against; {others}")
    if against == PAPERS_WARDEN and not (radiometer := radiometer_of(scenario)).has_prediction():
        cause = radiometer.unmodelled_cause() or f"warden_slots = {scenario.warden_slots}"
        raise InputError(f"with {cause} the radiometer has no prediction to optimise against; {others}")
    if against == BOUND and bound_of_scenario(scenario) is None:
        raise InputError(f"no bound is derived for overlay = {scenario.overlay!r}; use --against {BEST}")
    if against != PAPERS_WARDEN:
        Phy(warden_plan(scenario, 1, waveform="coded"))  # both need a real frame


def radiometer_of(scenario: Scenario) -> Warden:
    """The paper's warden in a run of this scenario. Where no code has its rate, it judges QPSK symbols."""
    papers = scenario.with_values(warden=PAPERS_WARDEN)
    plan = warden_plan(papers, 1, waveform="coded")
    try:
        Phy(plan)
    except InputError:
        plan = warden_plan(papers, 1, waveform="qpsk", samples=scenario.warden_samples or DEFAULT_SAMPLES)
    return chosen_warden(plan)


def _as_printed(energy_threshold: float) -> float:
    """So that the setting that the user copies is the one that was judged."""
    return max(float(f"{energy_threshold:.6g}"), _LEAST_ENERGY_THRESHOLD)


class _Search:
    def __init__(self, scenario: Scenario, figure: str, against: str) -> None:
        self._scenario = scenario
        self._against = against
        self._least_p_e = 0.0
        self._limit: PchipInterpolator | None = None  # ln of the highest energy threshold, by ln(1 + γ_th)
        self._scored = with_real_code(scenario) if figure == "slot_error_rate" else scenario
        self._curve = code_curve(scenario) if figure == "slot_error_rate" else None
        self._name = "top" if figure == "top" else "top_receiver"
        self._samples = radiometer_of(scenario).samples
        self._zooms = 5 if has_closed_form(scenario) else 1  # a simulation's noise hides anything finer
        self._values: dict[Choice, float] = {}
        self._errors: dict[tuple[float, float], float] = {}  # by γ_th and R's power
        self.best_warden = functools.cache(self._measure_best_warden)

    def candidate(self, choice: Choice) -> Candidate:
        settings = choice._asdict()
        scenario = self._scenario.with_values(**settings)
        outage = predict_outage(scenario)
        value, no_relay = self._value(choice), outage.top_no_relay
        if self._curve is not None:
            errors = self._slot_errors(choice)
            value, no_relay = errors.value, errors.without_relay
        p_e = self._radiometer_p_e(scenario) if radiometer_of(scenario).has_prediction() else None
        try:
            bound = bound_of_scenario(scenario)
        except InputError:  # no code has this rate, so a slot has no length
            bound = None
        return Candidate(settings, value, no_relay, p_e, outage, bound)

    def run_with_pilots(self, best: Choice) -> Choice:
        """The search knows a real code by one SNR. Its whole curve and the pilots' error move γ_th."""
        if self._curve is None:
            return best
        snrs = (float(f"{best.snr_threshold * margin:.3g}") for margin in _THRESHOLD_MARGINS)
        line = [best._replace(snr_threshold=snr) for snr in snrs]
        return min(line, key=lambda choice: self._slot_errors(choice).value)

    def _slot_errors(self, choice: Choice) -> LossRate:
        assert self._curve is not None
        scenario = self._scenario.with_values(**choice._asdict())
        return predict_coded_errors(scenario, self._curve).overall

    def run(self, start: Choice) -> Choice:
        # With γ_th far from x the relay may be idle, and the other keys would seem not to matter.
        best = self._descend(self._pick([start, start._replace(snr_threshold=self._scored.required_snr)]))
        if not has_closed_form(self._scenario):
            return best
        # A neighbouring tooth can be better once the other keys have followed it there.
        for _ in range(_MOST_ROUNDS):
            teeth = self._grid("energy_threshold")
            near = teeth[np.argsort(np.abs(teeth - best.energy_threshold))[:3]]
            on_teeth = (best._replace(energy_threshold=tooth) for tooth in near.tolist())
            moved = (self._along(self._along(each, "power_split"), "snr_threshold") for each in on_teeth)
            allowed = (choice for choice in moved if self._value(choice) < self._value(best))
            if (better := self._pick([best, *allowed])) == best:
                break
            best = self._descend(better)
        return best

    def run_covertly(self, start: Choice, least_p_e: float) -> Choice:
        if self.held_p_e(start) >= least_p_e:
            return start
        if self._scenario.relay_power_dbm is not None:  # only γ_th moves P_E
            self._least_p_e = least_p_e
            return self.run(start)
        # P_E is slow to compute, and limits R's power. So that limit is found at a few γ_th and interpolated.
        snrs = self._grid("snr_threshold")[[0, 2, 5, 8, 9, 10, 11, 12]]
        limits = [self._highest_energy_threshold(snr, least_p_e) for snr in snrs.tolist()]
        self._limit = PchipInterpolator(np.log1p(snrs), np.log(limits))
        best = self.run(self._within_limit(start._replace(snr_threshold=self._scored.required_snr)))
        exact = self._highest_energy_threshold(best.snr_threshold, least_p_e)
        energies = (min(best.energy_threshold, exact), exact)
        return min((best._replace(energy_threshold=energy) for energy in energies), key=self._value)

    def run_on_measurements(self, best: Choice, least_p_e: float, trials: int, seed: int) -> Choice:
        """R's power is cut until the best warden fails, the other keys follow, and it is checked again."""
        if self._scenario.relay_power_dbm is not None:  # the energy threshold does not move it
            return best
        if (
            highest := self._measured_energy_threshold(best, least_p_e, trials, seed)
        ) == best.energy_threshold:
            return best
        self._limit = PchipInterpolator([0.0, 1.0], [math.log(highest)] * 2)
        best = self.run(self._within_limit(best))
        return best._replace(energy_threshold=self._measured_energy_threshold(best, least_p_e, trials, seed))

    def _measure_best_warden(self, choice: Choice, trials: int, seed: int) -> dict[str, Any]:
        scenario = self._scenario.with_values(**choice._asdict())
        return limit.best_warden(limit.measure_wardens(scenario, trials, seed))

    def _measured_energy_threshold(self, choice: Choice, least_p_e: float, trials: int, seed: int) -> float:
        """The highest, up to the choice's own, at which the best warden's whole interval is high enough.

        Chance in a measurement never takes it below what the bound certifies.
        """
        floor = self._highest_energy_threshold(choice.snr_threshold, least_p_e)

        def is_covert(energy: float) -> bool:
            tried = choice._replace(energy_threshold=_as_printed(energy))
            return energy <= floor or self.best_warden(tried, trials, seed)["low"] >= least_p_e

        low = high = choice.energy_threshold
        while not is_covert(low):
            high, low = low, max(low / 8, floor)
        return _as_printed(limit.last_covert(is_covert, (low, high), precision=0.3))

    def _descend(self, best: Choice) -> Choice:
        for _ in range(_MOST_ROUNDS):
            before = best
            for key in ("energy_threshold", "power_split", "snr_threshold"):
                best = self._along(best, key)
            if abs(self._value(best) - self._value(before)) <= 1e-5 * self._value(best):
                break
        return best

    def _along(self, best: Choice, key: str) -> Choice:
        grid = self._grid(key)
        for _ in range(1 + self._zooms):
            line = [best._replace(**{key: float(f"{value:.6g}")}) for value in grid]
            if self._limit is not None and key == "snr_threshold":
                # A higher γ_th lets R send harder at the same P_E, so at the limit the two move together.
                line += [choice._replace(energy_threshold=1.0) for choice in line]
            best = self._pick([best, *line])
            value = getattr(best, key)
            low = max(grid[grid < value * (1 - 1e-5)], default=value)
            high = min(grid[grid > value * (1 + 1e-5)], default=value)
            grid = np.union1d(np.linspace(low, value, 4), np.linspace(value, high, 4))
        return best

    def _within_limit(self, choice: Choice) -> Choice:
        if self._limit is None:
            return choice
        highest = math.exp(self._limit(min(math.log1p(choice.snr_threshold), self._limit.x[-1])))
        return choice._replace(energy_threshold=min(choice.energy_threshold, _as_printed(highest)))

    def _highest_energy_threshold(self, snr: float, least_p_e: float) -> float:
        def slack(log: float) -> float:
            return self.held_p_e(Choice(snr, _as_printed(math.exp(log)), 0.0)) - least_p_e

        lowest = math.log(_LEAST_ENERGY_THRESHOLD)
        if slack(0.0) >= 0:
            return 1.0
        root = brentq(slack, lowest, 0.0, xtol=1e-3) if slack(lowest) > 0 else lowest
        return _as_printed(math.exp(root - 1e-3))

    def _grid(self, key: str) -> np.ndarray:
        if key == "snr_threshold":
            return self._scored.required_snr * np.array(
                [0, 0.25, 0.5, 0.7, 0.85, 1, 1.15, 1.4, 2, 4, 10, 30, 100]
            )
        if key == "power_split":
            return np.array([0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.97, 0.99, 1])
        levels = 25 if self._scenario.continuous_battery else self._scenario.battery_levels
        teeth = np.unique(np.ceil(np.linspace(0, levels, 51)[1:] - 1e-9)) / levels
        # Rounded down to the six digits that are printed, so that each stays on its own level.
        return np.union1d(
            np.geomspace(_LEAST_ENERGY_THRESHOLD, teeth[0], 7)[:-1], np.floor(teeth * 1e6 + 1e-3) / 1e6
        )

    def _pick(self, choices: Iterable[Choice]) -> Choice:
        """The least outage among those that are covert enough; failing that, the most covert."""
        ranked = sorted(map(self._within_limit, choices), key=self._value)
        allowed = (
            choice for choice in ranked if not self._least_p_e or self.held_p_e(choice) >= self._least_p_e
        )
        return next(allowed, None) or max(ranked, key=self.held_p_e)

    def _value(self, choice: Choice) -> float:
        if choice not in self._values:
            outage = predict_outage(self._scored.with_values(**choice._asdict()))
            self._values[choice] = getattr(outage, self._name)
        return self._values[choice]

    def held_p_e(self, choice: Choice) -> float:
        """The prediction that `epsilon` limits. Against the best warden it is the bound, as a floor."""
        snr_threshold, energy_threshold, _ = choice
        scenario = self._scenario.with_values(snr_threshold=snr_threshold, energy_threshold=energy_threshold)
        if (key := (snr_threshold, scenario.relay_power_w)) not in self._errors:
            is_bound = self._against != PAPERS_WARDEN
            self._errors[key] = (
                (bound_of_scenario(scenario) or 0.0) if is_bound else self._radiometer_p_e(scenario)
            )
        return self._errors[key]

    def _radiometer_p_e(self, scenario: Scenario) -> float:
        return sum(average_errors(scenario, self._samples, "qpsk", weak_only=True))
