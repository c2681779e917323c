"""`hor figures`."""

from typing import Annotated

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder
from hor_phy.cli import sweep
from hor_phy.cli.common import AsJson


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NAME", help="Such as fig04. Default: all of them.")
    ] = None,
    engine: sweep.Engines = None,
    workers: sweep.WorkerCount = None,
    scheduler: sweep.Scheduler = None,
    out: sweep.ResumableOut = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild the paper's figures 2 to 12 as one gallery, with predicted curves and measured points."""
    from hor_phy.experiments.experiment import load_experiment, shipped_experiments
    from hor_phy.experiments.gallery import build_gallery, check_gallery_folder
    from hor_phy.experiments.sweeps import check_experiment
    from hor_phy.experiments.workers import Workers

    shipped = shipped_experiments()
    for name in names or ():
        if not any(each.startswith(name) for each in shipped):
            raise InputError(f"no figure {name!r}; there are: {', '.join(shipped)}")
    changes = {"engines": ",".join(engine)} if engine else {}
    chosen = {
        name: load_experiment(path, changes)
        for name, path in shipped.items()
        if not names or name.startswith(tuple(names))
    }
    folder, points = out or dated_folder("figures"), sum(each.points for each in chosen.values())
    check_gallery_folder(folder)
    for experiment in chosen.values():
        check_experiment(experiment)
    with sweep.sweep_progress(points, folder) as progress, Workers(workers, scheduler) as pool:
        resumed, coverage = build_gallery(chosen, folder, pool, progress)
    sweep.print_outcome(folder, points, resumed, coverage, as_json)
