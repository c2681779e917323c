"""The figure and the table of a sweep of the covert bits that C receives unseen."""

import numpy as np
from matplotlib.figure import Figure

from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.plots import MAX_CURVES, Axis, curve_label
from hor_phy.experiments.rows import Row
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
    page.plot("figure", draw_covert_bits(folder, rows), caption)
    page.heading("Points")
    if len(rows) > most_rows:
        page.text(f"The first {most_rows} of {len(rows):,}; points.csv has them all.")
    header = ("Covert bits", "Certified ratio", "Spreading", "Bound on P_E", "Added outage", "Stopped by")
    page.table((*map(key_label, experiment.vary), *header), map(_table_row, rows[:most_rows]))


def _table_row(row: Row) -> tuple[object, ...]:
    bits, extras = row.estimates["covert_bits"], row.extras
    assert row.effort is not None
    return (
        *row.values.values(),
        f"{bits.value:,.0f} ({bits.low:,.0f} to {bits.high:,.0f})",
        f"{extras['certified_ratio']:.3g}",
        extras["best_spreading"],
        f"{extras['p_e_bound']:.3f}",
        f"{extras['added_outage']:.2g}",
        row.effort.stopped_by,
    )


def draw_covert_bits(folder: SweepFolder, rows: list[Row]) -> Figure:
    keys, axis = list(folder.experiment.vary), Axis(folder.experiment)
    curves: dict[str, list[tuple[float, ...]]] = {}
    for row in rows:
        found = row.estimates["covert_bits"]
        point = axis.position(row), found.value, found.low, found.high, row.extras["added_outage"]
        curves.setdefault(curve_label(row, keys[1:]), []).append(point)
    has_bits = all(row.estimates["covert_bits"].value > 0 for row in rows)
    has_cost = all(row.extras["added_outage"] > 0 for row in rows)
    figure, (bits, outage) = new_figure(1, 2, (7.0, 3.2))
    is_law = keys[:1] == ["warden_slots"] and axis.is_numeric and has_bits
    guides = dict(_GUIDES) if is_law else {}
    for index, (label, points) in enumerate(list(curves.items())[:MAX_CURVES]):
        x, value, low, high, added = np.array(sorted(points)).T
        style = point_style(index) | {"ms": 4}
        reach = np.maximum([value - low, high - value], 0)
        bits.errorbar(x, value, reach, capsize=2, label=label or "measured", **style)
        outage.plot(x, added, linewidth=1, **style | {"linestyle": "-" if axis.is_numeric else ""})
        slope = np.polyfit(np.log(x), np.log(value), 1)[0] if guides else 0
        if (power := 0.5 if slope < 0.75 else 1.0) in guides:
            name, dashes = guides.pop(power)
            level = np.exp(np.mean(np.log(value / x**power)))
            bits.plot(x, level * x**power, dashes, color=GREY, linewidth=1, label=name)
    bits.set_ylabel("Covert bits received unseen")
    outage.set_ylabel("Added outage probability")
    for panel, is_positive in ((bits, has_bits), (outage, has_cost)):
        axis.apply(panel)
        if is_law:
            panel.set_xscale("log")
            panel.xaxis.set_major_formatter("{x:g}")
        if is_positive:
            panel.set_yscale("log")
    add_legend(figure)
    return figure
