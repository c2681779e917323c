"""What the overlay buys and costs at each `covert_ratio`: a sweep that keeps its runs."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hor_phy.analysis.detection.bound import bound_notices
from hor_phy.analysis.predictions import OUTAGE_FIGURES
from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.experiments.covert.capacity import PROBE
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.limits import warn_of_broken_bounds
from hor_phy.experiments.points import Point, points_of
from hor_phy.experiments.rows import FIGURE_SUFFIXES, NUMBER_FORMAT, Result, Row, figure_columns
from hor_phy.experiments.sweeps import Progress, take_points
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_RIVAL
from hor_phy.runs.run import run_plan
from hor_phy.runs.stages.warm_up import warm_up
from hor_phy.statistics.shares import Estimate
from hor_phy.wardens import warden_plan, wardens_of

FORMAT = 1
MAX_RATIOS = 100
_BITS = "covert_bits_per_overlay_slot"
_SCALARS = ("covert_ratio", "p_e_bound", "decoded_share", "subtracted_share", "overlay_slot_share")


class Tradeoff(Experiment):
    """At each ratio, a warden run with a covert receiver and a run of the whole link, on the same seed."""

    warden_trials: int
    link_slots: int

    @property
    def figures(self) -> tuple[str, ...]:
        return (*(f"p_e_{name}" for name in wardens_of(self.scenario)), *OUTAGE_FIGURES, _BITS)

    def plans(self, scenario: Scenario) -> dict[str, RunPlan]:
        return {
            "warden": warden_plan(scenario, self.warden_trials, seed=self.seed, covert_file=PROBE),
            "link": RunPlan.checked({"scenario": scenario, "slots": self.link_slots, "seed": self.seed}),
        }


def measure_tradeoff(
    scenario: Scenario,
    ratios: Sequence[float],
    trials: int,
    slots: int,
    seed: int,
    out: Path,
    progress: Progress,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Write points.csv and summary.json. Gives the latter's points, and notices. The same call resumes."""
    if not 1 <= len(ratios) <= MAX_RATIOS:
        raise InputError(f"--ratios: give from 1 to {MAX_RATIOS} values")
    settings = {"scenario": scenario, "seed": seed, "warden_trials": trials, "link_slots": slots}
    tradeoff = Tradeoff.checked(settings | {"engines": "flowgraph", "vary": {"covert_ratio": sorted(ratios)}})
    # Whatever is refused is refused before the folder is made.
    plans = [tradeoff.plans(point.scenario) for point in points_of(tradeoff)]
    warm_up(plans[0]["warden"])

    def evaluate(points: Iterable[Point]) -> Iterator[list[tuple[int, Result]]]:
        for point in points:
            yield [(point.index, _measure(point, plans[point.index], out / "runs"))]

    with SweepFolder(out, tradeoff) as folder:
        try:
            take_points(folder, evaluate, (*_SCALARS, *figure_columns(*tradeoff.figures)), progress)
        finally:
            points = [_summary_point(row, tradeoff.figures) for row in folder.rows()]
            summary = {"format": FORMAT, "scenario": scenario.model_dump(mode="json"), "seed": seed}
            replace_text(out / "summary.json", to_json(summary | {"trials": trials, "points": points}))
        return points, warn_of_broken_bounds(folder)


def _measure(point: Point, plans: dict[str, RunPlan], runs: Path) -> Result:
    analyses = {}
    for name, plan in plans.items():
        path = runs / f"{name}-{point.scenario.covert_ratio!r}"
        shutil.rmtree(path, ignore_errors=True)  # what a stopped sweep left of this point
        analyses[name] = analyse(run_plan(plan, path), with_validation=False)
    watched, link = analyses["warden"].summary, analyses["link"].summary
    assert watched["covert"] is not None
    figures: dict[str, Any] = {f"p_e_{name}": each for name, each in watched["wardens"].items()}
    figures |= {name: link[name] for name in OUTAGE_FIGURES}
    figures[_BITS] = watched["covert"]["bits_per_overlay_slot"]
    extras = {
        "p_e_bound": watched["p_e_bound"],
        "decoded_share": watched["wardens"][PAPERS_RIVAL]["decoded_share"],
        "subtracted_share": watched["wardens"][PAPERS_RIVAL]["subtracted_share"],
        "overlay_slot_share": point.scenario.covert_prior * link["relayed_slots"] / link["slots"],
    }
    row = Row(extras={name: each for name, each in extras.items() if each is not None}, values=point.values)
    for name, figure in figures.items():
        if figure["measured"] is not None:
            row.estimates[name] = Estimate(figure["measured"], figure["low"], figure["high"])
            if figure.get("predicted") is not None:
                row.predicted[name] = figure["predicted"]
    return Result([row], notices=bound_notices(watched["p_e_bound"], analyses["warden"].wardens, point.place))


def _summary_point(row: Row, figures: Iterable[str]) -> dict[str, Any]:
    """With the digits of points.csv, so that the two files give the same numbers."""
    cells = {
        name: float(format(value, NUMBER_FORMAT)) for name, value in row.cells().items() if name != "engine"
    }
    point: dict[str, Any] = {name: cells.get(name) for name in _SCALARS}
    for name in figures:
        point[name] = {part: cells.get(name + suffix) for part, suffix in FIGURE_SUFFIXES.items()}
    return point
