"""The part of a report that validates a detector's threshold."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.report.page import Page
from hor_phy.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, add_legend, new_figure
from hor_phy.report.tables import Table, measured_cells
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.validation import BAND_CONFIDENCE, GRID_STEP, Mark, Validation

_MARK_STYLES = ((GREEN, "v"), (RED, "s"), (GREY, "^"))  # colour and marker
_LINES = ("--", ":")  # the model that applies, then another


def thresholds_table(validation: Validation) -> Table:
    rows: list[tuple[str, ...]] = [
        (mark.name, f"{mark.threshold:.6g}", *measured_cells(mark.result.figure()))
        for mark, _ in _marks(validation)
    ]
    return ("threshold", f"τ ({validation.unit})", "measured P_E", "95% interval", "predicted"), rows


def add_validation(page: Page, validation: Validation) -> None:
    page.heading("Is the threshold the right one?")
    page.text(
        "The radiometer decides that the signal is there (H1) when the mean power T passes a threshold τ, "
        "and that it is absent (H0) otherwise.",
        *validation.verdict(),
    )
    page.table(*thresholds_table(validation))
    page.text(
        "The empirical best is chosen on one half of the trials, and scored on the other half. A threshold "
        "that changes from slot to slot is scored as it changes, and its τ here is the median. The plots' "
        "markers show this table's errors, so they need not lie on the curves, which take all the trials "
        "at one τ."
    )
    page.plot("histograms", _histograms(validation), "T under each hypothesis, and the predicted densities.")
    page.plot(
        "errors",
        _error_curves(validation),
        "The errors against τ, measured (solid) and predicted (broken). "
        f"The shaded bands hold at every τ at once, at {BAND_CONFIDENCE:.1%}.",
    )
    caption = "The receiver operating characteristic (ROC). On the diagonal the warden is blind."
    page.plot("roc", _roc(validation), caption)


def _marks(validation: Validation) -> list[tuple[Mark, dict[str, Any]]]:
    styled = list(zip(validation.marks, _MARK_STYLES, strict=False))
    styled.append((validation.empirical_best(), (PURPLE, "o")))
    return [
        (mark, {"color": colour, "marker": marker, "label": f"{mark.name} τ"})
        for mark, (colour, marker) in styled
    ]


def _finish_threshold_axis(figure: Figure, axes: Axes, validation: Validation, quantity: str) -> None:
    marks, grid = _marks(validation), validation.grid
    places = [grid[0], grid[-1], *(mark.threshold for mark, _ in marks if mark.threshold / grid[0] > 0.1)]
    if _is_wide(grid):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.set(xlabel=f"{quantity} ({validation.unit})", xlim=(min(places), min(max(places), 10 * grid[-1])))
    axes.set_ylim(bottom=0)
    add_legend(figure)


def _is_wide(grid: np.ndarray) -> bool:
    return bool(grid[-1] / grid[0] > 30)


def _short(name: str) -> str:
    """A prediction's name for a legend: that of its model or, failing that, its second and third words."""
    model = name.split(",")[0].removeprefix("the model for csi_model = ")
    return {"coherent": "coherent model", "paper": "paper's model"}.get(model, " ".join(model.split()[1:3]))


def _histograms(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(7.0, 2.8))
    grid = validation.grid
    p_fa, p_md = (curve[::GRID_STEP] for curve in validation.tally.error_curves())
    is_wide = _is_wide(grid)
    places = 10 * np.log10(grid) if is_wide else grid
    coarse = slice(None, None, 2 if validation.tally.trials(False) >= 2000 else 4)
    for label, cdf, colour, hatch in (("$H_0$", 1 - p_fa, BLUE, ""), ("$H_1$", p_md, ORANGE, "////")):
        density = np.diff(cdf[coarse]) / np.diff(places[coarse])
        shade = {"facecolor": colour, "edgecolor": colour, "hatch": hatch, "alpha": 0.35}
        axes.stairs(density, grid[coarse], fill=True, label=f"{label}, measured", **shade)
    middles = (grid[1:] + grid[:-1]) / 2
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        h0, h1 = (np.diff(cdf) / np.diff(places) for cdf in (1 - curves.p_fa, curves.p_md))
        model = _short(curves.name)
        axes.plot(middles, h0, line, color=BLUE, label=f"$H_0$, {model}")
        axes.plot(middles, h1, line, color=ORANGE, marker="x", markevery=0.08, label=f"$H_1$, {model}")
    for index, (mark, style) in enumerate(_marks(validation)):  # of different heights, so that none is hidden
        axes.axvline(mark.threshold, ymax=0.97 - 0.06 * index, linewidth=0.9, markevery=[1], ms=5, **style)
    axes.set_ylabel("Probability per dB" if is_wide else "Probability density")
    _finish_threshold_axis(figure, axes, validation, "Mean power $T$")
    return figure


def _error_curves(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(7.0, 3.0))
    tally = validation.tally
    p_fa, p_md = tally.error_curves()
    quiet, covert = tally.band(False), tally.band(True)
    for label, colour, marker, curve, band in (
        (r"false alarm $P_\mathrm{FA}$", BLUE, "+", p_fa, quiet),
        (r"missed detection $P_\mathrm{MD}$", ORANGE, "x", p_md, covert),
        (r"detection error $P_\mathrm{E}$", GREY, "", p_fa + p_md, quiet + covert),
    ):
        axes.fill_between(tally.edges, curve - band, curve + band, color=colour, alpha=0.25, linewidth=0)
        axes.plot(tally.edges, curve, color=colour, marker=marker, markevery=0.07, label=label)
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        predicted = np.array([curves.p_fa, curves.p_md, curves.p_fa + curves.p_md]).T
        axes.plot(validation.grid, predicted, line, color="black", linewidth=0.8, label=_short(curves.name))
    for mark, style in _marks(validation):
        axes.plot(
            [mark.threshold] * 2, [0, mark.result.measured.value], linewidth=0.9, markevery=[1], ms=5, **style
        )
    axes.set_ylabel("Probability")
    _finish_threshold_axis(figure, axes, validation, "Threshold $τ$")
    return figure


def _roc(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(4.2, 3.6))
    p_fa, p_md = validation.tally.error_curves()
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6, label="blind")
    axes.plot(p_fa, 1 - p_md, color=BLUE, linewidth=2, label="measured")
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        axes.plot(curves.p_fa, 1 - curves.p_md, line, color="black", linewidth=0.8, label=_short(curves.name))
    for mark, style in _marks(validation):
        if isinstance(errors := mark.result.measured, ErrorSum):
            axes.plot(errors.false_alarms.value, 1 - errors.misses.value, linestyle="", **style)
    axes.set(xlabel=r"False-alarm probability $P_\mathrm{FA}$", xlim=(-0.02, 1.02))
    axes.set(ylabel=r"Detection probability $1 - P_\mathrm{MD}$", ylim=(-0.02, 1.02))
    add_legend(figure)
    return figure
