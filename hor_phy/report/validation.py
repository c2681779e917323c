"""The part of a report that validates a detector's threshold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.basics.tables import Table
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.report.page import Page
from hor_phy.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, add_legend, line_style, new_figure
from hor_phy.report.tables import measured_cells, watched
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.validation import BAND_CONFIDENCE, GRID_STEP, Mark, StatisticTally, Validation

_MARK_STYLES = ((GREEN, "v"), (RED, "s"), (GREY, "^"))  # colour and marker
_LINES = ("--", ":")  # the model that applies, then another


def thresholds_table(validation: Validation) -> Table:
    rows: list[tuple[str, ...]] = [
        (mark.name, f"{mark.threshold:.6g}", *measured_cells(mark.result.figure()))
        for mark, _ in _marks(validation)
    ]
    return ("threshold", f"τ ({validation.unit})", "measured P_E", "95% interval", "predicted"), rows


def add_validation(
    page: Page,
    validation: Validation,
    others: Mapping[str, StatisticTally] | None = None,
    held_slots: int = 1,
) -> None:
    """`others` are the statistics of other wardens, which decide on `held_slots` slots."""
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
    page.plot(
        "histograms", _histograms(validation), "T under each hypothesis: measured (shaded), and predicted."
    )
    page.plot(
        "errors",
        _error_curves(validation),
        "The errors against τ, measured (solid) and predicted (broken). "
        f"The shaded bands hold at every τ at once, at {BAND_CONFIDENCE:.1%}.",
    )
    caption = "The receiver operating characteristic (ROC). On the diagonal the warden is blind."
    page.plot("roc", _roc(validation, others or {}, held_slots), caption)


def _marks(validation: Validation) -> list[tuple[Mark, dict[str, Any]]]:
    styled = list(zip(validation.marks, _MARK_STYLES, strict=False))
    styled.append((validation.empirical_best(), (PURPLE, "o")))
    return [
        (mark, {"color": colour, "marker": marker, "ms": 5, "linestyle": "", "label": f"{mark.name} τ"})
        for mark, (colour, marker) in styled
    ]


def _set_threshold_axis(axes: Axes, validation: Validation, marks: Sequence[Mark], quantity: str) -> None:
    grid = validation.grid
    places = [grid[0], grid[-1], *(mark.threshold for mark in marks if mark.threshold / grid[0] > 0.1)]
    if _is_wide(grid):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.set(xlabel=f"{quantity} ({validation.unit})", xlim=(min(places), min(max(places), 10 * grid[-1])))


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
        axes.stairs(density, grid[coarse], fill=True, label=label, **shade)
    middles = (grid[1:] + grid[:-1]) / 2
    for curves in validation.predictions[:1]:
        for cdf in (1 - curves.p_fa, curves.p_md):
            density = np.diff(cdf) / np.diff(places)
            axes.plot(middles, density, "--", color="black", linewidth=1, label=_short(curves.name))
    mark, style = _marks(validation)[0]
    axes.axvline(mark.threshold, color=style["color"], linewidth=1.2, label=style["label"])
    axes.set(ylabel="Probability per dB" if is_wide else "Probability density", ylim=(0, None))
    _set_threshold_axis(axes, validation, [mark], "Mean power $T$")
    add_legend(figure)
    return figure


def _error_curves(validation: Validation) -> Figure:
    """A panel each, so that no band hides another."""
    figure, _ = new_figure(1, 3, (7.0, 2.5))
    tally, marks = validation.tally, _marks(validation)
    p_fa, p_md = tally.error_curves()
    quiet, covert = tally.band(False), tally.band(True)
    titles = (r"False alarm $P_\mathrm{FA}$", r"Miss $P_\mathrm{MD}$", r"Their sum $P_\mathrm{E}$")
    for axes, title, curve, band in zip(
        figure.axes, titles, (p_fa, p_md, p_fa + p_md), (quiet, covert, quiet + covert), strict=True
    ):
        low, high = np.clip([curve - band, curve + band], 0, 1)
        axes.fill_between(
            tally.edges, low, high, color=BLUE, alpha=0.2, linewidth=0, label=f"{BAND_CONFIDENCE:.1%} band"
        )
        axes.plot(tally.edges, curve, color=BLUE, label="measured")
        axes.set(title=title, ylim=(0, max(1.0, curve.max()) + 0.02))
        _set_threshold_axis(axes, validation, [mark for mark, _ in marks], "Threshold $τ$")
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        for axes, curve in zip(
            figure.axes, (curves.p_fa, curves.p_md, curves.p_fa + curves.p_md), strict=True
        ):
            axes.plot(validation.grid, curve, line, color="black", linewidth=0.9, label=_short(curves.name))
    for mark, style in marks:
        figure.axes[2].plot(mark.threshold, mark.result.measured.value, **style)
    figure.axes[0].set(xlabel="", ylabel="Probability")
    figure.axes[2].set_xlabel("")  # the middle one has room for its unit
    add_legend(figure)
    return figure


def _roc(validation: Validation, others: Mapping[str, StatisticTally], held_slots: int) -> Figure:
    figure, _ = new_figure(1, 2, (7.0, 3.3)) if others else new_figure(size_in=(4.2, 3.6))
    own = figure.axes[0]
    p_fa, p_md = validation.tally.error_curves()
    for axes in figure.axes if held_slots == 1 else [own]:
        axes.plot(p_fa, 1 - p_md, color=BLUE, linewidth=2, label=PAPERS_WARDEN)
    for curves, line in zip(validation.predictions, _LINES, strict=False):
        own.plot(curves.p_fa, 1 - curves.p_md, line, color="black", linewidth=0.9, label=_short(curves.name))
    for mark, style in _marks(validation):
        if isinstance(errors := mark.result.measured, ErrorSum):
            own.plot(errors.false_alarms.value, 1 - errors.misses.value, **style)
    for index, (name, tally) in enumerate(others.items(), 1):
        p_fa, p_md = tally.error_curves()
        figure.axes[1].plot([1, *p_fa, 0], [1, *(1 - p_md), 0], label=name, **line_style(index))
    if others:
        own.set_title("The radiometer's thresholds")
        figure.axes[1].set_title(f"The wardens, on {watched(held_slots)}")
    for axes in figure.axes:
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.5, zorder=1)
        axes.set(xlabel=r"False-alarm probability $P_\mathrm{FA}$", xlim=(-0.02, 1.02))
        axes.set(ylabel=r"Detection probability $1 - P_\mathrm{MD}$", ylim=(-0.02, 1.02))
    add_legend(figure)
    return figure
