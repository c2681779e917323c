"""The shipped experiments and the paper's claims, on one page."""

from collections.abc import Mapping
from pathlib import Path

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import LOCK_FILE, lock_folder, unlock_folder
from hor_phy.experiments.claims.judging import claim_tables, judge_claims
from hor_phy.experiments.experiment import Experiment, shipped_experiments
from hor_phy.experiments.plots import caption
from hor_phy.experiments.report import coverage_sentence, paragraphs
from hor_phy.experiments.sweeps import Progress, Sweep, run_experiment
from hor_phy.experiments.workers import Workers
from hor_phy.report.page import Page

PAPER = (
    "Li, Zhao, Nie and Aghvami, “Harvest-and-Opportunistically-Relay: Analyses on Transmission Outage and "
    "Covertness”"
)


def check_gallery_folder(out: Path) -> None:
    """It may hold a gallery that was stopped, and nothing else."""
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"{out}: not a folder")
    names = {path.name for path in out.iterdir()} - {LOCK_FILE}
    if names - {*shipped_experiments(), "report.html"} or names == {"report.html"}:
        raise InputError(
            f"{out}: already holds other files, and nothing is overwritten; choose another --out"
        )


def build_gallery(
    experiments: Mapping[str, Experiment], out: Path, workers: Workers, progress: Progress
) -> tuple[int, dict[str, tuple[int, int]]]:
    """A sweep folder for each experiment, and report.html. Gives the points resumed, and the coverage."""
    sweeps: list[Sweep] = []
    lock_folder(out)
    try:
        for name, experiment in experiments.items():
            before = sum(each.experiment.points for each in sweeps)
            sweeps.append(run_experiment(experiment, out / name, workers, False, _offset(progress, before)))
    finally:
        unlock_folder(out)
    coverage: dict[str, tuple[int, int]] = {}
    for each in sweeps:
        for engine, (inside, count) in each.coverage.items():
            inside_before, count_before = coverage.get(engine, (0, 0))
            coverage[engine] = (inside_before + inside, count_before + count)

    page = Page("The paper's figures, predicted and measured")
    page.text(f"After {PAPER}. TOP is the transmission outage probability.")
    if coverage:
        page.text(coverage_sentence(coverage))
    for each in sweeps:
        page.heading(each.experiment.title)
        page.text(*paragraphs(each.experiment))
        covering = coverage_sentence(each.coverage) if each.coverage else ""
        place = f"The points, the PDF and a report are in {each.folder.name}/."
        page.image(
            Path(each.folder.name, "plots", "figure.png"), f"{caption(each.experiment)} {covering} {place}"
        )
    for title, conditions, table in claim_tables(judge_claims()):
        page.heading(title)
        page.text(conditions)
        page.table(*table)
    page.origin(", ".join(dict.fromkeys(str(each.experiment.seed) for each in sweeps)))
    page.write(out)
    return sum(each.resumed_points for each in sweeps), coverage


def _offset(progress: Progress, before: int) -> Progress:
    return lambda done: progress(before + done)
