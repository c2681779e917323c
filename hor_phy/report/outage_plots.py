"""The plots of a run's outage, battery and wardens."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.analysis.predictions import OUTAGE_FIGURES
from hor_phy.analysis.summary import Analysis
from hor_phy.nodes.protocol import Kind
from hor_phy.report.style import BLUE, GREEN, GREY, ORANGE, RED, add_legend, new_figure
from hor_phy.statistics.verdict import Comparison

_OUTAGE_LABELS = ("TOP,\npaper's rule", "TOP,\nreal receiver", "Slot errors,\nreal code")


def _draw_comparisons(axes: Axes, labels: list[str], figures: list[Comparison]) -> None:
    for place, figure in enumerate(figures):
        if figure.predicted is not None:
            axes.bar(place, figure.predicted, 0.6, color=BLUE, alpha=0.3, label="predicted")
        if figure.band:
            low, high = figure.band
            style = {"fill": False, "hatch": "////", "edgecolor": BLUE, "linewidth": 0, "alpha": 0.6}
            axes.bar(place, high - low, 0.6, low, label="prediction's uncertainty", **style)  # type: ignore[arg-type]
        if not math.isnan(value := figure.measured.value):
            low, high = figure.measured.interval()
            reach = [[max(value - low, 0)], [max(high - value, 0)]]
            axes.errorbar(
                place, value, reach, fmt="o", color="black", ms=4, capsize=5, label="measured, 95% interval"
            )
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    axes.set_ylim(bottom=0)
    axes.grid(False, axis="x")


def _draw_wardens(axes: Axes, analysis: Analysis) -> None:
    measured = {name: each for name, each in analysis.wardens.items() if each.measured.trials}
    shown = measured or analysis.wardens
    labels = [textwrap.fill(name.replace("_", " "), 20) for name in shown]
    _draw_comparisons(axes, labels, list(shown.values()))
    if sum(map(len, shown)) > 32:
        axes.set_xticklabels(axes.get_xticklabels(), rotation=30, ha="right", rotation_mode="anchor")
    axes.axhline(1, color=GREY, linestyle=":", label="a blind warden")
    if (bound := analysis.summary["p_e_bound"]) is not None:
        axes.axhline(bound, color="black", linestyle="-.", linewidth=1, label="bound on every warden")
    top = max(1.08, axes.get_ylim()[1])
    axes.set(xlabel="Warden", ylabel=r"Detection error $P_\mathrm{E}$", ylim=(0, top))


def figures_plot(analysis: Analysis) -> Figure:
    figure, (outage, wardens) = new_figure(1, 2, (7.0, 2.9))
    _draw_comparisons(outage, list(_OUTAGE_LABELS), [analysis.figures[name] for name in OUTAGE_FIGURES])
    if analysis.prediction:
        alone, places = [analysis.prediction.without_relay[name] for name in OUTAGE_FIGURES], np.arange(3)
        outage.hlines(alone, places - 0.4, places + 0.4, color=RED, linestyle="--", label="without a relay")
        outage.set_ylim(0, max(outage.get_ylim()[1], 1.08 * max(alone)))
    outage.set(ylabel="Share of slots lost")
    _draw_wardens(wardens, analysis)
    add_legend(figure)
    return figure


def wardens_plot(analysis: Analysis) -> Figure:
    figure, axes = new_figure(size_in=(5.0, 2.9))
    _draw_wardens(axes, analysis)
    add_legend(figure)
    return figure


def battery_plot(analysis: Analysis) -> Figure:
    scenario, tally = analysis.folder.plan.scenario, analysis.outage
    figure, (trace, histogram) = new_figure(1, 2, (7.0, 2.7))
    # In a pool, the first run ends where the slot numbers start again.
    is_first_run = np.logical_and.accumulate(np.diff(tally.trace["slot"], prepend=-1) > 0)
    slots, cases, charge_j = (tally.trace[name][is_first_run] for name in ("slot", "case", "battery_j"))
    charge = charge_j / scenario.battery_capacity_j
    if scenario.continuous_battery:
        cost = scenario.relay_power_w * scenario.slot_time_s / scenario.battery_capacity_j
        ready_at = max(scenario.energy_threshold, cost)
    else:
        ready_at = scenario.ready_level / scenario.battery_levels
    trace.step(slots, charge, where="post", color=GREY, linewidth=1)
    relayed, charging = cases == Kind.RELAYED, cases == Kind.CHARGE
    trace.plot(slots[relayed], charge[relayed], "v", color=GREEN, ms=5, label="relayed")
    trace.plot(slots[charging], charge[charging], "x", color=RED, ms=5, label="lost to charging")
    trace.axhline(ready_at, color=ORANGE, linestyle="--", label="R is ready from here up")
    trace.set(title="First slots", xlabel="Slot", ylabel="Charge / capacity")

    shares = tally.battery_histogram()
    levels = len(shares) - 1 if scenario.continuous_battery else scenario.battery_levels
    step = tally.levels_per_bin / levels
    places = np.arange(len(shares)) * step
    values = np.array([share.value for share in shares])
    lows, highs = np.array([share.interval() for share in shares]).T
    seen, floor = values > 0, 0.3 / max(shares[0].trials, 1)
    if analysis.prediction and (stationary := analysis.prediction.outage.stationary) is not None:
        binned = np.add.reduceat(stationary, np.arange(0, len(stationary), tally.levels_per_bin))
        is_analytical = analysis.prediction.outage.method == "analytical"
        label = "Markov chain" if is_analytical else "gain-level simulation"
        histogram.bar(places, binned, 0.85 * step, color=BLUE, alpha=0.3, label=label)
    reach = np.maximum([values - lows, highs - values], 0)[:, seen]
    histogram.errorbar(
        places[seen], values[seen], reach, fmt="o", color="black", ms=3, label="measured, 95% interval"
    )
    histogram.axvline(ready_at - step / 2, color=ORANGE, linestyle="--")
    histogram.set(title="All slots", xlabel="Charge / capacity", ylabel="Share of slots", yscale="log")
    histogram.set_ylim(max(floor, 0.2 * values[seen].min()), 1.3)
    add_legend(figure)
    return figure
