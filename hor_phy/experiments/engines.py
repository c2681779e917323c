"""From a point to its result. This is what a worker runs."""

from dataclasses import replace
from types import ModuleType

from hor_phy.basics.errors import HorError, RunError
from hor_phy.basics.version import VERSION
from hor_phy.experiments import battery_study, outage_study
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.points import Point
from hor_phy.experiments.rows import Result

_COUNTS = ("slots", "invalid_slots", "errors", "stopped_by", "seed")


def _study(figure: str) -> ModuleType:
    if figure == "p_e":
        from hor_phy.experiments import detection_study  # it alone needs Numba from the start

        return detection_study
    if figure == "covert_bits":
        from hor_phy.experiments.covert import study as covert_study  # and this one GNU Radio

        return covert_study
    return battery_study if figure == "battery" else outage_study


def columns(experiment: Experiment) -> tuple[str, ...]:
    """Of points.csv."""
    return (*experiment.vary, "engine", *_study(experiment.figure).COLUMNS, *_COUNTS)


def check(point: Point) -> None:
    """Refuse a point that cannot be evaluated, before any other is."""
    _study(point.figure).check(point)
    if point.engine != "flowgraph":
        return
    from hor_phy.experiments.flowgraph import FlowgraphSampler

    FlowgraphSampler(point).check()


def evaluate(points: list[Point], version: str) -> list[tuple[int, Result]]:
    if version != VERSION:
        raise RunError(f"a worker has hor_phy {VERSION}, and the sweep was started with {version}")
    return [(point.index, _evaluate(point)) for point in points]


def _evaluate(point: Point) -> Result:
    try:
        result = _study(point.figure).evaluate(point)
    except HorError as error:
        raise type(error)(f"{point.place}: {error}") from None
    seed = {} if point.engine == "theory" else {"seed": point.seed}
    rows = [
        replace(row, values=point.values, engine=point.engine, extras=row.extras | seed)
        for row in result.rows
    ]
    return replace(result, rows=rows)
