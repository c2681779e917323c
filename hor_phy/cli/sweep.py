"""`hor sweep`."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder
from hor_phy.cli import running
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, interruptible_progress, print_json

Engines = Annotated[
    list[str] | None,
    typer.Option(
        "--engine", metavar="NAMES", help="Some of theory,montecarlo,flowgraph. Default: the file's."
    ),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
ResumableOut = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="A new folder, or that of a sweep to resume or to give a larger budget. Default: under runs/.",
    ),
]


def command(
    experiment: Annotated[
        str | None,
        typer.Argument(metavar="EXPERIMENT", help="An experiment or scenario file, or a name such as fig04."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="Or KEY=FIRST:LAST:POINTS[:log]. The first key is the axis; further ones make curves.",
        ),
    ] = None,
    assignments: Assignments = None,
    engine: Engines = None,
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="top (default), top_receiver, slot_error_rate, p_ready, p_e, battery, baselines "
            "or covert_bits.",
        ),
    ] = None,
    epsilon: Annotated[
        float | None, typer.Option(metavar="E", help="For covert_bits: P_E stays at 1 − E. Default: 0.1.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Stop a point at this relative 95% interval. Default: 0.03; flowgraph 0.1."
        ),
    ] = None,
    errors: Annotated[int | None, typer.Option(metavar="N", help="Stop a point at this many errors.")] = None,
    max_slots: Annotated[
        int | None,
        typer.Option(metavar="N", help="A point's budget. Default: 100 million; flowgraph 20,000."),
    ] = None,
    weighting: Annotated[
        str | None,
        typer.Option(metavar="auto|always|never", help="Stratified sampling. auto: for rare outages."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Fixes every point's own seed.")] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="FILE_OR_PRESET", help="The flowgraph's bench. Default: loopback.")
    ] = None,
    transmit: running.Transmit = False,
    calibration: running.CalibrationFile = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    out: ResumableOut = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
) -> None:
    """Sweep scenario keys: predicted curves, with simulated and measured points.

    Without a file the engines are theory and montecarlo. Example: hor sweep --vary power_split=0.1:0.9:9
    """
    from hor_phy.experiments.experiment import load_experiment, parse_variations
    from hor_phy.experiments.sweeps import check_experiment, run_experiment
    from hor_phy.experiments.workers import Workers
    from hor_phy.records.scenario_file import parse_assignments

    if not (experiment or vary or engine):
        raise InputError("nothing to sweep: give an experiment file, or --vary KEY=A,B,C")
    sampling = _given(precision=precision, errors=errors, max_slots=max_slots, weighting=weighting)
    engines = ",".join(engine) if engine else None
    changes = {
        **_given(figure=figure, epsilon=epsilon, seed=seed, engines=engines),
        "scenario": parse_assignments(assignments or ()),
        "vary": parse_variations(vary or []),
        "montecarlo": sampling,
        "flowgraph": sampling | _given(bench=bench, calibration=str(calibration) if calibration else None),
    }
    loaded, folder = load_experiment(experiment, changes), out or dated_folder("sweep")
    check_experiment(loaded)
    with sweep_progress(loaded.points, folder) as progress, Workers(workers, scheduler) as pool:
        done = run_experiment(loaded, folder, pool, transmit, progress)
    print_outcome(folder, loaded.points, done.resumed_points, done.coverage, as_json)


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def sweep_progress(points: int, out: Path) -> AbstractContextManager[Callable[[float], None]]:
    from hor_phy.experiments.sweeps import how_to_resume

    return interruptible_progress("points", points, lambda: how_to_resume(out))


def print_outcome(
    out: Path, points: int, resumed: int, coverage: dict[str, tuple[int, int]], as_json: bool
) -> None:
    from hor_phy.experiments.report import coverage_sentence

    if as_json:
        counts = {name: {"covered": inside, "intervals": count} for name, (inside, count) in coverage.items()}
        print_json({"out": str(out), "points": points, "resumed_points": resumed, "coverage": counts})
        return
    count = "1 point" if points == 1 else f"{points:,} points"
    print(f"{count}, of which {resumed:,} were already done." if resumed else f"{count}.")
    if coverage:
        print(coverage_sentence(coverage))
    print(f"Report: {out / 'report.html'}")
