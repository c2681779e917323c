"""A sweep's figure: predicted curves, with measured points on them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hor_phy.experiments.experiment import Experiment, Value
from hor_phy.experiments.points import Result, Row
from hor_phy.report.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure

MAX_CURVES = 12
_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
_SYMBOLS = {  # key: symbol, unit
    "source_power_dbm": (r"$P_\mathrm{S}$", "dBm"),
    "relay_power_dbm": (r"$P_\mathrm{R}$", "dBm"),
    "relay_noise_dbm": (r"$\sigma_\mathrm{R}^2$", "dBm"),
    "destination_noise_dbm": (r"$\sigma_\mathrm{D}^2$", "dBm"),
    **{f"distance_{link}_m": (rf"$d_\mathrm{{{link.upper()}}}$", "m") for link in ("sd", "sr", "rd", "rr")},
    "target_rate": (r"$R_\mathrm{th}$", "bit/symbol"),
    "snr_threshold": (r"$\gamma_\mathrm{th}$", ""),
    "power_split": (r"$\rho$", ""),
    "si_residual": ("$k$", ""),
    "battery_capacity_j": (r"$C_\mathrm{P}$", "J"),
    "buffer_capacity_j": (r"$C_\mathrm{M}$", "J"),
    "energy_threshold": (r"$E_\mathrm{th}/C_\mathrm{P}$", ""),
    "battery_levels": ("$L$", ""),
    "covert_ratio": (r"$P_\Delta/P_\mathrm{R}$", ""),
    "csi_error": (r"$\beta$", ""),
    "codewords_per_slot": ("Codewords per slot", ""),
    "warden_samples": ("$n$", ""),
    "warden_threshold_w": (r"$\tau$", "W"),
}
_PANELS = {  # figure: title, vertical axis, the column drawn dashed, its label
    "top": ("The paper's rule", "Outage probability", "top_no_relay", "no relay"),
    "top_receiver": ("A real receiver", "Outage probability", "top_no_relay", "no relay"),
    "slot_error_rate": ("The real code", "Slot error rate", "slot_error_rate_no_relay", "no relay"),
    "p_ready": ("", "Probability that R is ready", "", ""),
    "p_e": ("", r"Detection error $P_\mathrm{E}$", "p_e_paper_formula", "the paper's formula"),
    "share": ("", "Share of slots", "", ""),
}
_BASELINES = {  # column: label, dashes
    "top_half_duplex": ("half duplex", (0, (6, 1.5, 1, 1.5))),
    "top_no_relay_equal_airtime": ("no relay, equal airtime", (0, (1, 1.5))),
}
_ENGINE_NAMES = {"theory": "theory", "montecarlo": "Monte Carlo", "flowgraph": "flowgraph"}
_MARKERS = {
    ("montecarlo", False): "o",
    ("montecarlo", True): "D",
    ("flowgraph", False): "s",
    ("flowgraph", True): "^",
}

# By column: x, value, low, high. Lists of numbers, so that a large sweep's rows need not be kept.
Series = dict[str, list[tuple[float, ...]]]


def drawn_figures(experiment: Experiment) -> tuple[str, ...]:
    """The paper's outage is never drawn without the receiver's."""
    if experiment.figure in ("top", "top_receiver"):
        return ("top", "top_receiver")
    return ("share",) if experiment.figure == "battery" else (experiment.metric,)


def draw_sweep(experiment: Experiment, results: Iterable[Result]) -> Figure:
    """The first varied key runs along the axis; each combination of the others is a curve."""
    if experiment.figure == "battery":
        return _draw_battery(experiment, results)
    figures, axis = drawn_figures(experiment), _Axis(experiment)
    curves: dict[str, dict[tuple[str, bool], Series]] = {}
    for result in results:
        for row in result.rows:
            label = _label(row, list(experiment.vary)[1:])
            if label in curves or len(curves) < MAX_CURVES:
                _file_row(curves.setdefault(label, {}), row, axis.position(row), figures, experiment)
    if experiment.figure == "baselines":
        return _draw_break_even(curves, axis)
    figure, _ = new_figure(1, len(figures), (7.0, 3.9) if len(figures) == 2 else (5.2, 3.9))
    for panel, name in zip(figure.axes, figures, strict=True):
        for index, by_kind in enumerate(curves.values()):
            _draw_curve(panel, name, by_kind, index, axis.is_numeric)
        axis.apply(panel)
        panel.set_title(_PANELS[name][0], fontsize=10)
    for panel in figure.axes[1:]:
        panel.sharey(figure.axes[0])
        panel.tick_params(which="both", labelleft=False)
    rivals = _draw_baselines(figure.axes[-1], curves, axis.is_numeric) if "top_receiver" in figures else []
    _scale_vertically(figure.axes[0], figures, curves)
    lines = [Line2D([], [], label=label or "predicted", **_curve_style(i)) for i, label in enumerate(curves)]
    _legend(figure, lines + rivals, curves, _PANELS[figures[0]][3])
    return figure


def _predicted(by_kind: dict[tuple[str, bool], Series], name: str) -> np.ndarray:
    """(2, points): x in order, and the column."""
    return np.array(sorted(by_kind["theory", False][name]))[:, :2].T


def _draw_baselines(panel: Any, curves: dict[str, Any], joined: bool, marked: bool = False) -> list[Line2D]:
    """Black where all curves share it, and otherwise in its curve's colour. Gives the legend's lines."""
    handles = []
    for name, (label, dashes) in _BASELINES.items():
        lines = [_predicted(by_kind, name) for by_kind in curves.values()]
        is_shared = all(np.array_equal(line, lines[0]) for line in lines)
        for index, (x, outage) in enumerate(lines[:1] if is_shared else lines):
            colour = "black" if is_shared else _curve_style(index)["color"]
            if joined:
                marks = _curve_marks(index, len(lines), len(x)) if marked and not is_shared else {}
                panel.plot(x, outage, color=colour, linestyle=dashes, linewidth=1.0, **marks)
            else:
                panel.hlines(outage, x - 0.3, x + 0.3, colour, [dashes], linewidth=1.0)
        handles.append(Line2D([], [], color="black", linestyle=dashes, linewidth=1.0, label=label))
    return handles


def _draw_break_even(curves: dict[str, Any], axis: "_Axis") -> Figure:
    """The outages, and beside them the relay's over that of the better baseline."""
    figure, (outages, ratios) = new_figure(1, 2, (7.0, 4.0))
    own = [_predicted(by_kind, "top_receiver") for by_kind in curves.values()]
    is_shared = all(np.array_equal(line, own[0]) for line in own)
    lines = [Line2D([], [], color="black", label="full duplex")]
    for index, (label, by_kind) in enumerate(curves.items()):
        colour = "black" if is_shared else None
        _draw_curve(outages, "top_receiver", by_kind, index, axis.is_numeric, colour)
        best = np.min([_predicted(by_kind, name)[1] for name in _BASELINES], axis=0)
        x, outage = own[index]
        style = _curve_style(index) | _curve_marks(index, len(curves), len(x))
        style |= {} if axis.is_numeric else {"linestyle": "", "markevery": None}
        ratios.plot(x, outage / np.where(best > 0, best, np.nan), linewidth=1.3, **style)
        style["markevery"] = None
        lines += [Line2D([], [], label=label, **style)] * bool(label)
    rivals = _draw_baselines(outages, curves, axis.is_numeric, marked=True)
    ratios.axhline(1, color="black", linewidth=0.6)
    ratios.set_ylabel("Ratio to the better baseline")
    ratios.set_title("Below 1, full duplex wins", fontsize=10)
    outages.set_title("A real receiver, an ideal code", fontsize=10)
    for panel in figure.axes:
        axis.apply(panel)
    _scale_vertically(outages, ("top_receiver",), curves)
    _legend(figure, lines + rivals, curves, "no relay")
    return figure


class _Axis:
    def __init__(self, experiment: Experiment) -> None:
        self._key = next(iter(experiment.vary), "")
        grids = (experiment.grid(engine).get(self._key, [""]) for engine in experiment.engines)
        self._values: dict[Any, int] = {}
        for value in (value for grid in grids for value in grid):
            self._values.setdefault(value, len(self._values))
        self.is_numeric = len(self._values) > 1 and all(isinstance(v, int | float) for v in self._values)

    def position(self, row: Row) -> float:
        value = row.get(self._key, "")
        return value if self.is_numeric else self._values[value]

    def apply(self, panel: Any) -> None:
        symbol, unit = _SYMBOLS.get(self._key, (self._key, ""))
        panel.set_xlabel(f"{symbol} ({unit})" if unit else symbol)
        if not self.is_numeric:
            panel.set_xticks(range(len(self._values)), [_word(value) for value in self._values])
            panel.set_xlim(-0.5, len(self._values) - 0.5)
            return
        low, middle, high = np.quantile(list(self._values), [0, 0.5, 1])
        if low > 0 and high >= 20 * low and middle < 0.25 * high:
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=6)


def _word(value: Value) -> str:
    if isinstance(value, int | float):
        return f"{value:g}".replace("-", "−", value < 0)
    return {"inf": "∞", None: "default"}.get(value, str(value).replace("$", r"\$"))


def _label(row: Row, keys: Iterable[str]) -> str:
    parts = []
    for key in keys:
        symbol, unit = _SYMBOLS.get(key, (key, ""))
        if row[key] is None and key == "warden_threshold_w":
            parts.append(f"best {symbol}")
        else:
            parts.append(f"{symbol} = {_word(row[key])} {unit if row[key] is not None else ''}".strip())
    return ", ".join(parts)


def _file_row(
    by_kind: dict[tuple[str, bool], Series],
    row: Row,
    x: float,
    figures: Iterable[str],
    experiment: Experiment,
) -> None:
    """Without the theory engine, the curve joins the measured points' own predictions."""
    for name in figures:
        if row["engine"] == experiment.engines[0]:
            reference = row.get(_PANELS[name][2], np.nan)
            line = by_kind.setdefault(("theory", False), defaultdict(list))
            line[name].append((x, row[f"{name}_predicted"], reference))
            for baseline in _BASELINES if name == "top_receiver" else ():
                line[baseline].append((x, row.get(baseline, np.nan)))
        if row["engine"] != "theory":
            marks = by_kind.setdefault((row["engine"], bool(row.get("weighted"))), defaultdict(list))
            marks[name].append((x, row[name], row[f"{name}_low"], row[f"{name}_high"]))


def _curve_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": "-" if index < len(_COLOURS) else "-."}


def _curve_marks(index: int, curves: int, points: int) -> dict[str, Any]:
    """A few markers that tell a line from the others without colour, staggered so that none hides another."""
    spacing = max(points // 4, 1)
    return {"marker": "1x+234"[index % 6], "markersize": 6, "markevery": (index * spacing // curves, spacing)}


def _marker_style(kind: tuple[str, bool], colour: str) -> dict[str, Any]:
    is_filled = kind[0] == "flowgraph"
    face = {"markerfacecolor": colour if is_filled else "white", "markeredgewidth": 0.9}
    size = {"D": 3.3, "^": 5.0}.get(_MARKERS[kind], 4.0)
    return {"marker": _MARKERS[kind], "markersize": size, "linestyle": "", "color": colour, **face}


def _draw_curve(
    panel: Any,
    name: str,
    by_kind: dict[tuple[str, bool], Series],
    index: int,
    joined: bool,
    colour: str | None = None,
) -> None:
    style = _curve_style(index) | ({"color": colour} if colour else {})
    for kind, series in by_kind.items():
        x, value, *rest = np.array(sorted(series[name])).T
        if kind[0] != "theory":
            bars = np.maximum([value - rest[0], rest[1] - value], 0)
            panel.errorbar(x, value, bars, elinewidth=0.8, zorder=3, **_marker_style(kind, style["color"]))
        elif joined:
            panel.plot(x, rest[0], color=GREY, linestyle=(0, (4, 2)), linewidth=0.9)
            panel.plot(x, value, linewidth=1.3, **style)
        else:
            panel.hlines(rest[0], x - 0.3, x + 0.3, GREY, "dashed", linewidth=0.9)
            panel.hlines(value, x - 0.3, x + 0.3, style["color"], linewidth=1.3)


def _scale_vertically(panel: Any, figures: tuple[str, ...], curves: dict[str, Any]) -> None:
    panel.set_ylabel(_PANELS[figures[0]][1])
    kinds = (series for by_kind in curves.values() for series in by_kind.values())
    names = (*figures, *_BASELINES)
    values = [point[1] for series in kinds for name in names for point in series[name] if point[1] > 0]
    if figures[0] in ("p_e", "p_ready") or not values or max(values) < 8 * min(values):
        return
    panel.set_yscale("log")
    panel.set_ylim(max(min(values), 1e-15 * max(values)) / 1.6, min(panel.get_ylim()[1], 1.5))
    if max(values) < 100 * min(values) and min(values) > 1e-4:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, handles: list[Any], curves: dict[str, Any], reference: str) -> None:
    if reference:
        handles.append(Line2D([], [], color=GREY, linestyle="--", linewidth=0.9, label=reference))
    for kind in _MARKERS:
        if any(kind in by_kind for by_kind in curves.values()):
            label = _ENGINE_NAMES[kind[0]] + ", weighted" * kind[1]
            handles.append(Line2D([], [], label=label, **_marker_style(kind, "black")))
    widest = max(len(str(handle.get_label()).replace(r"\mathrm", "").replace("$", "")) for handle in handles)
    columns = min(max(int(figure.get_figwidth() * 16 / (widest + 7)), 1), 4)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)


def _draw_battery(experiment: Experiment, results: Iterable[Result]) -> Figure:
    """A column for each scenario, four at most: its trace from empty above, and its long-run law below."""
    laws: dict[str, dict[tuple[str, bool], Series]] = {}
    traces: dict[str, tuple[str, list[int]]] = {}
    thresholds: dict[str, float] = {}
    for result in results:
        label = _label(result.rows[0], experiment.vary)
        if label in laws or len(laws) < 4:
            for row in result.rows:
                _file_row(laws.setdefault(label, {}), row, row["level"], ("share",), experiment)
            thresholds[label] = sum(not row["ready"] for row in result.rows) - 0.5
            traces[label] = (result.rows[0]["engine"], result.trace)
    has_traces = experiment.engines != ("theory",)
    figure, _ = new_figure(1 + has_traces, len(laws), (7.0, 5.2 if has_traces else 3.2))
    for column, (label, by_kind) in enumerate(laws.items()):
        law = figure.axes[column - len(laws)]
        levels, shares, _ = np.array(by_kind["theory", False]["share"]).T
        law.bar(levels, shares, color=SKY, alpha=0.4)
        measured = {kind: series for kind, series in by_kind.items() if kind[0] != "theory"}
        _draw_curve(law, "share", measured, 0, False)
        law.axvline(thresholds[label], color=GREY, linestyle="--", linewidth=0.9)
        law.set(xlabel="Battery level", ylabel="" if column else "Share of slots", yscale="log")
        law.set_ylim(max(law.get_ylim()[0], 1e-6), 1.2)
        figure.axes[column].set_title(label, fontsize=10)
        if has_traces:
            engine, levels = traces[label]
            figure.axes[column].step(range(len(levels)), levels, where="post", linewidth=0.9)
            figure.axes[column].axhline(thresholds[label], color=GREY, linestyle="--", linewidth=0.9)
            figure.axes[column].set(
                xlabel=f"Slot ({_ENGINE_NAMES[engine]})", ylabel="" if column else "Battery level"
            )
    _legend(figure, [Patch(color=SKY, alpha=0.4, label="predicted")], laws, "R is ready above")
    return figure
