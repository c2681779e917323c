"""Run an experiment into a folder."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hor_phy.basics.errors import HorWarning, InputError, RunError
from hor_phy.basics.progress import progress_if_watched
from hor_phy.basics.python_words import speaks_python
from hor_phy.basics.tables import Shown, Table
from hor_phy.basics.textfiles import dated_folder
from hor_phy.experiments import engines
from hor_phy.experiments.experiment import Experiment, load_experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.limits import limits_of
from hor_phy.experiments.outage_study import predictions_beside
from hor_phy.experiments.points import Point, points_of
from hor_phy.experiments.rows import Cells, Result
from hor_phy.experiments.workers import Workers
from hor_phy.parameters.plugins import MAX_QUANTILES, loaded_plugin, require_code
from hor_phy.parameters.variants import PLUGGABLE
from hor_phy.records.replacing import replacing
from hor_phy.theory.baselines import BASELINES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[int], None]

_SHOWN_ROWS = 20
_MAX_STORED_QUANTILES = 3 * MAX_QUANTILES  # so that sweep.json stays within what is read back


@dataclass(frozen=True)
class Sweep(Shown):
    """A finished sweep in `folder`, which a notebook shows as a table of its points.

    `coverage` has two counts for each engine: the intervals that cover their prediction, and all.
    """

    folder: Path
    experiment: Experiment
    resumed_points: int
    coverage: dict[str, tuple[int, int]]

    @property
    def points(self) -> list[Cells]:
        """The rows of points.csv, without their empty cells."""
        with SweepFolder(self.folder, self.experiment) as folder:
            return list(folder.cells())

    def plot(self) -> dict[str, "Figure"]:
        """A new Matplotlib figure of the sweep, under the name "figure", to change or save."""
        from hor_phy.experiments.report import sweep_figures  # Matplotlib is slow to import

        with SweepFolder(self.folder, self.experiment) as folder:
            return sweep_figures(folder)

    def _parts(self) -> list[str | Table]:
        from hor_phy.experiments import report

        with SweepFolder(self.folder, self.experiment) as folder:
            listed = (row for row in folder.rows() if report.is_listed(self.experiment, row))
            rows = list(itertools.islice(listed, _SHOWN_ROWS + 1))
        return [
            f"Sweep in {self.folder}",
            report.points_table(self.experiment, rows[:_SHOWN_ROWS]),
            f"The first {_SHOWN_ROWS} rows; `points` has them all." if len(rows) > _SHOWN_ROWS else "",
            report.coverage_sentence(self.coverage) if self.coverage else "",
        ]


@speaks_python
def sweep(
    experiment: Path | str | None = None,
    *,
    out: Path | str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    transmit: bool = False,
    **settings: Any,
) -> Sweep:
    """Evaluate every point, and write points.csv, the figure and a report into `out`, or under `runs/`.

    `experiment` is a file or a shipped experiment's name. `settings` are keys of an experiment file, laid
    over it: `vary={"power_split": [0.2, 0.5, 0.8]}`, `engines=["theory"]`, `scenario=...`. The same call
    resumes a sweep that was stopped, and with a larger budget refines one that has finished.
    `overwrite` starts anew instead.
    """
    loaded = load_experiment(experiment, settings)
    check_experiment(loaded)
    folder = dated_folder("sweep") if out is None else Path(out)
    with (
        replacing(out, overwrite),
        progress_if_watched("points", loaded.points) as progress,
        Workers(workers, scheduler) as pool,
    ):
        return run_experiment(loaded, folder, pool, transmit, progress)


def check_experiment(experiment: Experiment) -> None:
    """Refuse a bad point now, and not an hour into the sweep."""
    experiment = _with_plugins(experiment)
    if "flowgraph" in experiment.engines and experiment.flowgraph.bench != "loopback":
        _check_bench(experiment)
    for point in points_of(experiment):
        engines.check(point)
    for message in limits_of(experiment):
        warnings.warn(message, HorWarning, stacklevel=3)


def _with_plugins(experiment: Experiment) -> Experiment:
    """Its scenario gets today's record of each plug-in that a point names, for sweep.json and the workers."""
    scenario = experiment.scenario.with_loaded_plugins(every_warden=False)
    grids = [experiment.grid(engine) for engine in experiment.engines]
    varied = (
        loaded_plugin(kind, name) for kind in PLUGGABLE for grid in grids for name in grid.get(kind, ())
    )
    plugins = tuple(dict.fromkeys(filter(None, (*scenario.plugins, *varied))))
    if sum(len(plugin.logits) for plugin in plugins) > _MAX_STORED_QUANTILES:
        raise InputError(
            f"the tables of these distributions pass the limit of {_MAX_STORED_QUANTILES:,} points in all; "
            "sweep fewer of them at a time"
        )
    if "flowgraph" in experiment.engines:
        require_code(plugins)
    return experiment.model_copy(update={"scenario": scenario.with_values(plugins=plugins)})


def _check_bench(experiment: Experiment) -> None:
    from hor_phy.radios.bench import load_bench

    if load_bench(experiment.flowgraph.bench).fading == "imposed":
        return
    cause = f"{experiment.flowgraph.bench}: with natural fading the bench is the channel, not the scenario"
    if experiment.figure in ("p_e", "battery"):
        raise InputError(f"{cause}; use `hor warden` or `hor run` for the figure {experiment.figure}")
    if experiment.engines != ("flowgraph",) or experiment.flowgraph.weighting != "never":
        raise InputError(f"{cause}; use --engine flowgraph --weighting never")


def run_experiment(
    experiment: Experiment,
    out: Path,
    workers: Workers,
    transmit: bool,
    progress: Progress = lambda done: None,
) -> Sweep:
    with SweepFolder(out, _with_plugins(experiment)) as folder:
        experiment = folder.experiment
        folder.add(_with_baselines(folder))
        resumed = folder.points_done
        take_points(folder, workers.run, engines.columns(experiment), progress, transmit)
        from hor_phy.experiments.report import write_report  # Matplotlib is slow to import

        return Sweep(out, experiment, resumed, write_report(folder))


def take_points(
    folder: SweepFolder,
    evaluate: Callable[[Iterable[Point]], Iterable[list[tuple[int, Result]]]],
    columns: Sequence[str],
    progress: Progress,
    transmit: bool = False,
) -> None:
    """Evaluate the points that the folder lacks. However that ends, points.csv holds those that are done."""
    progress(done := folder.points_done)
    try:
        for results in evaluate(p for p in points_of(folder.experiment, transmit) if not folder.has(p.index)):
            folder.add(results)
            progress(done := done + len(results))
    except RunError as error:
        raise RunError(f"{error}\n{how_to_resume(folder.path)}") from error
    finally:
        if folder.points_done:
            folder.write_table(columns)


def _with_baselines(folder: SweepFolder) -> Iterator[tuple[int, Result]]:
    """Finished points from before these were predicted. Radios may have realised another scenario."""
    experiment = folder.experiment
    for index, result in folder.indexed_results():
        row = result.rows[0]
        is_on_radios = row.engine == "flowgraph" and experiment.flowgraph.bench != "loopback"
        lacks_them = "top" in row.predicted and not {*BASELINES, "top_sounded"} <= row.extras.keys()
        if lacks_them and folder.has(index) and not is_on_radios:
            baselines = predictions_beside(experiment.scenario.with_values(**row.values))
            yield index, replace(result, rows=[replace(row, extras=baselines | row.extras)])


def how_to_resume(out: Path) -> str:
    return f"The finished points are kept; the same command with --out {out} resumes."
