"""A sweep's report."""

import math
import warnings
from collections import Counter
from itertools import compress

from hor_phy.basics.errors import HorWarning
from hor_phy.basics.tables import Table
from hor_phy.basics.version import VERSION
from hor_phy.experiments.break_even import break_even_table
from hor_phy.experiments.covert.report import add_covert_bits, draw_covert_bits
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.limits import limits_of, warn_of_broken_bounds
from hor_phy.experiments.plots import ENGINE_NAMES, MAX_CURVES, caption, draw_sweep, drawn_figures
from hor_phy.experiments.rows import Row
from hor_phy.parameters.terms import key_label, term
from hor_phy.report.page import Page
from hor_phy.report.style import Figures
from hor_phy.theory.baselines import BASELINES

_MAX_TABLE_ROWS = 300
_MAX_BENCH_NOTICES = 10
_METRICS = {
    "top": "TOP by the paper's rule",
    "top_receiver": "TOP of a real receiver",
    "slot_error_rate": "Slot error rate",
    "p_ready": "Probability that R is ready",
    "p_e": "Detection error P_E",
    "share": "Share of slots",
    "covert_bits": "Covert bits received unseen",
}


def write_report(folder: SweepFolder) -> dict[str, tuple[int, int]]:
    """Write report.html and the figure. Gives what `Sweep.coverage` holds."""
    experiment = folder.experiment
    page = Page(experiment.title or _title(experiment))
    page.text(*paragraphs(experiment))
    coverage: dict[str, tuple[int, int]] = {}
    if experiment.figure == "covert_bits":  # which nothing predicts
        add_covert_bits(page, folder, _MAX_TABLE_ROWS)
        unfinished = sum(row.effort.stopped_by == "budget" for row in folder.rows() if row.effort)
        page.notice(*_notices(experiment, Counter(budget=unfinished)))
    else:
        coverage = _add_points(page, folder)
    if folder.begun_with != VERSION:
        page.notice(f"This sweep was begun with hor_phy {folder.begun_with}. Its finished points were kept.")
    bench = experiment.flowgraph.bench if "flowgraph" in experiment.engines else None
    made = {
        "varied": ", ".join(experiment.vary) or None,
        "engines": ", ".join(experiment.engines),
        "bench": bench,
    }
    page.origin(experiment.seed, experiment.scenario, [folder.command], made)
    page.write(folder.path)
    return coverage


def _add_points(page: Page, folder: SweepFolder) -> dict[str, tuple[int, int]]:
    experiment = folder.experiment
    figures = drawn_figures(experiment)
    covered: Counter[str] = Counter()
    intervals: Counter[str] = Counter()
    facts: Counter[str] = Counter()
    shown: list[Row] = []
    for row in folder.rows():
        facts["simulated"] += row.extras.get("prediction") == "simulation"
        predicted = [name for name in figures if name in row.predicted]
        facts["predicted"] += len(predicted)
        if effort := row.effort:
            covered[row.engine] += sum(_covers(row, name) for name in predicted)
            intervals[row.engine] += len(predicted)
            facts.update(weighted=bool(effort.weighted), invalid=effort.invalid_slots)
            facts["too short"] += bool(effort.too_short) and not row.extras.get("level")
            facts["budget"] += effort.stopped_by == "budget"
        if is_listed(experiment, row):
            facts["rows"] += 1
            if len(shown) < _MAX_TABLE_ROWS:
                shown.append(row)
    coverage = {engine: (covered[engine], count) for engine, count in intervals.items() if count}

    page.plot("figure", draw_sweep(experiment, folder.results()), caption(experiment, facts["predicted"] > 0))
    if coverage:
        page.text(coverage_sentence(coverage))
    if facts["too short"]:
        warnings.warn(_too_short_sentence(facts["too short"]), HorWarning, stacklevel=2)
    own = dict.fromkeys((*warn_of_broken_bounds(folder), *_bench_notices(folder)))
    page.notice(*_notices(experiment, facts), *own)
    if "top_receiver" in figures:
        _add_break_even(page, folder)
    page.heading("Points")
    if facts["rows"] > len(shown):
        page.text(f"The first {len(shown)} of {facts['rows']:,}; points.csv has them all.")
    if figures[0].startswith("top"):
        page.text("TOP is the transmission outage probability.")
    page.table(*points_table(experiment, shown))
    return coverage


def is_listed(experiment: Experiment, row: Row) -> bool:
    """Predictions get rows of their own only where nothing was measured."""
    return row.effort is not None or experiment.engines == ("theory",)


def points_table(experiment: Experiment, rows: list[Row]) -> Table:
    figures = drawn_figures(experiment)
    keys = [*experiment.vary, "level"] if experiment.figure == "battery" else [*experiment.vary]
    metrics = [f"{_METRICS[name]}{part}" for name in figures for part in (" (95% interval)", ", predicted")]
    header = [*map(key_label, [*keys, "engine"]), *metrics, "Slots", "Stopped by"]
    lines = [_table_row(row, keys, figures) for row in rows]
    filled = [any(line[place] for line in lines) for place in range(len(header))]
    return tuple(compress(header, filled)), [tuple(compress(line, filled)) for line in lines]


def sweep_figures(folder: SweepFolder) -> Figures:
    figures = Figures()
    if folder.experiment.figure == "covert_bits":
        figures.add("figure", draw_covert_bits(folder, list(folder.rows())))
    else:
        figures.add("figure", draw_sweep(folder.experiment, folder.results()))
    return figures


def _title(experiment: Experiment) -> str:
    name = drawn_figures(experiment)[0]
    subject = "Transmission outage probability" if name.startswith("top") else _METRICS[name]
    if name == "share":
        return "The battery's distribution"
    return " against ".join([subject, *(term(key).words for key in experiment.vary)][:2])


def _add_break_even(page: Page, folder: SweepFolder) -> None:
    header, rows = break_even_table(folder.experiment, folder.rows(), MAX_CURVES)
    if rows:
        page.heading("Fair baselines")
        page.text(
            f"The baselines are {' and '.join(BASELINES.values())}. They are predictions for an ideal code, "
            "set against a real receiver's. Where the winner changes, the place is interpolated."
        )
        page.table(header, rows)


def paragraphs(experiment: Experiment) -> list[str]:
    return [" ".join(text.split()) for text in experiment.description.split("\n\n") if text.strip()]


def coverage_sentence(coverage: dict[str, tuple[int, int]]) -> str:
    counts = (
        f"{ENGINE_NAMES[engine]} {inside:,} of {count:,} ({inside / count:.0%})"
        for engine, (inside, count) in coverage.items()
    )
    return f"95% intervals that cover their prediction: {', '.join(counts)}."


def _too_short_sentence(points: int) -> str:
    return (
        f"At {points:,} points the run is too short for the battery, which starts empty, so the intervals "
        "may miss the long-run values. points.csv flags them as too_short; raise max_slots."
    )


def _covers(row: Row, name: str) -> bool:
    return bool(row.estimates[name].low <= row.predicted[name] <= row.estimates[name].high)


def _notices(experiment: Experiment, facts: Counter[str]) -> list[str]:
    notices = [f"Warning: {limit.removesuffix('.')}." for limit in limits_of(experiment)]
    if facts["weighted"]:
        notices.append(
            f"{facts['weighted']:,} points are weighted: their slots were drawn from strata of the direct "
            "link's gain, and the battery's readiness came from an unweighted run."
        )
    if facts["budget"] and experiment.figure != "battery":
        notices.append(
            f"{facts['budget']:,} points stopped on their budget. The same command with a larger "
            "--max-slots and the same --out takes them further."
        )
    if facts["too short"]:
        notices.append(_too_short_sentence(facts["too short"]))
    if facts["simulated"]:
        notices.append(
            f"No closed form holds at {facts['simulated']:,} points; their predictions are simulated."
        )
    if facts["invalid"]:
        notices.append(
            f"{facts['invalid']:,} slots were invalid. They enter no measured value, and each interval "
            "covers both of their possible outcomes."
        )
    is_battery = experiment.figure == "battery"
    curves = math.prod(map(len, list(experiment.vary.values())[0 if is_battery else 1 :]))
    if curves > (most := 4 if is_battery else MAX_CURVES):
        notices.append(f"The figure has the first {most} of {curves:,} curves.")
    return notices


def _bench_notices(folder: SweepFolder) -> list[str]:
    """The first few that differ."""
    notices: dict[str, None] = {}
    for result in folder.results() if "flowgraph" in folder.experiment.engines else ():
        if len(notices) < _MAX_BENCH_NOTICES:
            notices |= dict.fromkeys(result.notices)
    return list(notices)


def _table_row(row: Row, keys: list[str], figures: tuple[str, ...]) -> list[str]:
    places = [(row.values | row.extras)[key] for key in keys]
    line = [f"{place:.6g}" if isinstance(place, float) else str(place) for place in places]
    engine, effort = ENGINE_NAMES[row.engine], row.effort
    if effort is None:
        return [
            *line,
            engine,
            *(cell for name in figures for cell in ("", f"{row.predicted[name]:.4g}")),
            "",
            "",
        ]
    line.append(f"{engine}, weighted" if effort.weighted else engine)
    for name in figures:
        measured = row.estimates[name]
        line.append(f"{measured.value:.4g} ({measured.low:.3g}\xa0to\xa0{measured.high:.3g})")
        if name in row.predicted:
            line.append(f"{row.predicted[name]:.4g}" + ("" if _covers(row, name) else " (outside)"))
        else:
            line.append("–")
    return [*line, f"{effort.slots:,}", "too short" if effort.too_short else effort.stopped_by]
