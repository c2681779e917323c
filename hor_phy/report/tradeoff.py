"""The report of the trade-off between covertness, covert throughput and outage."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.report.page import GREY, PALETTE, Page, new_figure
from hor_phy.report.tables import Table, number
from hor_phy.wardens import WARDENS

Points = list[dict[str, Any]]
_OUTAGES = ("top", "top_receiver", "slot_error_rate")
_BITS = "covert_bits_per_overlay_slot"


def tradeoff_table(points: Points) -> Table:
    names = (*(f"p_e_{warden}" for warden in WARDENS), _BITS, "slot_error_rate")
    rows: list[tuple[str, ...]] = [
        (
            f"{point['covert_ratio']:g}",
            *(number(point[name]["measured"]) for name in names),
            *(f"{point[name]:.0%}" for name in ("decoded_share", "subtracted_share")),
        )
        for point in points
    ]
    return (
        "covert_ratio",
        *(f"P_E {name}" for name in WARDENS),
        "covert bits",
        "slot errors",
        "decoded",
        "subtracted",
    ), rows


def write_tradeoff_report(points: Points, out: Path) -> Path:
    page = Page(out, "How much can the relay say before it is caught?")
    page.plot("tradeoff", _plot(points), "Points are measured, with 95% intervals. Lines are predicted.")
    page.table(*tradeoff_table(points))
    shares = [point["overlay_slot_share"] for point in points]
    page.text(
        "Covert bits are those that passed their CRC at the covert receiver, in each slot that carried the "
        f"overlay. About {np.mean(shares):.2%} of the link's slots do. Slot errors are over the whole link. "
        "Decoded is the share of relayed slots whose every codeword passed its CRC at D. Subtracted is the "
        "share in which the cancelling warden could clear at least one codeword; in the others it falls back "
        "on the paper's radiometer. The overlay is only as covert as the lowest P_E says."
    )
    return page.write()


def _draw(axes: Axes, points: Points, name: str, label: str, colour: str) -> None:
    ratios = [point["covert_ratio"] for point in points]
    measured, low, high, predicted = (
        np.array([point[name][key] for point in points], float)
        for key in ("measured", "low", "high", "predicted")
    )
    reach = np.maximum([measured - low, high - measured], 0)
    axes.errorbar(ratios, measured, reach, fmt="o", ms=4, capsize=2, color=colour, label=label)
    axes.plot(ratios, predicted, color=colour, linewidth=1)


def _plot(points: Points) -> Figure:
    figure, (errors, throughput, outage) = new_figure(3, 1, (7.0, 7.5))
    for warden, colour in zip(WARDENS, itertools.cycle(PALETTE)):
        _draw(errors, points, f"p_e_{warden}", f"{warden} warden", colour)
    for name, colour in zip(_OUTAGES, PALETTE, strict=False):
        _draw(outage, points, name, name, colour)
    _draw(throughput, points, _BITS, "", GREY)
    errors.set(ylabel="$P_E$ (1 is blind)", ylim=(0, 1.1))
    throughput.set_ylabel("covert bits in an overlay slot")
    outage.set(xlabel="covert_ratio, $P_\\Delta / P_R$", ylabel="share of slots lost")
    positive = [point["covert_ratio"] for point in points if point["covert_ratio"]]
    for axes in (errors, throughput, outage):
        axes.set_ylim(bottom=0)
        if len(positive) == len(points):
            axes.set_xscale("log")
        elif positive:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.4)
            axes.set_xlim(-0.3 * positive[0], 1.3 * positive[-1])
    for axes in (errors, outage):
        axes.legend(frameon=False, fontsize=9, loc="lower left", ncols=3 if axes is outage else 1)
    return figure
