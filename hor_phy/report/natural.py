"""The channel of a run with natural fading: its fit, and the predictions that follow from it."""

import numpy as np
from matplotlib.figure import Figure

from hor_phy.analysis.natural.gain_fit import LinkFit
from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.analysis.natural.summary import LINK_NAMES
from hor_phy.analysis.summary_keys import Summary, figure_of
from hor_phy.basics.units import ratio_to_db
from hor_phy.fading import FADING
from hor_phy.report.page import Named, Page
from hor_phy.report.style import GREY, add_legend, line_style, new_figure, point_style
from hor_phy.report.tables import MEANINGS, Table, decibel_interval, interval, number

_TRACE_SLOTS = 300
_POINTS = 24


def fits_table(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = []
    links = summary["natural"]["links"] if summary["natural"] else {}
    for name, fit in links.items():
        fading = FADING[fit["distribution"]]
        distribution = fading.title.format(k_factor_db=fit["k_factor_db"])
        if fit["fits"] is None:
            distribution += " (from the survey)"
        elif not fit["fits"]:
            distribution += " (a poor fit)"
        coherence = "under a slot" if fading.fades else "–"
        if slots := fit["coherence_slots"]:
            time = f"{1e3 * fit['coherence_time_s']:,.0f} ms, " if fit["coherence_time_s"] else ""
            coherence = f"{time}{slots:,.1f} slots"
        mean, span = f"{fit['mean_db']:.2f}", decibel_interval(fit["low_db"], fit["high_db"])
        rows.append((LINK_NAMES[name], distribution, mean, span, coherence, f"{fit['slots']:,}"))
    return ("link", "distribution", "mean gain (dB)", "95% interval", "coherence time", "slots"), rows


def predictions_table(summary: Summary) -> Table:
    fitted = summary["natural"] or {"trace": {}}

    def cell(kind: str, name: str) -> str:
        each = fitted[kind].get(name)
        return f"{number(each['predicted'])} ({each['verdict']})" if each else "–"

    rows: list[tuple[str, ...]] = []
    for name in fitted["trace"]:
        figure = figure_of(summary, name)
        measured = number(figure["measured"]), interval(figure["low"], figure["high"])
        rows.append((name, *measured, cell("analytical", name), cell("trace", name)))
    return ("metric", "measured", "95% interval", "analytical, fitted means", "from the measured trace"), rows


def add_channel(page: Page, summary: Summary, channel: MeasuredChannel) -> None:
    page.heading("The channel")
    page.table(*fits_table(summary))
    page.text(
        "Each link's distribution is fitted to the gains that the nodes measured, with the estimators' noise "
        "allowed for. R–D and R–R show only in relayed slots. The coherence time is where the correlation "
        "of the scattered power falls to a half, in Clarke's model."
    )
    if channel.moves:
        caption = "Measured gains (markers) and their fits (lines). The fits include the estimators' noise."
        page.plot("channel", channel_plot(channel), caption)
    header, rows = predictions_table(summary)
    if rows and summary["natural"]:
        page.table(header, [(Named(MEANINGS[key], key), *cells) for key, *cells in rows])
        beta = summary["natural"]["csi_error"]
        pilot = f" For P_E, the noise and the age of R's pilot amount to β = {beta:.2g}." if beta else ""
        page.text(
            "The outage predictions elsewhere in this report are for the fitted channel, each link with its "
            "own distribution and coherence time. The analytical ones take only its mean gains, with "
            "independent slots. Those from the trace run the model on the gains of these very slots, so "
            "they hold whatever the distribution, and are judged without the channel's share of the interval."
            + pilot
        )


def channel_plot(channel: MeasuredChannel) -> Figure:
    figure, (trace, distribution, correlation) = new_figure(1, 3, (7.0, 2.5))
    unit = "s" if channel.is_timed else "slots"
    shown = {name: fit for name, fit in channel.fits.items() if fit.estimates and fit.law.scattered}
    longest = 5 * max((fit.coherence_time or 0 for fit in shown.values()), default=0)
    longest = max(longest, 10 * float(np.median(np.diff(channel.time))))
    for name, fit in shown.items():
        assert fit.estimates is not None
        assert fit.correlation is not None
        index = list(LINK_NAMES).index(name)
        points = point_style(index) | {"markersize": 3.5, "fillstyle": "none", "markeredgewidth": 0.7}
        curve = line_style(index) | {"linewidth": 1.2}
        first = fit.estimates.time <= channel.time[:_TRACE_SLOTS][-1]
        gains_db = ratio_to_db(np.maximum(fit.estimates.gain[first], 1e-4 * fit.mean_gain))
        trace.plot(fit.estimates.time[first], gains_db, **points | {"markersize": 2})
        levels_db, measured, fitted = _distribution(fit)
        distribution.plot(levels_db, measured, **points)
        distribution.plot(levels_db, fitted, **curve)
        near = np.flatnonzero(fit.correlation.lag <= longest)
        near = near[:: len(near) // (2 * _POINTS) + 1]
        correlation.plot(fit.correlation.lag[near], fit.correlation.value[near], **points)
        if fit.doppler:
            lags = np.linspace(0, longest, 200)
            correlation.plot(lags, fit.gain_correlation(lags), **curve)
        correlation.plot([], [], label=LINK_NAMES[name], **points | curve)
    trace.set(title="First slots", xlabel=f"Time ({unit})", ylabel="Gain (dB)")
    distribution.set(title="Distribution", xlabel="Gain (dB)", ylabel="Share of time below", yscale="log")
    correlation.axhline(0.5, color=GREY, linewidth=0.8)
    correlation.set(title="Correlation", xlabel=f"Lag ({unit})", ylabel="Correlation of the gain")
    add_legend(figure)
    return figure


def _distribution(fit: LinkFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    assert fit.estimates is not None
    gain, weights = fit.estimates.gain, fit.estimates.weights
    lowest = max(float(np.quantile(gain, max(2 / len(gain), 1e-3))), 1e-4 * fit.mean_gain)
    levels = np.geomspace(lowest, gain.max(), _POINTS)
    measured = np.array([weights[gain <= level].sum() for level in levels])
    return ratio_to_db(levels), measured, fit.shares_below(levels, float(np.median(fit.estimates.error)))
