"""The pictures of single slots, and the code's errors against the SINR."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hor_phy.analysis.codeword_errors import BIN_DB, as_estimated
from hor_phy.analysis.predictions import code_curve
from hor_phy.analysis.signals import recorded_view
from hor_phy.analysis.summary import Analysis
from hor_phy.basics.errors import InputError
from hor_phy.basics.units import ratio_to_db
from hor_phy.nodes.protocol import Fault
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import Constellation, Curves, SlotView, Trace, read_views
from hor_phy.report.page import Page
from hor_phy.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Drawing,
    add_legend,
    drawn_grid,
    new_figure,
    point_style,
)

_CAPTIONS = {
    "direct": "Slot {slot:,}, the first direct one.",
    "relayed": "Slot {slot:,}, the first relayed one.",
    "beacon": "The last beacon from S, which was not found.",
} | {
    fault.name.lower(): f"The first attempt that was spoilt as {fault.name.lower()}, in slot {{slot:,}}."
    for fault in Fault
    if fault
}
_LETTERS = {"source": "S", "relay": "R", "destination": "D"}
_SPAN_STYLES: dict[str, tuple[float, dict[str, Any]]] = {
    "source": (1.14, {"color": GREEN}),
    "relay": (1.06, {"color": PURPLE, "linestyle": (0, (1, 0.6))}),
}
_CURVE_STYLES = (
    {"color": BLUE, "linewidth": 1.1},
    {"color": ORANGE, "linewidth": 0.8, "linestyle": (0, (4, 1))},
)
_ECHO_STYLES = (
    {"color": GREY, "linewidth": 1.1, "linestyle": "-."},
    {"color": RED, "linewidth": 1.1, "linestyle": ":"},
)
_ROW_IN, _COLUMN_SHARES = 1.8, (3.0, 2.0, 1.4)
_LEAST_RANGE_DB, _MOST_RANGE_DB = 12.0, 100.0
_CURVE_MARGIN_DB = 3.0


def recorded_views(folder: RunFolder, slots: Sequence[int]) -> list[tuple[str, SlotView]]:
    if slots and len(folder.runs) > 1:
        raise InputError("--slot needs one run, since pooled runs each have a slot of that number")
    return [recorded_view(folder, slot) for slot in dict.fromkeys(slots)]


def add_signals(page: Page, folder: RunFolder, recorded: list[tuple[str, SlotView]]) -> None:
    try:
        views = read_views(folder.path)
    except InputError as error:
        views = {}
        page.notice(f"The signal is not drawn: {error}")
    shown = [(name, caption, views[name]) for name, caption in _CAPTIONS.items() if name in views]
    shown += [
        (f"slot-{view.slot}", f"Slot {{slot:,}} of the recording ({case}).", view) for case, view in recorded
    ]
    if not shown:
        return
    page.heading("The signal")
    page.text(
        "Levels in dBFS are a radio's own samples, with the preambles and tones. Those in dBm, and the "
        "constellations, are what the node was given, with any added noise. A constellation is divided by "
        "the gain that its pilot shows, and its error vector magnitude (EVM) is against the symbols that S "
        "sent. So it holds the noise, R's own signal at R, and at D any overlay or error of R's."
    )
    for name, caption, view in shown:
        page.plot(f"signal-{name}", slot_plot(view), caption.format(slot=view.slot))


def slot_plot(view: SlotView) -> Figure:
    """A row for R and one for D, and then one for what R sends."""

    def constellation(name: str) -> Drawing | None:
        found = view.constellations.get(name)
        return partial(_draw_constellation, name, found) if found else None

    grid: list[list[Drawing | None]] = []
    for node, trace in sorted(view.receivers.items(), reverse=True):
        letter = _LETTERS[node]
        timeline = partial(_draw_timeline, f"Timeline at {letter}", trace)
        spectrum = partial(_draw_spectrum, f"Spectrum at {letter}", trace, trace.spectrum)
        grid.append([timeline, spectrum, constellation(f"S at {letter}")])
    at_relay = view.receivers.get("relay")
    echo = partial(_draw_echo, view.echo) if view.echo else None
    canceller = None
    if view.canceller and at_relay:
        canceller = partial(_draw_spectrum, "R's own postamble at R", at_relay, view.canceller)
    figure = drawn_grid([*grid, [echo, canceller, constellation("R at D")]], _COLUMN_SHARES, _ROW_IN)
    add_legend(figure)
    return figure


def _draw_curves(axes: Axes, curves: Curves, scale: float, styles: Sequence[dict[str, Any]]) -> None:
    for (label, levels_db), style in zip(curves.levels_db.items(), styles, strict=False):
        places = scale * (curves.first + curves.step * np.arange(len(levels_db)))
        axes.plot(places, levels_db, label=label, **style)
    low, high = axes.get_ylim()
    middle = (low + high) / 2  # so that a steady level does not look like a ragged one
    low, high = min(low, middle - _LEAST_RANGE_DB / 2), max(high, middle + _LEAST_RANGE_DB / 2)
    axes.set_ylim(max(low, high - _MOST_RANGE_DB), high)
    axes.margins(x=0)


def _draw_timeline(title: str, trace: Trace, axes: Axes) -> None:
    scale, unit = (1e3 / trace.rate_hz, "ms") if trace.rate_hz else (1.0, "symbols")
    _draw_curves(axes, trace.timeline, scale, _CURVE_STYLES)
    low, high = axes.get_ylim()
    axes.set(title=title, xlabel=f"Time ({unit})", ylabel=f"Power ({trace.unit})", xlim=axes.get_xlim())
    for sender, (height, style) in _SPAN_STYLES.items():
        if sender in trace.spans:
            span, level = scale * np.array(trace.spans[sender]), low + height * (high - low)
            axes.plot(span, [level] * 2, linewidth=2.5, label=f"{_LETTERS[sender]}'s payload", **style)
    axes.set_ylim(low, low + 1.2 * (high - low))


def _draw_spectrum(title: str, trace: Trace, curves: Curves, axes: Axes) -> None:
    scale = trace.rate_hz / 1e3 if trace.rate_hz else 1.0
    shift_db = ratio_to_db(scale)
    levels_db = {label: [level - shift_db for level in each] for label, each in curves.levels_db.items()}
    _draw_curves(axes, curves.model_copy(update={"levels_db": levels_db}), scale, _CURVE_STYLES)
    if trace.rate_hz:
        axes.set(title=title, xlabel="Offset (kHz)", ylabel=f"{trace.unit} / kHz")
    else:
        axes.set(title=title, xlabel="Offset (symbol rates)", ylabel=f"{trace.unit} / symbol rate")


def _draw_echo(curves: Curves, axes: Axes) -> None:
    _draw_curves(axes, curves, 1.0, _ECHO_STYLES)
    axes.set(
        title="Self-interference and noise at R's decoder", xlabel="Time (symbols)", ylabel="Power (dBm)"
    )


def _draw_constellation(name: str, constellation: Constellation, axes: Axes) -> None:
    points = np.array(constellation.points).reshape(-1, 2)
    reach = max(1.5, min(1 + 2 * constellation.evm, 1e3))
    axes.plot(*points.T, ".", color=BLUE, markersize=1.5, alpha=0.5)
    title = f"{name}: EVM {constellation.evm:.{1 if constellation.evm < 0.1 else 0}%}"
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def add_codeword_errors(page: Page, analysis: Analysis) -> None:
    folder, tally = analysis.folder, analysis.codewords
    levels_db, rates = code_curve(folder.plan.scenario, folder.phy_number("required_snr")).errors
    low_db, high_db = levels_db[0] - _CURVE_MARGIN_DB, levels_db[-1] + _CURVE_MARGIN_DB
    series = {"direct slots, at D": tally.direct, "under R's own signal, at R": tally.at_relay}
    near = {
        label: [each for each in bins.points() if low_db <= each.sinr_db <= high_db]
        for label, bins in series.items()
    }
    page.heading("Codeword errors")
    if not any(near.values()):
        page.text(
            f"No slot had an SINR from {low_db:.1f} to {high_db:.1f} dB, where the code begins to fail."
        )
        return
    figure, axes = new_figure(size_in=(7.0, 2.6))
    grid_db = np.linspace(low_db, high_db, 301)
    curve = np.interp(grid_db, levels_db, rates)
    axes.plot(grid_db, curve, color="black", linewidth=1, label="the code on white noise")
    blurred = as_estimated(grid_db, curve, folder.plan.scenario.pilot_symbols)
    axes.plot(grid_db, blurred, "--", color=GREY, linewidth=1, label="the same, against a pilot's estimate")
    for index, (label, points) in enumerate(near.items()):
        if points:
            sinr_db, rate, low, high = np.array(points).T
            axes.errorbar(
                sinr_db,
                rate,
                [rate - low, high - rate],
                label=label,
                ms=4,
                linewidth=0.8,
                elinewidth=0.5,
                **point_style(index),
            )
    axes.set(xlabel="Measured SINR (dB)", ylabel="Codewords that failed", ylim=(-0.03, 1.03))
    add_legend(figure)
    page.plot(
        "codeword-errors",
        figure,
        f"Measured errors in bins of {BIN_DB:g} dB, with 95% intervals. Each SINR is estimated from a pilot, "
        "whose error flattens the curve to the dashed one, and makes a link that never fades lie level. R's "
        "own signal is not Gaussian, so it harms a little less than noise. Points well to the right show a "
        "loss in the receiver, or a channel that moved since its pilot.",
    )
