"""What the overlay buys and costs at each `covert_ratio`, and the largest ratio that stays covert."""

import csv
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hor_phy.analysis.detection.bound import MOST_RATIO, certified_ratio
from hor_phy.analysis.detection.wardens import unpredicted_wardens
from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import make_new_folder, replace_text, to_json
from hor_phy.dsp.phy import Phy
from hor_phy.experiments.covert.capacity import PROBE, check_epsilon, summary_of
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_RIVAL, PAPERS_WARDEN
from hor_phy.runs.run import run_plan
from hor_phy.runs.stages.warm_up import warm_up
from hor_phy.theory.detection import average_errors
from hor_phy.wardens import warden_plan

FORMAT = 1
MAX_RATIOS = 100
MAX_TRIALS = 1_000_000
# Searched upward, since a loud overlay stops D decoding, and the cancelling warden's P_E can rise again.
_SCAN = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0, 3.0, 10.0, MOST_RATIO)
_BISECTIONS = 6
MOST_STEPS = 2 * (len(_SCAN) + _BISECTIONS) + 1

Point = dict[str, Any]


def measure_tradeoff(
    scenario: Scenario,
    ratios: Sequence[float],
    trials: int,
    slots: int,
    seed: int,
    out: Path,
    progress: Callable[[int], None],
) -> list[Point]:
    """At each ratio, a warden run with a covert receiver and a run of the whole link, on the same seed."""
    if not 1 <= len(ratios) <= MAX_RATIOS:
        raise InputError(f"--ratios: give from 1 to {MAX_RATIOS} values")
    plans = []
    for ratio in sorted(set(ratios)):
        varied = scenario.with_values(covert_ratio=ratio)
        link = RunPlan.checked({"scenario": varied, "slots": slots, "seed": seed})
        plans.append((ratio, warden_plan(varied, trials, seed=seed, covert_file=PROBE), link))
    warm_up(plans[0][1])  # whatever is refused is refused before the folder is made
    make_new_folder(out)
    points: list[Point] = []
    for ratio, watched, link in plans:
        wardens = analyse(run_plan(watched, out / "runs" / f"warden-{ratio!r}")).summary
        outage = analyse(run_plan(link, out / "runs" / f"link-{ratio!r}")).summary
        figures = {f"p_e_{name}": each for name, each in wardens["wardens"].items()}
        figures |= {name: outage[name] for name in ("top", "top_receiver", "slot_error_rate")}
        figures["covert_bits_per_overlay_slot"] = wardens["covert"]["bits_per_overlay_slot"]
        keys = ("measured", "low", "high", "predicted")
        points.append(
            {
                "covert_ratio": ratio,
                "p_e_bound": wardens["p_e_bound"],
                "decoded_share": wardens["wardens"][PAPERS_RIVAL]["decoded_share"],
                "subtracted_share": wardens["wardens"][PAPERS_RIVAL]["subtracted_share"],
                "overlay_slot_share": scenario.covert_prior * outage["relayed_slots"] / outage["slots"],
                **{name: {key: figure.get(key) for key in keys} for name, figure in figures.items()},
            }
        )
        _save(points, out, {"scenario": scenario.model_dump(mode="json"), "seed": seed, "trials": trials})
        progress(len(points))
    return points


def _save(points: list[Point], out: Path, settings: dict[str, Any]) -> None:
    replace_text(out / "summary.json", to_json({"format": FORMAT, **settings, "points": points}))
    rows = []
    for point in points:
        row: Point = {}
        for name, value in point.items():
            parts = value if isinstance(value, dict) else {"measured": value}
            row |= {name if key == "measured" else f"{name}_{key}": part for key, part in parts.items()}
        rows.append(row)
    with (out / "points.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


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


def measure_wardens(scenario: Scenario, trials: int, seed: int) -> dict[str, Any]:
    return summary_of(warden_plan(scenario, trials, seed=seed, waveform="coded"))


def best_warden(summary: dict[str, Any]) -> dict[str, Any]:
    """The lowest P_E of a run, with its interval and its warden's name."""
    measured = {name: each for name, each in summary["wardens"].items() if each["measured"] is not None}
    name = min(measured, key=lambda name: measured[name]["measured"])
    return {"warden": name} | {key: measured[name][key] for key in ("measured", "low", "high")}


def radiometer_is_predicted(scenario: Scenario) -> bool:
    """Whether `average_errors` describes the paper's warden here: its own overlay, judged slot by slot."""
    return scenario.warden_slots == 1 and OVERLAYS[scenario.overlay].has_papers_data(scenario)


def largest_covert_ratio(
    scenario: Scenario, epsilon: float, trials: int | None, seed: int, progress: Callable[[int], None]
) -> dict[str, Any]:
    """The largest ratio up to which P_E ≥ 1 − ε: for the scenario's warden, the best one, and the bound.

    The scenario's warden is searched on its predictions where it has them, and checked on a fresh seed.
    The best is always searched on measurements, and left out where the trials are too few for that.
    """
    check_epsilon(epsilon)
    if scenario.warden_threshold_w or scenario.false_alarm_rate:
        raise InputError(
            "covertness must hold at the best threshold: unset warden_threshold_w and false_alarm_rate"
        )
    warden, target, plan = scenario.warden, 1 - epsilon, warden_plan(scenario, 1, waveform="coded")
    is_predicted = warden not in unpredicted_wardens(plan)
    if warden == PAPERS_WARDEN:
        is_predicted = radiometer_is_predicted(scenario)
    count = (trials or 2000) if is_predicted else enough_trials(epsilon, trials, warden)
    certified, steps = certified_ratio(scenario, epsilon), itertools.count(1)
    # No warden wins where the bound holds, so the runs start well inside it.
    scan = (certified / 4, *(at for at in _SCAN if at > certified / 2)) if certified else _SCAN

    @functools.cache
    def measure(ratio: float, run_trials: int, run_seed: int) -> dict[str, Any]:
        summary = measure_wardens(scenario.with_values(covert_ratio=ratio), run_trials, run_seed)
        progress(next(steps))
        return summary

    def predicted(ratio: float) -> float:
        if warden != PAPERS_WARDEN:
            return measure(ratio, min(count, 500), seed)["p_e"]["predicted"]
        samples = scenario.warden_samples or Phy(plan).frame.overlap_symbols
        return sum(average_errors(scenario.with_values(covert_ratio=ratio), samples, "qpsk", True))

    if is_predicted:
        ratio, is_bounded = first_crossing(predicted, target, _SCAN)
        own = {"low": None, "high": None, "covert_ratio": ratio, "is_bounded": is_bounded}
    else:
        own = _measured_limit(lambda ratio: measure(ratio, count, seed)["p_e"], target, scan)
    best = None
    if count >= trials_needed(epsilon):
        best = _measured_limit(lambda ratio: best_warden(measure(ratio, count, seed)), target, scan)
        fresh = best_warden(measure(best["covert_ratio"], count, seed ^ 1))
        best |= {"warden": fresh.pop("warden"), "p_e": fresh}
    check = measure(own["covert_ratio"], count, seed ^ 1)["p_e"]
    progress(MOST_STEPS)
    settings = {"warden": warden, "epsilon": epsilon, "trials": count, "warden_slots": scenario.warden_slots}
    return settings | own | {"p_e": check, "certified_ratio": certified, "best_warden": best}


def _measured_limit(
    measure: Callable[[float], dict[str, Any]], target: float, scan: Sequence[float]
) -> dict[str, Any]:
    """`low` and `high` are the nearest ratios that the trials could tell from the limit."""
    steps: dict[float, dict[str, Any]] = {}
    ratio, is_bounded = first_crossing(lambda at: steps.setdefault(at, measure(at))["measured"], target, scan)
    return {
        "low": max((at for at, each in steps.items() if each["low"] >= target and at <= ratio), default=0.0),
        "high": min(
            (at for at, each in steps.items() if each["high"] < target and at >= ratio), default=None
        ),
        "covert_ratio": ratio,
        "is_bounded": is_bounded,
    }


def first_crossing(
    p_e: Callable[[float], float], target: float, scan: Sequence[float], bisections: int = _BISECTIONS
) -> tuple[float, bool]:
    """The value at which P_E first falls through the target, and whether it does within the scan."""
    covert = None
    for ratio in scan:
        caught = (ratio, p_e(ratio))
        if caught[1] < target:
            break
        covert = caught
    else:
        return scan[-1], False
    if covert is None:
        return 0.0, True
    for _ in range(bisections):
        ratio = math.sqrt(covert[0] * caught[0])
        if (value := p_e(ratio)) >= target:
            covert = (ratio, value)
        else:
            caught = (ratio, value)
    return covert[0] + (caught[0] - covert[0]) * (covert[1] - target) / (covert[1] - caught[1]), True
