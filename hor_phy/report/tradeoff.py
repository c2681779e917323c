"""The report of the trade-off between covertness, covert throughput and outage."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.basics.tables import Table
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.page import Page
from hor_phy.report.style import COLUMN_WIDTH_IN, new_figure, point_style
from hor_phy.report.tables import number, with_reach
from hor_phy.theory.rectifier_range import harvest_gain_notice

Points = list[dict[str, Any]]
_OUTAGES = {"top": "the paper's rule", "top_receiver": "a real receiver", "slot_error_rate": "the real code"}
_BITS = "covert_bits_per_overlay_slot"
INTERVALS = "± is the longer side of the 95% interval. A P_E may lie below its bound by that much, by chance."


def _wardens(points: Points) -> list[str]:
    return [key.removeprefix("p_e_") for key in points[0] if key.startswith("p_e_") and key != "p_e_bound"]


def tradeoff_table(points: Points) -> Table:
    digits = {f"p_e_{warden}": 2 for warden in _wardens(points)} | {_BITS: 0, "slot_error_rate": 4}
    rows: list[tuple[str, ...]] = [
        (
            f"{point['covert_ratio']:g}",
            number(point["p_e_bound"]),
            *(with_reach(point[name], count) for name, count in digits.items()),
            *(f"{point[name]:.0%}" for name in ("decoded_share", "subtracted_share")),
        )
        for point in points
    ]
    return (
        "covert_ratio",
        "P_E bound",
        *(f"P_E {name}" for name in _wardens(points)),
        "covert bits",
        "slot errors",
        "decoded",
        "subtracted",
    ), rows


def write_tradeoff_report(
    points: Points, out: Path, seed: int, scenario: Scenario, notices: list[str]
) -> Path:
    page = Page("How much can the relay say before it is caught?")
    page.plot(
        "tradeoff",
        _plot(points),
        "Points are measured, with 95% intervals. Lines are predicted. No warden can enter the shade.",
    )
    page.table(*tradeoff_table(points))
    page.text(INTERVALS)
    shares = [point["overlay_slot_share"] for point in points]
    page.text(
        "Covert bits are those that passed their CRC at the covert receiver, in each slot that carried the "
        f"overlay. About {np.mean(shares):.2%} of the link's slots do. Slot errors are over the whole link. "
        "Decoded is the share of relayed slots whose every codeword passed its CRC at D. Subtracted is the "
        "share in which the cancelling warden could clear at least one codeword; in the others it falls back "
        "on the paper's radiometer. The overlay is at most as covert as the lowest P_E says, and "
        "at least as covert as the bound."
    )
    page.notice(*notices, harvest_gain_notice(scenario))
    page.origin(seed, scenario)
    return page.write(out)


def _draw(axes: Axes, points: Points, name: str, label: str, index: int) -> None:
    ratios, style = [point["covert_ratio"] for point in points], point_style(index)
    measured, low, high, predicted = (
        np.array([point[name][key] for point in points], float)
        for key in ("measured", "low", "high", "predicted")
    )
    reach = np.maximum([measured - low, high - measured], 0)
    axes.errorbar(ratios, measured, reach, ms=5, mfc="none", capsize=2, elinewidth=1, label=label, **style)
    axes.plot(ratios, predicted, color=style["color"], linewidth=1)


def _plot(points: Points) -> Figure:
    figure, (errors, throughput, outage) = new_figure(3, 1, (7.0, 6.8))
    errors.get_gridspec().set_height_ratios((2.2, 1, 1.4))
    ratios = [point["covert_ratio"] for point in points]
    for index, warden in enumerate(_wardens(points)):
        _draw(errors, points, f"p_e_{warden}", f"{warden} warden", index)
    if None not in (bounds := [point["p_e_bound"] for point in points]):
        errors.plot(ratios, bounds, "k.--", linewidth=1, label="bound on every warden")
        errors.fill_between(ratios, bounds, color="black", alpha=0.08, linewidth=0)
    for index, (name, label) in enumerate(_OUTAGES.items()):
        _draw(outage, points, name, label, index)
    _draw(throughput, points, _BITS, "", 0)
    errors.set_ylabel(r"Detection error $P_\mathrm{E}$ (1 is blind)")
    throughput.set_ylabel("Covert bits in\nan overlay slot")
    outage.set_ylabel("Outage probability")
    positive = [ratio for ratio in ratios if ratio]
    for axes in (errors, throughput, outage):
        top = max(axes.get_ylim()[1], 1.05 if axes is errors else 0)
        axes.set(ylim=(-0.03 * top, top))
        if len(positive) == len(points):
            axes.set_xscale("log")
        elif positive:
            axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(positive[0])), linscale=0.5)
            axes.set_xlim(-0.3 * axes.xaxis.get_transform().linthresh, 1.3 * positive[-1])
        axes.xaxis.set_major_formatter("{x:g}")
    outage.set_xlabel(r"Overlay's power, $P_\Delta / P_\mathrm{R}$")
    for axes in (errors, outage):
        columns = 3 if figure.get_figwidth() > COLUMN_WIDTH_IN else 2
        axes.legend(
            frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=1
        )
    return figure
