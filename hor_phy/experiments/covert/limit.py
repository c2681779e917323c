"""The largest `covert_ratio` that stays covert."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from scipy.optimize import brentq

from hor_phy.analysis.detection.bound import MOST_RATIO, certified_ratio
from hor_phy.analysis.summary_keys import Summary
from hor_phy.basics.errors import InputError
from hor_phy.experiments.covert.capacity import check_epsilon, summary_of
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.theory.detection import average_errors
from hor_phy.wardens import chosen_warden, warden_plan

MAX_TRIALS = 1_000_000
# Searched upward, since a loud overlay stops D decoding, and the cancelling warden's P_E can rise again.
_SCAN = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0, 3.0, 10.0, MOST_RATIO)
_PREDICTED_PRECISION = 0.002  # of the ratio
_PILOT_TRIALS = 500  # a model that needs the run's own pilots is averaged over this many
MOST_STEPS = 3 * len(_SCAN)


def trials_needed(epsilon: float) -> int:
    """Under each hypothesis, for P_E's standard error to be ε / 4 at most."""
    return math.ceil(8 / max(epsilon, 1e-9) ** 2)


def enough_trials(epsilon: float, trials: int | None, against: str) -> int:
    """For a search on measurements."""
    needed = trials_needed(epsilon)
    trials = trials or max(2 * needed, 2000)
    if not needed <= trials <= MAX_TRIALS:
        raise InputError(
            f"--epsilon {epsilon} needs --trials {needed:,} or more against the {against} warden, "
            f"and the limit is {MAX_TRIALS:,}"
        )
    return trials


def measure_wardens(scenario: Scenario, trials: int, seed: int) -> Summary:
    return summary_of(warden_plan(scenario, trials, seed=seed, waveform="coded"))


def best_warden(summary: Summary) -> dict[str, Any]:
    """The lowest P_E of a run, with its interval and its warden's name."""
    measured = {name: each for name, each in summary["wardens"].items() if each["measured"] is not None}
    name = min(measured, key=lambda name: measured[name]["measured"])
    return {"warden": name} | {key: measured[name][key] for key in ("measured", "low", "high")}


def largest_covert_ratio(
    scenario: Scenario, epsilon: float, trials: int | None, seed: int, progress: Callable[[int], None]
) -> dict[str, Any]:
    """The largest ratio up to which P_E ≥ 1 − ε: for the scenario's warden, the best one, and the bound.

    The scenario's warden is searched on its predictions where it has them, and checked on a fresh seed.
    The best is always searched on measurements, and left out where the trials are too few for that.
    Each limit errs on the safe side.
    """
    check_epsilon(epsilon)
    if scenario.warden_threshold_w or scenario.false_alarm_rate:
        raise InputError(
            "covertness must hold at the best threshold: unset warden_threshold_w and false_alarm_rate"
        )
    warden, target = scenario.warden, 1 - epsilon
    watching = chosen_warden(warden_plan(scenario, 1, waveform="coded"))
    is_predicted = watching.has_prediction()
    count = (trials or 2000) if is_predicted else enough_trials(epsilon, trials, warden)
    certified, steps = certified_ratio(scenario, epsilon), itertools.count(1)

    @functools.cache
    def measure(ratio: float, run_trials: int, run_seed: int) -> Summary:
        summary = measure_wardens(scenario.with_values(covert_ratio=ratio), run_trials, run_seed)
        progress(min(next(steps), MOST_STEPS - 1))
        return summary

    def predicted(ratio: float) -> float:
        if warden != PAPERS_WARDEN:  # its model needs the run's own pilots
            return measure(ratio, min(count, _PILOT_TRIALS), seed)["wardens"][warden]["predicted"]
        return sum(average_errors(scenario.with_values(covert_ratio=ratio), watching.samples, "qpsk", True))

    def search(p_e: Callable[[Summary], Any]) -> dict[str, Any]:
        # 1 − P_E grows about as the ratio does, so a step of less than its standard error shows nothing.
        precision = math.sqrt(0.5 / count) / epsilon
        return _measured_limit(lambda ratio: p_e(measure(ratio, count, seed)), target, certified, precision)

    if is_predicted:
        own = _predicted_limit(predicted, target, certified)
    else:
        own = search(lambda summary: summary["wardens"][warden])
    best = None
    if count >= trials_needed(epsilon):
        best = search(best_warden)
        fresh = best_warden(measure(best["covert_ratio"], count, seed ^ 1))
        best |= {"warden": fresh.pop("warden"), "p_e": fresh}
    check = measure(own["covert_ratio"], count, seed ^ 1)["p_e"]
    progress(MOST_STEPS)
    settings = {"warden": warden, "epsilon": epsilon, "trials": count, "warden_slots": scenario.warden_slots}
    return settings | own | {"p_e": check, "certified_ratio": certified, "best_warden": best}


def _scan_from(certified: float | None) -> tuple[float, ...]:
    """No warden can win below the certified ratio, so no run is spent there."""
    return (certified, *(at for at in _SCAN if at > certified)) if certified else _SCAN


def _predicted_limit(p_e: Callable[[float], float], target: float, certified: float | None) -> dict[str, Any]:
    """A prediction is smooth, so Brent's method finds its crossing in a few runs."""
    margins: dict[float, float] = {}

    def margin(ratio: float) -> float:
        if ratio not in margins:
            margins[ratio] = p_e(ratio) - target
        return margins[ratio]

    scan = _scan_from(certified)
    ratio = last_covert(lambda at: at == certified or margin(at) >= 0, scan, math.inf)
    if 0 < ratio < scan[-1] and margin(ratio) >= 0:
        brentq(margin, ratio, scan[scan.index(ratio) + 1], rtol=_PREDICTED_PRECISION)
        ratio = max(at for at, left in margins.items() if left >= 0)
    return {"low": None, "high": None, "covert_ratio": ratio, "is_bounded": ratio < scan[-1]}


def _measured_limit(
    p_e: Callable[[float], dict[str, Any]], target: float, certified: float | None, precision: float
) -> dict[str, Any]:
    """The limit is the last ratio whose whole interval keeps to the target, or that the bound certifies.

    The true one lies between that, which is also `low`, and `high`: the first whose whole interval fails.
    """
    scan = _scan_from(certified)
    tried = set(scan)

    def is_covert(ratio: float) -> bool:
        tried.add(ratio)
        return ratio == certified or p_e(ratio)["low"] >= target

    ratio = last_covert(is_covert, scan, precision)
    high = next((at for at in sorted(tried) if at > ratio and p_e(at)["high"] < target), None)
    return {"low": ratio, "high": high, "covert_ratio": ratio, "is_bounded": ratio < scan[-1]}


def last_covert(is_covert: Callable[[float], bool], scan: Sequence[float], precision: float) -> float:
    """The largest value that passed before the first failure of a rising scan, or 0. Never interpolated.

    The gap to that failure is bisected until it is within `precision`, as a share of the value.
    """
    covert = 0.0
    for caught in scan:
        if not is_covert(caught):
            break
        covert = caught
    else:
        return covert
    while covert and caught > covert * (1 + precision):
        middle = math.sqrt(covert * caught)
        if is_covert(middle):
            covert = middle
        else:
            caught = middle
    return covert
