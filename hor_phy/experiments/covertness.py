"""What the overlay buys and costs at each `covert_ratio`, and the largest ratio that stays covert."""

import csv
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hor_phy.analysis.detection.wardens import unpredicted_wardens
from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import make_new_folder, replace_text, to_json
from hor_phy.link.runs.run import run_plan
from hor_phy.link.stages.warm_up import warm_up
from hor_phy.nodes.phy import Phy
from hor_phy.parameters.plan import CovertFile, RunPlan, warden_plan
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.detection import average_errors
from hor_phy.wardens import PAPERS_RIVAL, PAPERS_WARDEN

FORMAT = 1
MAX_RATIOS = 100
MAX_TRIALS = 1_000_000
# Searched upward, since a loud overlay stops D decoding, and the cancelling warden's P_E can rise again.
_SCAN = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
_BISECTIONS = 6
MOST_STEPS = len(_SCAN) + _BISECTIONS + 1
_PROBE = CovertFile.of(b"any content gives the same throughput", "tradeoff")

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
        plans.append((ratio, warden_plan(varied, trials, seed=seed, covert_file=_PROBE), link))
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


def largest_covert_ratio(
    scenario: Scenario, epsilon: float, trials: int | None, seed: int, progress: Callable[[int], None]
) -> dict[str, Any]:
    """The largest ratio up to which the scenario's warden keeps P_E ≥ 1 − ε, checked on a fresh seed.

    A warden is searched on its predictions where it has them, and otherwise on measurements.
    """
    if not 0 < epsilon < 1:
        raise InputError(f"--epsilon {epsilon}: should lie between 0 and 1")
    if scenario.warden_threshold_w or scenario.false_alarm_rate:
        raise InputError(
            "covertness must hold at the best threshold: unset warden_threshold_w and false_alarm_rate"
        )
    warden, target = scenario.warden, 1 - epsilon
    is_measured = warden in unpredicted_wardens(warden_plan(scenario, 1, waveform="coded"))
    needed = math.ceil(8 / max(epsilon, 1e-9) ** 2)  # P_E's standard error is then at most ε / 4
    trials = trials or (max(2 * needed, 2000) if is_measured else 2000)
    if is_measured and not needed <= trials <= MAX_TRIALS:
        raise InputError(
            f"--epsilon {epsilon} needs --trials {needed:,} or more against the {warden} warden, "
            f"and the limit is {MAX_TRIALS:,}"
        )
    steps: list[tuple[float, dict[str, Any]]] = []

    def measure(ratio: float, count: int, run_seed: int) -> dict[str, Any]:
        plan = warden_plan(scenario.with_values(covert_ratio=ratio), count, seed=run_seed, waveform="coded")
        with tempfile.TemporaryDirectory() as scratch:
            return analyse(run_plan(plan, Path(scratch))).summary["p_e"]

    def p_e(ratio: float) -> float:
        if warden == PAPERS_WARDEN:
            overlap = Phy(warden_plan(scenario, 1, waveform="coded")).frame.overlap_symbols
            varied = scenario.with_values(covert_ratio=ratio)
            figure = {
                "predicted": sum(average_errors(varied, scenario.warden_samples or overlap, "qpsk", True))
            }
        else:
            figure = measure(ratio, trials if is_measured else min(trials, 500), seed)
        steps.append((ratio, figure))
        progress(len(steps))
        return figure["measured" if is_measured else "predicted"]

    ratio, is_bounded = _first_crossing(p_e, target)
    result: Point = {"warden": warden, "epsilon": epsilon, "covert_ratio": ratio, "is_bounded": is_bounded}
    if is_measured:
        result["low"] = max((at for at, each in steps if each["low"] >= target and at <= ratio), default=0.0)
        result["high"] = min(
            (at for at, each in steps if each["high"] < target and at >= ratio), default=None
        )
    check = measure(ratio, trials, seed ^ 1)
    progress(MOST_STEPS)
    return {"low": None, "high": None} | result | {"trials": trials, "p_e": check}


def _first_crossing(p_e: Callable[[float], float], target: float) -> tuple[float, bool]:
    """The ratio at which P_E first falls through the target, and whether it does within the scan."""
    covert = None
    for ratio in _SCAN:
        caught = (ratio, p_e(ratio))
        if caught[1] < target:
            break
        covert = caught
    else:
        return _SCAN[-1], False
    if covert is None:
        return 0.0, True
    for _ in range(_BISECTIONS):
        ratio = math.sqrt(covert[0] * caught[0])
        if (value := p_e(ratio)) >= target:
            covert = (ratio, value)
        else:
            caught = (ratio, value)
    return covert[0] + (caught[0] - covert[0]) * (covert[1] - target) / (covert[1] - caught[1]), True
