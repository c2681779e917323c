"""The part of a report that validates a detector's threshold."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.analysis.statistics.validation import BAND_CONFIDENCE, GRID_STEP, Mark, Validation
from hor_phy.report.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Page, new_figure
from hor_phy.report.tables import Table, measured_cells

_MARK_COLOURS = (GREEN, RED, GREY)
_LINES = ("-", ":")  # the model that applies, then another


def thresholds_table(validation: Validation) -> Table:
    rows: list[tuple[str, ...]] = [
        (mark.name, f"{mark.threshold:.6g}", *measured_cells(mark.result.figure()))
        for mark, _ in _marks(validation)
    ]
    return ("threshold", f"τ ({validation.unit})", "measured P_E", "95% interval", "predicted"), rows


def add_validation(page: Page, validation: Validation) -> None:
    page.heading("Is the threshold the right one?")
    page.text(*validation.verdict())
    page.table(*thresholds_table(validation))
    page.text("The empirical best is chosen on one half of the trials, and scored on the other half.")
    page.plot("histograms", _histograms(validation), "T under each hypothesis, and the predicted densities.")
    page.plot(
        "errors",
        _error_curves(validation),
        f"The errors against τ. The shaded bands hold at every τ at once, at {BAND_CONFIDENCE:.1%}.",
    )
    page.plot(
        "roc", _roc(validation), "The receiver operating characteristic. On the diagonal the warden is blind."
    )


def _marks(validation: Validation) -> list[tuple[Mark, str]]:
    return [*zip(validation.marks, _MARK_COLOURS, strict=False), (validation.empirical_best(), PURPLE)]


def _finish_threshold_axis(figure: Figure, axes: Axes, validation: Validation, symbol: str) -> None:
    marks, grid = _marks(validation), validation.grid
    for mark, colour in marks:
        axes.axvline(mark.threshold, color=colour, linestyle="--", linewidth=1.2, label=f"{mark.name} τ")
    places = [grid[0], grid[-1], *(mark.threshold for mark, _ in marks if mark.threshold / grid[0] > 0.1)]
    if _is_wide(grid):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.set(xlabel=f"{symbol} ({validation.unit})", xlim=(min(places), min(max(places), 10 * grid[-1])))
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)


def _is_wide(grid: np.ndarray) -> bool:
    return bool(grid[-1] / grid[0] > 30)


def _short(name: str) -> str:
    return name.removeprefix("the model for ").split(",")[0]


def _histograms(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(9.0, 3.8))
    grid = validation.grid
    p_fa, p_md = (curve[::GRID_STEP] for curve in validation.tally.error_curves())
    is_wide = _is_wide(grid)
    places = 10 * np.log10(grid) if is_wide else grid
    coarse = slice(None, None, 2 if validation.tally.trials(False) >= 2000 else 4)
    for label, colour, below in (("H0", BLUE, 1 - p_fa), ("H1", ORANGE, p_md)):
        density = np.diff(below[coarse]) / np.diff(places[coarse])
        axes.stairs(density, grid[coarse], fill=True, color=colour, alpha=0.35, label=f"{label} measured")
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        for label, colour, below in (("H0", BLUE, 1 - curves.p_fa), ("H1", ORANGE, curves.p_md)):
            density = np.diff(below) / np.diff(places)
            axes.plot(
                (grid[1:] + grid[:-1]) / 2,
                density,
                line,
                color=colour,
                label=f"{label}, {_short(curves.name)}",
            )
    axes.set_ylabel("probability per dB" if is_wide else "probability density")
    _finish_threshold_axis(figure, axes, validation, "T")
    return figure


def _error_curves(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(9.0, 4.2))
    tally = validation.tally
    p_fa, p_md = tally.error_curves()
    quiet, covert = tally.band(False), tally.band(True)
    for label, colour, curve, band in (
        ("$P_{FA}$", BLUE, p_fa, quiet),
        ("$P_{MD}$", ORANGE, p_md, covert),
        ("$P_E$", GREY, p_fa + p_md, quiet + covert),
    ):
        axes.fill_between(tally.edges, curve - band, curve + band, color=colour, alpha=0.25, linewidth=0)
        axes.plot(tally.edges, curve, color=colour, linewidth=2, label=f"{label} measured")
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        predicted = np.array([curves.p_fa, curves.p_md, curves.p_fa + curves.p_md]).T
        axes.plot(validation.grid, predicted, line, color="black", linewidth=0.8)[0].set_label(
            _short(curves.name)
        )
    axes.set_ylabel("probability")
    _finish_threshold_axis(figure, axes, validation, "τ")
    return figure


def _roc(validation: Validation) -> Figure:
    figure, axes = new_figure(size_in=(5.0, 4.4))
    p_fa, p_md = validation.tally.error_curves()
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    axes.plot(p_fa, 1 - p_md, color=BLUE, linewidth=2, label="measured")
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        axes.plot(curves.p_fa, 1 - curves.p_md, line, color="black", linewidth=0.8, label=_short(curves.name))
    for mark, colour in _marks(validation):
        point = (np.interp(mark.threshold, validation.tally.edges, curve) for curve in (p_fa, 1 - p_md))
        axes.plot(*point, "o", color=colour, label=f"{mark.name} τ")
    axes.set(xlabel="$P_{FA}$", ylabel="$1 - P_{MD}$", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.legend(loc="lower right", frameon=False, fontsize=9)
    return figure
