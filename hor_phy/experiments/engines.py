"""From a point to its result. This is what a worker runs."""

from types import ModuleType

from hor_phy import __version__
from hor_phy.errors import HorError, InputError, RunError
from hor_phy.experiments import battery_study, outage_study
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.points import Point, Result

_COUNTS = ("slots", "invalid_slots", "errors", "stopped_by", "seed")


def _study(figure: str) -> ModuleType:
    if figure == "p_e":
        from hor_phy.experiments import detection_study  # it alone needs Numba from the start

        return detection_study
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
    if point.figure not in ("p_e", "p_ready", "battery") and point.sampling.weighting != "never":
        _check_that_fading_is_imposed(point.bench)


def _check_that_fading_is_imposed(bench: str) -> None:
    if bench != "loopback":
        from hor_phy.radios.bench import load_bench

        if load_bench(bench).fading != "imposed":
            raise InputError(f"{bench}: natural fading cannot be weighted; use --weighting never")


def evaluate(points: list[Point], version: str) -> list[tuple[int, Result]]:
    if version != __version__:
        raise RunError(f"a worker has hor_phy {__version__}, and the sweep was started with {version}")
    return [(point.index, _evaluate(point)) for point in points]


def _evaluate(point: Point) -> Result:
    try:
        result = _study(point.figure).evaluate(point)
    except HorError as error:
        raise type(error)(f"{point.place}: {error}") from None
    seed = {} if point.engine == "theory" else {"seed": point.seed}
    return Result([point.values | {"engine": point.engine} | row | seed for row in result.rows], result.trace)
