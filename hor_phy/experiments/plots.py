"""A sweep's figure: predicted curves, with measured points on them.

Colour, dashes and a marker's shape tell the curve; a marker's filling tells the engine.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hor_phy.experiments.experiment import Experiment, Value
from hor_phy.experiments.rows import Result, Row
from hor_phy.parameters.terms import key_label, term
from hor_phy.report.style import GREY, SKY, add_legend, line_style, new_figure, point_style
from hor_phy.report.tables import P_E_DEFINITION
from hor_phy.theory.baselines import BASELINES

MAX_CURVES = 12
_OUTAGE = "Outage probability (TOP)"
_PANELS = {  # metric: title, vertical axis
    "top": ("The paper's rule", _OUTAGE),
    "top_receiver": ("A real receiver, an ideal code", _OUTAGE),
    "slot_error_rate": ("The real code", "Slot error rate"),
    "p_ready": ("", "Probability that R is ready"),
    "p_e": ("", r"Detection error $P_\mathrm{E}$"),
}
_REFERENCES = {  # column: the panels that show it, label, dashes, and its marker among several curves
    "top_no_relay": (("top", "top_receiver"), "no relay", (7, 2), "|"),
    "slot_error_rate_no_relay": (("slot_error_rate",), "no relay", (7, 2), "|"),
    "top_no_relay_equal_airtime": (("top_receiver",), "no relay, equal airtime", (6, 2, 1, 2), "1"),
    "top_half_duplex": (("top_receiver",), "half duplex", (1, 1.5), "x"),
    "top_sounded": (("top_receiver",), "case chosen on a pilot", (3, 3), "+"),
    "p_e_paper_formula": (("p_e",), "the paper's formula", (7, 2), "|"),
}
ENGINE_NAMES = {"theory": "theory", "montecarlo": "Monte Carlo", "flowgraph": "measured on waveforms"}

# By engine and column: x, value, and for a measurement low and high.
# Lists of numbers, so that a large sweep's rows need not be kept.
Curve = dict[tuple[str, str], list[tuple[float, ...]]]


def drawn_figures(experiment: Experiment) -> tuple[str, ...]:
    """Unless one was asked for, the paper's outage is drawn beside the receiver's."""
    if "figure" not in experiment.model_fields_set:
        return ("top", "top_receiver")
    return ("share",) if experiment.figure == "battery" else (experiment.metric,)


def caption(experiment: Experiment, has_predictions: bool = True) -> str:
    """Of what the figure holds, and no more."""
    is_battery = experiment.figure == "battery"
    named = [term(key) for key in list(experiment.vary)[0 if is_battery else 1 :]]
    sentences = {
        f"{'Columns' if is_battery else 'Lines'} are predictions.": has_predictions,
        "Open markers are a Monte Carlo simulation of the gains.": "montecarlo" in experiment.engines,
        "Filled markers are measured on waveforms.": "flowgraph" in experiment.engines,
        "Error bars are 95% intervals.": experiment.engines != ("theory",),
        P_E_DEFINITION: experiment.figure == "p_e",
        **{f"{each.symbol}: {each.words}.": bool(each.symbol) for each in named},
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def draw_sweep(experiment: Experiment, results: Iterable[Result]) -> Figure:
    """The first varied key runs along the axis; each combination of the others is a curve."""
    if experiment.figure == "battery":
        return _draw_battery(experiment, results)
    names, axis = drawn_figures(experiment), Axis(experiment)
    labelled: dict[str, Curve] = {}
    for row in (row for result in results for row in result.rows):
        label = curve_label(row, list(experiment.vary)[1:])
        if label in labelled or len(labelled) < MAX_CURVES:
            _file_row(labelled.setdefault(label, {}), row, axis.position(row), names, experiment)
    curves, has_ratios = list(labelled.values()), experiment.figure == "baselines"
    panels = 2 if has_ratios else len(names)
    figure, _ = new_figure(1, panels, (7.0 if panels > 1 else 5.0, 3.1))
    references = []
    for panel, name in zip(figure.axes, names, strict=False):
        is_shared = has_ratios and _is_shared(curves, name)
        for index, curve in enumerate(curves):
            style = {"color": "black"} if is_shared else _curve_style(index)
            _draw_line(panel, *_predicted(curve, name), axis.is_numeric, style)
            _draw_points(panel, curve, name, index)
        if is_shared:
            references.append(Line2D([], [], color="black", label="full duplex"))
        references += _draw_references(panel, curves, name, axis.is_numeric)
        panel.set(title=_PANELS[name][0], ylabel=_PANELS[name][1])
    if has_ratios:
        _draw_ratios(figure.axes[1], curves, axis.is_numeric)
    elif panels > 1:
        figure.axes[1].sharey(figure.axes[0])
    for panel in figure.axes:
        axis.apply(panel)
    if names[0] not in ("p_e", "p_ready"):
        _scale_vertically(figure.axes[0], curves)
    lines = []
    for index, (label, curve) in enumerate(labelled.items()):
        is_predicted = np.isfinite(_predicted(curve, names[0])[1]).any()
        style = _curve_style(index) | ({} if is_predicted else {"linestyle": ""})
        if label and (engines := [engine for engine, _ in curve if engine != "theory"]):
            style |= _engine_style(engines[-1], index) | {"linestyle": style["linestyle"]}
        if label or is_predicted:
            lines.append(Line2D([], [], label=label or "predicted", **style))
    add_legend(figure, [*lines, *references, *_engine_handles(curves)])
    return figure


def _predicted(curve: Curve, name: str) -> tuple[np.ndarray, np.ndarray]:
    """x in order, and the column."""
    x, values = np.array(sorted(curve.get(("theory", name), ()))).reshape(-1, 2).T
    return x, values


def _is_shared(curves: list[Curve], name: str) -> bool:
    return all(np.array_equal(_predicted(each, name), _predicted(curves[0], name)) for each in curves)


def _draw_line(panel: Any, x: np.ndarray, y: np.ndarray, joined: bool, style: dict[str, Any]) -> None:
    """Values that are not numbers each get a level stroke."""
    if not joined:
        x, y = np.add.outer(x, [-0.3, 0.3, np.nan]).ravel(), np.repeat(y, 3)
    panel.plot(x, y, **style, markevery=max(len(x) // 6, 1) if joined else None)


def _draw_references(panel: Any, curves: list[Curve], name: str, joined: bool) -> list[Line2D]:
    """Thin lines: grey where all curves share one, or else in its curve's colour. Gives the legend's."""
    handles = []
    for column, (panels, label, dashes, marker) in _REFERENCES.items():
        if column == "top_sounded" and len(curves) > 1:  # it lies so near each curve that it would blur them
            continue
        if name in panels and any(np.isfinite(_predicted(each, column)[1]).any() for each in curves):
            thin: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, dashes), "zorder": 1}
            if len(curves) > 1:
                thin |= {"marker": marker, "ms": 7, "mew": 0.9}
            is_shared = _is_shared(curves, column)
            for index, curve in enumerate(curves[:1] if is_shared else curves):
                style = {"color": GREY} if is_shared else _curve_style(index)
                _draw_line(panel, *_predicted(curve, column), joined, style | thin)
            handles.append(Line2D([], [], color=GREY, label=label, **thin))
    return handles


def _draw_ratios(panel: Any, curves: list[Curve], joined: bool) -> None:
    """The relay's outage over that of the better baseline."""
    for index, curve in enumerate(curves):
        best = np.min([_predicted(curve, name)[1] for name in BASELINES], axis=0)
        x, outage = _predicted(curve, "top_receiver")
        _draw_line(panel, x, outage / np.where(best > 0, best, np.nan), joined, _curve_style(index))
    panel.axhline(1, color="black", linewidth=0.6)
    panel.set(title="Below 1, full duplex wins", ylabel="Ratio to the better baseline")


class Axis:
    def __init__(self, experiment: Experiment) -> None:
        self._key = next(iter(experiment.vary), "")
        grids = (experiment.grid(engine).get(self._key, [""]) for engine in experiment.engines)
        self._values: dict[Any, int] = {}
        for value in (value for grid in grids for value in grid):
            self._values.setdefault(value, len(self._values))
        self.is_numeric = len(self._values) > 1 and all(isinstance(v, int | float) for v in self._values)

    def position(self, row: Row) -> float:
        value = row.values.get(self._key, "")
        return value if self.is_numeric and isinstance(value, int | float) else self._values[value]

    def apply(self, panel: Any) -> None:
        panel.set_xlabel(key_label(self._key, tex=True))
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
        return f"−{-value:g}" if value < 0 else f"{value:g}"
    return {"inf": "∞", None: "default"}.get(value, str(value).replace("$", r"\$"))


def curve_label(row: Row, keys: Iterable[str]) -> str:
    parts = []
    for key in keys:
        name, value = term(key).tex or term(key).words, row.values[key]
        if value is None:
            parts.append(f"best {name}" if key == "warden_threshold_w" else f"{name} = default")
        else:
            parts.append(f"{name} = {_word(value)} {term(key).unit}".strip())
    return ", ".join(parts)


def _file_row(curve: Curve, row: Row, x: float, names: tuple[str, ...], experiment: Experiment) -> None:
    """Without the theory engine, the curve joins the measured points' own predictions."""
    if row.engine == experiment.engines[0]:
        lines = {name: row.predicted.get(name, np.nan) for name in names}
        for column, (panels, *_) in _REFERENCES.items():
            if set(panels) & set(names):
                lines[column] = row.extras.get(column, np.nan)
        for name, value in lines.items():
            curve.setdefault(("theory", name), []).append((x, value))
    if row.effort:
        for name in names:
            measured = row.estimates[name]
            point = x, measured.value, measured.low, measured.high
            curve.setdefault((row.engine, name), []).append(point)


def _curve_style(index: int) -> dict[str, Any]:
    """The dashes repeat after six curves, so the later ones are heavier."""
    return line_style(index) | {"linewidth": 1.3 if index < 6 else 2.3}


def _engine_style(engine: str, index: int) -> dict[str, Any]:
    face = {} if engine == "flowgraph" else {"markerfacecolor": "white"}
    return point_style(index) | {"markersize": 4.5, "markeredgewidth": 0.9, **face}


def _draw_points(panel: Any, curve: Curve, name: str, index: int) -> None:
    for (engine, column), points in curve.items():
        if engine != "theory" and column == name:
            x, value, low, high = np.array(points).T
            bars = np.maximum([value - low, high - value], 0)
            panel.errorbar(x, value, bars, elinewidth=0.8, zorder=3, **_engine_style(engine, index))


def _engine_handles(curves: Iterable[Curve]) -> list[Line2D]:
    black: dict[str, Any] = {"color": "black"}
    engines = dict.fromkeys(engine for curve in curves for engine, _ in curve if engine != "theory")
    return [
        Line2D([], [], label=ENGINE_NAMES[engine], **_engine_style(engine, 0) | black) for engine in engines
    ]


def _scale_vertically(panel: Any, curves: list[Curve]) -> None:
    values = [point[1] for curve in curves for points in curve.values() for point in points if point[1] > 0]
    if not values or max(values) < 8 * min(values):
        return
    panel.set_yscale("log")
    panel.set_ylim(max(min(values), 1e-15 * max(values)) / 1.6, min(panel.get_ylim()[1], 1.5))
    if max(values) < 100 * min(values) and min(values) > 1e-4:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())


def _draw_battery(experiment: Experiment, results: Iterable[Result]) -> Figure:
    """For each scenario, four at most: its trace from empty, and its long-run distribution."""
    curves: dict[str, Curve] = {}
    last: dict[str, Result] = {}
    for result in results:
        label = curve_label(result.rows[0], experiment.vary)
        if label in curves or len(curves) < 4:
            for row in result.rows:
                _file_row(curves.setdefault(label, {}), row, row.extras["level"], ("share",), experiment)
            last[label] = result
    has_traces = experiment.engines != ("theory",)
    figure, _ = new_figure(2 if has_traces else 1, len(curves), (7.0, 4.6 if has_traces else 2.7))
    ready: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.9, "label": "R is ready above"}
    for column, (label, curve) in enumerate(curves.items()):
        trace, shares, result = figure.axes[column], figure.axes[column - len(curves)], last[label]
        threshold = sum(not row.extras["ready"] for row in result.rows) - 0.5
        bars = shares.bar(*_predicted(curve, "share"), color=SKY, alpha=0.4, label="predicted")
        _draw_points(shares, curve, "share", 0)
        line = shares.axvline(threshold, **ready)
        shares.set(title=label, xlabel="Battery level", ylabel="Share of slots", yscale="log")
        shares.set_ylim(max(shares.get_ylim()[0], 1e-6), 1.2)
        if has_traces:
            trace.step(range(len(result.trace)), result.trace, where="post", linewidth=0.9)
            trace.axhline(threshold, **ready)
            trace.set(
                title=label, xlabel=f"Slot ({ENGINE_NAMES[result.rows[0].engine]})", ylabel="Battery level"
            )
    add_legend(figure, [bars, line, *_engine_handles(curves.values())])
    return figure
