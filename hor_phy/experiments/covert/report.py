"""The figure and the table of a sweep of the covert bits that C receives unseen."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.plots import MAX_CURVES, Axis, curve_label
from hor_phy.experiments.points import Row
from hor_phy.parameters.terms import key_label
from hor_phy.report.page import Page
from hor_phy.report.style import GREY, add_legend, new_figure, point_style

_GUIDES = {0.5: (r"slope of $\sqrt{K}$", "--"), 1.0: ("slope of $K$", ":")}


def add_covert_bits(page: Page, folder: SweepFolder, most_rows: int) -> None:
    experiment, rows = folder.experiment, list(folder.rows())
    caption = (
        "The bits are measured at the covert receiver, with 95% intervals, over the K slots that the warden "
        f"watches. The overlay is as loud as covert_ratio and a bound of {1 - experiment.epsilon:g} on P_E "
        "allow. The outage that it adds is predicted for a real receiver."
    )
    page.plot("figure", _draw(folder, rows), caption)
    page.heading("Points")
    if len(rows) > most_rows:
        page.text(f"The first {most_rows} of {len(rows):,}; points.csv has them all.")
    header = ("Covert bits", "Certified ratio", "Spreading", "Bound on P_E", "Added outage", "Stopped by")
    page.table(
        (*map(key_label, experiment.vary), *header),
        (
            (
                *(row[key] for key in experiment.vary),
                "{covert_bits:,.0f} ({covert_bits_low:,.0f} to {covert_bits_high:,.0f})".format(**row),
                f"{row['certified_ratio']:.3g}",
                row["best_spreading"],
                f"{row['p_e_bound']:.3f}",
                f"{row['added_outage']:.2g}",
                row["stopped_by"],
            )
            for row in rows[:most_rows]
        ),
    )


def _draw(folder: SweepFolder, rows: list[Row]) -> Figure:
    keys, axis = list(folder.experiment.vary), Axis(folder.experiment)
    curves: dict[str, list[tuple[Any, ...]]] = {}
    for row in rows:
        names = ("covert_bits", "covert_bits_low", "covert_bits_high", "added_outage")
        curves.setdefault(curve_label(row, keys[1:]), []).append((axis.position(row), *map(row.get, names)))
    figure, (bits, outage) = new_figure(1, 2, (7.0, 3.2))
    is_law = keys[:1] == ["warden_slots"] and axis.is_numeric and all(row["covert_bits"] for row in rows)
    guides = dict(_GUIDES) if is_law else {}
    for index, (label, points) in enumerate(list(curves.items())[:MAX_CURVES]):
        x, value, low, high, added = np.array(sorted(points)).T
        style = point_style(index) | {"ms": 4}
        reach = np.maximum([value - low, high - value], 0)
        bits.errorbar(x, value, reach, capsize=2, label=label or "measured", **style)
        outage.plot(x, added, linewidth=1, **style | {"linestyle": "-" * axis.is_numeric})
        slope = np.polyfit(np.log(x), np.log(value), 1)[0] if guides else 0
        if (power := 0.5 if slope < 0.75 else 1.0) in guides:
            name, dashes = guides.pop(power)
            level = np.exp(np.mean(np.log(value / x**power)))
            bits.plot(x, level * x**power, dashes, color=GREY, linewidth=1, label=name)
    bits.set_ylabel("Covert bits received unseen")
    outage.set_ylabel("Added outage probability")
    for panel, name in ((bits, "covert_bits"), (outage, "added_outage")):
        axis.apply(panel)
        if is_law:
            panel.set_xscale("log")
            panel.xaxis.set_major_formatter("{x:g}")
        if all(row[name] > 0 for row in rows):
            panel.set_yscale("log")
    add_legend(figure)
    return figure
