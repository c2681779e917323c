"""The power split and the two thresholds that give the least predicted outage.

The outage has teeth in `energy_threshold`, from rounding to whole levels, and a corner at γ_th = x. So each
key is searched on a grid that holds those places and is then refined, one key after another.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from hor_phy.analysis.detection.bound import bound_of_scenario
from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import unknown_name
from hor_phy.dsp.phy import Phy
from hor_phy.experiments.covert import limit
from hor_phy.experiments.detection_study import DEFAULT_SAMPLES
from hor_phy.experiments.outage_study import code_curve, with_real_code
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.theory.detection import average_errors
from hor_phy.theory.outage import Outage, has_closed_form, predict_outage
from hor_phy.theory.slot_errors import LossRate, predict_coded_errors
from hor_phy.wardens import warden_plan

FIGURES = ("top", "top_receiver", "slot_error_rate")
KEYS = ("snr_threshold", "energy_threshold", "power_split")
BOUND, BEST = "bound", "best"  # what `epsilon` can be held against, beside the paper's warden
MAX_LEVELS = 500
_MOST_ROUNDS = 12
_THRESHOLD_MARGINS = (1, 0.9, 1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5)
_LEAST_ENERGY_THRESHOLD = 1e-6

Choice = tuple[float, ...]  # a value for each of KEYS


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
    search = _Search(scenario, figure, against)
    start = tuple(float(getattr(scenario, key)) for key in KEYS)
    if epsilon is None:
        return search.candidate(start), search.candidate(search.run_with_pilots(search.run(start)))
    if against == BEST:
        trials = limit.enough_trials(epsilon, trials, BEST)
        choice = search.run_on_measurements(search.run(start), 1.0 - epsilon, trials, seed)
        fresh = search.best_warden(choice, trials, seed ^ 1)
        best = replace(search.candidate(choice), best_warden=fresh)
        # The search ends on the target, so chance alone puts a fresh run below it half of the time.
        reached, allowance = fresh["measured"], 2 * (fresh["high"] - fresh["measured"])
    else:
        choice = search.run_covertly(search.run(start), 1.0 - epsilon)
        best, reached, allowance = search.candidate(choice), search.held_p_e(choice), 0.0
    if reached + allowance < 1 - epsilon:
        raise InputError(
            f"epsilon = {epsilon}: these keys take P_E no higher than {reached:.4f}; lower covert_ratio, "
            "or allow a larger epsilon"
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
    if against == PAPERS_WARDEN and not limit.radiometer_is_predicted(scenario):
        raise InputError(
            f"the radiometer has no prediction to optimise against with overlay = {scenario.overlay!r} and "
            f"warden_slots = {scenario.warden_slots}; {others}"
        )
    if against == BOUND and bound_of_scenario(scenario) is None:
        raise InputError(f"no bound is derived for overlay = {scenario.overlay!r}; use --against {BEST}")
    if against != PAPERS_WARDEN:
        Phy(warden_plan(scenario, 1, waveform="coded"))  # both need a real frame


def warden_samples(scenario: Scenario) -> int:
    """The radiometer's n in a run of this scenario, or 1000 where no code has its rate."""
    try:
        return (
            scenario.warden_samples or Phy(warden_plan(scenario, 1, waveform="coded")).frame.overlap_symbols
        )
    except InputError:
        return DEFAULT_SAMPLES


class _Search:
    def __init__(self, scenario: Scenario, figure: str, against: str) -> None:
        self._scenario = scenario
        self._against = against
        self._least_p_e = 0.0
        self._limit: PchipInterpolator | None = None  # ln of the highest energy threshold, by ln(1 + γ_th)
        self._scored = with_real_code(scenario) if figure == "slot_error_rate" else scenario
        self._curve = code_curve(scenario) if figure == "slot_error_rate" else None
        self._name = "top" if figure == "top" else "top_receiver"
        self._samples = warden_samples(scenario)
        self._zooms = 5 if has_closed_form(scenario) else 1  # a simulation's noise hides anything finer
        self._values: dict[Choice, float] = {}
        self._errors: dict[Choice, float] = {}

    def candidate(self, choice: Choice) -> Candidate:
        settings = dict(zip(KEYS, choice, strict=True))
        scenario = self._scenario.with_values(**settings)
        outage = predict_outage(scenario)
        value, no_relay = self._value(choice), outage.top_no_relay
        if self._curve is not None:
            errors = self._slot_errors(choice)
            value, no_relay = errors.value, errors.without_relay
        p_e = self._radiometer_p_e(scenario) if limit.radiometer_is_predicted(scenario) else None
        try:
            bound = bound_of_scenario(scenario)
        except InputError:  # no code has this rate, so a slot has no length
            bound = None
        return Candidate(settings, value, no_relay, p_e, outage, bound)

    def run_with_pilots(self, best: Choice) -> Choice:
        """The search knows a real code by one SNR. Its whole curve and the pilots' error move γ_th."""
        if self._curve is None:
            return best
        line = [(float(f"{best[0] * margin:.3g}"), *best[1:]) for margin in _THRESHOLD_MARGINS]
        return min(line, key=lambda choice: self._slot_errors(choice).value)

    def _slot_errors(self, choice: Choice) -> LossRate:
        assert self._curve is not None
        scenario = self._scenario.with_values(**dict(zip(KEYS, choice, strict=True)))
        return predict_coded_errors(scenario, self._curve).overall

    def run(self, start: Choice) -> Choice:
        # With γ_th far from x the relay may be idle, and the other keys would seem not to matter.
        best = self._descend(self._pick([start, (self._scored.required_snr, *start[1:])]))
        if not has_closed_form(self._scenario):
            return best
        # A neighbouring tooth can be better once the other keys have followed it there.
        for _ in range(_MOST_ROUNDS):
            teeth = self._grid(1)
            near = teeth[np.argsort(np.abs(teeth - best[1]))[:3]]
            moved = (self._along(self._along((best[0], tooth, best[2]), 2), 0) for tooth in near.tolist())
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
        snrs = self._grid(0)[[0, 2, 5, 8, 9, 10, 11, 12]]
        limits = [self._highest_energy_threshold(snr, least_p_e) for snr in snrs.tolist()]
        self._limit = PchipInterpolator(np.log1p(snrs), np.log(limits))
        snr, energy, split = self.run(self._within_limit((self._scored.required_snr, *start[1:])))
        exact = self._highest_energy_threshold(snr, least_p_e)
        choices = [(snr, min(energy, exact), split), (snr, exact, split)]
        return min(choices, key=self._value)

    def run_on_measurements(self, best: Choice, least_p_e: float, trials: int, seed: int) -> Choice:
        """R's power is cut until the best warden fails, the other keys follow, and it is checked again."""
        if self._scenario.relay_power_dbm is not None:  # the energy threshold does not move it
            return best
        if (highest := self._measured_energy_threshold(best, least_p_e, trials, seed)) == best[1]:
            return best
        self._limit = PchipInterpolator([0.0, 1.0], [math.log(highest)] * 2)
        snr, _, split = best = self.run(self._within_limit(best))
        return snr, self._measured_energy_threshold(best, least_p_e, trials, seed), split

    def best_warden(self, choice: Choice, trials: int, seed: int) -> dict[str, Any]:
        scenario = self._scenario.with_values(**dict(zip(KEYS, choice, strict=True)))
        return limit.best_warden(limit.measure_wardens(scenario, trials, seed))

    def _measured_energy_threshold(self, choice: Choice, least_p_e: float, trials: int, seed: int) -> float:
        """The highest, up to the choice's own, at which the best warden keeps to the limit."""
        snr, energy, split = choice

        @functools.cache
        def p_e(at: float) -> float:
            return self.best_warden((snr, at, split), trials, seed)["measured"]

        if p_e(energy) >= least_p_e:
            return energy
        low = energy
        while low > _LEAST_ENERGY_THRESHOLD and p_e(low) < least_p_e:
            high, low = low, max(low / 8, _LEAST_ENERGY_THRESHOLD)
        found = limit.first_crossing(p_e, least_p_e, (low, high), 3)[0] if low < energy else low
        return max(float(f"{found:.6g}"), _LEAST_ENERGY_THRESHOLD)

    def _descend(self, best: Choice) -> Choice:
        for _ in range(_MOST_ROUNDS):
            before = best
            for axis in (1, 2, 0):
                best = self._along(best, axis)
            if abs(self._value(best) - self._value(before)) <= 1e-5 * self._value(best):
                break
        return best

    def _along(self, best: Choice, axis: int) -> Choice:
        grid = self._grid(axis)
        for _ in range(1 + self._zooms):
            line = [(*best[:axis], float(f"{value:.6g}"), *best[axis + 1 :]) for value in grid]
            if self._limit is not None and KEYS[axis] == "snr_threshold":
                # A higher γ_th lets R send harder at the same P_E, so at the limit the two move together.
                line += [(snr, 1.0, split) for snr, _, split in line]
            best = self._pick([best, *line])
            below, above = grid[grid < best[axis] * (1 - 1e-5)], grid[grid > best[axis] * (1 + 1e-5)]
            low, high = below[-1] if len(below) else best[axis], above[0] if len(above) else best[axis]
            grid = np.union1d(np.linspace(low, best[axis], 4), np.linspace(best[axis], high, 4))
        return best

    def _within_limit(self, choice: Choice) -> Choice:
        if self._limit is None:
            return choice
        snr, energy, split = choice
        highest = math.exp(self._limit(min(math.log1p(snr), self._limit.x[-1])))
        return snr, min(energy, max(float(f"{highest:.6g}"), _LEAST_ENERGY_THRESHOLD)), split

    def _highest_energy_threshold(self, snr: float, least_p_e: float) -> float:
        def threshold(log: float) -> float:
            return float(f"{math.exp(log):.6g}")

        def slack(log: float) -> float:
            return self.held_p_e((snr, threshold(log), 0.0)) - least_p_e

        lowest = math.log(_LEAST_ENERGY_THRESHOLD)
        if slack(0.0) >= 0:
            return 1.0
        root = brentq(slack, lowest, 0.0, xtol=1e-3) if slack(lowest) > 0 else lowest
        return threshold(max(root - 1e-3, lowest))

    def _grid(self, axis: int) -> np.ndarray:
        if KEYS[axis] == "snr_threshold":
            return self._scored.required_snr * np.array(
                [0, 0.25, 0.5, 0.7, 0.85, 1, 1.15, 1.4, 2, 4, 10, 30, 100]
            )
        if KEYS[axis] == "power_split":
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
            outage = predict_outage(self._scored.with_values(**dict(zip(KEYS, choice, strict=True))))
            self._values[choice] = getattr(outage, self._name)
        return self._values[choice]

    def held_p_e(self, choice: Choice) -> float:
        """The prediction that `epsilon` limits."""
        snr_threshold, energy_threshold, _ = choice
        scenario = self._scenario.with_values(snr_threshold=snr_threshold, energy_threshold=energy_threshold)
        if (key := (snr_threshold, scenario.relay_power_w)) not in self._errors:
            is_bound = self._against == BOUND
            self._errors[key] = (
                (bound_of_scenario(scenario) or 0.0) if is_bound else self._radiometer_p_e(scenario)
            )
        return self._errors[key]

    def _radiometer_p_e(self, scenario: Scenario) -> float:
        return sum(average_errors(scenario, self._samples, "qpsk", weak_only=True))
