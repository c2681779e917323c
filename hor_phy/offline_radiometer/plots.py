"""The plots of the radiometer's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import special

from hor_phy.basics.units import ratio_to_db
from hor_phy.offline_radiometer.analysis import CaptureAnalysis
from hor_phy.offline_radiometer.noise_capture import NoiseCapture
from hor_phy.offline_radiometer.noise_threshold import NoiseStudy
from hor_phy.offline_radiometer.power import Levels, PowerMeter
from hor_phy.offline_radiometer.spectrogram import Spectrogram
from hor_phy.offline_radiometer.trace import PowerTrace
from hor_phy.report.style import BLUE, GREY, ORANGE, RED, add_legend, new_figure

_COLOUR_RANGE_DB, _DEPTH_DB, _HEADROOM_DB = 80.0, 20.0, 3.0


def power_plot(analysis: CaptureAnalysis) -> Figure:
    figure, axes = new_figure(size_in=(7.0, 2.6))
    rate_hz, marks = analysis.meter.capture.steady_rate_hz, analysis.marks
    _draw_trace(axes, analysis.trace, analysis, rate_hz or 1)
    if len(marks.powers):
        places, levels = marks.first_samples / (rate_hz or 1), analysis.levels.of(marks.powers)
        axes.plot(places, levels, "o", color=RED, markersize=2.5, label="detection")
    axes.set_xlabel(_time_label(analysis.meter, rate_hz))
    add_legend(figure)
    return figure


def stretches_plot(analysis: CaptureAnalysis, heard: NoiseCapture) -> Figure:
    """Against the sample's number, which --noise-start takes."""
    figure, axes = new_figure(size_in=(7.0, 2.6))
    trace = PowerTrace(len(heard.every_power))
    for windows in heard.meter.as_windows(heard.every_power):
        trace.add(windows, heard.meter.reading.window)
    _draw_trace(axes, trace, analysis, 1)
    spans = [heard.meter.samples_of(stretch.windows) for stretch in heard.stretches]
    axes.broken_barh(
        [(span.start, len(span)) for span in spans],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color=ORANGE,  # for the edge too, so that the shortest shows
        alpha=0.35,
        zorder=0.8,
        label="not steady noise" if heard.keeps_all else "left out",
    )
    axes.set_xlabel(_time_label(heard.meter, None))
    add_legend(figure)
    return figure


def spectrum_plot(analysis: CaptureAnalysis, spectrogram: Spectrogram) -> Figure:
    figure, (spectrum, waterfall) = new_figure(1, 2, size_in=(7.0, 2.8))
    meter, levels = analysis.meter, analysis.levels
    rate_hz = meter.capture.steady_rate_hz
    scale, offsets = rate_hz or 1, spectrogram.cycles * (rate_hz or 1)
    label = f"Density ({levels.unit}/Hz)" if rate_hz else f"Density ({levels.unit} per sample rate)"
    spectrum.plot(offsets, levels.of(spectrogram.mean_density / scale), color=BLUE, linewidth=0.9)
    spectrum.set_ylabel(label)
    if meter.band:
        band = (meter.band[0] * scale, meter.band[1] * scale)
        spectrum.axvspan(*band, color=GREY, alpha=0.2, linewidth=0, label="the band measured")
        add_legend(figure)
    shown = np.ma.masked_invalid(levels.of(spectrogram.row_densities / scale))
    lowest, highest = (np.quantile(shown.compressed(), 0.05), shown.max()) if shown.count() else (0, 1)
    half_bin, samples = (offsets[1] - offsets[0]) / 2, spectrogram.samples
    image = waterfall.imshow(
        shown,
        extent=(offsets[0] - half_bin, offsets[-1] + half_bin, samples.stop / scale, samples.start / scale),
        aspect="auto",
        interpolation="nearest",
        vmin=max(lowest, highest - _COLOUR_RANGE_DB),
        vmax=highest,
    )
    waterfall.set_ylabel(_time_label(meter, rate_hz))
    waterfall.grid(False)
    figure.colorbar(image, ax=waterfall, label=label)
    for axes in (spectrum, waterfall):
        _label_frequencies(axes, rate_hz)
    return figure


def noise_plot(noise: NoiseStudy, levels: Levels) -> Figure:
    figure, (tail, spectrum) = new_figure(1, 2, size_in=(7.0, 2.6))
    count, shape = len(noise.powers), noise.meter.white_samples
    ranks = np.unique(np.geomspace(1, count, 600).astype(int))
    tail.semilogy(levels.of(np.sort(noise.powers)[-ranks]), ranks / (count + 1), color=BLUE, label="measured")
    rates = np.geomspace(min(1 / count, noise.false_alarm_rate) / 2, 0.99, 200)
    textbook = noise.powers.mean() * special.gammainccinv(shape, rates) / shape
    tail.semilogy(levels.of(textbook), rates, color=GREY, linestyle=":", label="white Gaussian noise")
    tail.plot(levels.of(noise.threshold.power), noise.false_alarm_rate, "o", color=RED, label="threshold")
    tail.set(xlabel=f"Threshold ({levels.unit})", ylabel="False-alarm rate")
    add_legend(figure)
    rate_hz = noise.meter.capture.steady_rate_hz
    spectrum.axhline(0, color=GREY, linestyle=":")
    spectrum.plot(
        noise.spectrum.cycles * (rate_hz or 1), ratio_to_db(noise.spectrum.relative_power), color=BLUE
    )
    spectrum.set_ylabel("Density over its mean (dB)")
    _label_frequencies(spectrum, rate_hz)
    return figure


def _draw_trace(axes: Any, trace: PowerTrace, analysis: CaptureAnalysis, samples_per_unit: float) -> None:
    places, levels = trace.first_sample / samples_per_unit, analysis.levels
    if trace.windows_per_point > 1:
        lowest, highest = levels.of(trace.lowest), levels.of(trace.highest)
        axes.fill_between(
            places, lowest, highest, color=BLUE, alpha=0.25, linewidth=0, label="lowest to highest"
        )
    marker = "." if len(places) < 100 else ""
    axes.plot(places, levels.of(trace.mean), color=BLUE, linewidth=0.9, marker=marker, label="power")
    if analysis.threshold_power is not None:
        axes.axhline(levels.of(analysis.threshold_power), color=RED, linestyle="--", label="threshold")
    axes.set_ylabel(f"Power ({levels.unit})")
    # A dropout would squeeze the noise and its threshold into one line.
    usual = min(np.quantile(trace.mean, 0.1), analysis.threshold_power or np.inf)
    top = max(trace.highest.max(), analysis.threshold_power or 0)
    if usual > 0:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], levels.of(usual) - _DEPTH_DB))
        axes.set_ylim(top=min(axes.get_ylim()[1], levels.of(top) + _HEADROOM_DB))


def _time_label(meter: PowerMeter, rate_hz: float | None) -> str:
    return ("Time (s)" if rate_hz else "Sample") + (", gaps closed up" if meter.segment_count > 1 else "")


def _label_frequencies(axes: Any, rate_hz: float | None) -> None:
    axes.set_xlabel("Frequency offset " + ("(Hz)" if rate_hz else "(cycles per sample)"))
    if rate_hz:
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.locator_params(axis="x", nbins=4)
