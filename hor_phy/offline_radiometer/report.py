"""The report of the radiometer on a capture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import special

from hor_phy.basics.units import ratio_to_db
from hor_phy.offline_radiometer.analysis import CaptureAnalysis
from hor_phy.offline_radiometer.noise_threshold import NoiseStudy
from hor_phy.offline_radiometer.power import Levels
from hor_phy.offline_radiometer.text import facts, noise_sentences, printable
from hor_phy.report.page import Page
from hor_phy.report.style import BLUE, GREY, RED, add_legend, new_figure
from hor_phy.report.tables import P_E_DEFINITION
from hor_phy.report.validation import add_validation


def write_capture_report(folder: Path, analysis: CaptureAnalysis, summary: dict[str, Any]) -> Path:
    page = Page(folder, "Radiometer: " + printable(Path(summary["file"]).name))
    page.notice(*map(printable, summary["notices"]))
    description = analysis.meter.capture.metadata.get("core:description")
    described = [("description", printable(str(description)[:1000]))] if description else []
    page.table((), facts(summary) + described)
    if analysis.levels.full_scale_dbm is None:
        page.text("No calibration applies. 0 dBFS is a mean |x|² of 1: a complex tone at full scale.")
    page.heading("Power per window")
    each = analysis.trace.windows_per_point
    caption = (
        f"Each point is the mean of {each:,} windows, within their lowest and highest. " if each > 1 else ""
    )
    page.plot("power", _power(analysis), caption + "power.csv has every window.")
    if analysis.noise:
        page.heading("The noise, and the threshold")
        page.text(*noise_sentences(summary["noise"]))
        caption = "How often the noise passes each level, and its spectrum, which is flat if it is white."
        page.plot("noise", _noise(analysis.noise, analysis.levels), caption)
    if analysis.validation:
        add_validation(page, analysis.validation)
        page.text(P_E_DEFINITION)
    return page.write()


def _power(analysis: CaptureAnalysis) -> Figure:
    figure, axes = new_figure(size_in=(7.0, 2.6))
    trace, levels, rate_hz = analysis.trace, analysis.levels, analysis.meter.capture.steady_rate_hz
    places = trace.first_sample / (rate_hz or 1)
    if trace.windows_per_point > 1:
        lowest, highest = levels.of(trace.lowest), levels.of(trace.highest)
        axes.fill_between(
            places, lowest, highest, color=BLUE, alpha=0.25, linewidth=0, label="lowest to highest"
        )
    marker = "." if len(places) < 100 else ""
    axes.plot(places, levels.of(trace.mean), color=BLUE, linewidth=0.9, marker=marker, label="power")
    if analysis.threshold_power is not None:
        axes.axhline(levels.of(analysis.threshold_power), color=RED, linestyle="--", label="threshold")
    gaps = ", gaps closed up" if analysis.meter.segment_count > 1 else ""
    axes.set(xlabel=("Time (s)" if rate_hz else "Sample") + gaps, ylabel=f"Power ({levels.unit})")
    add_legend(figure)
    return figure


def _noise(noise: NoiseStudy, levels: Levels) -> Figure:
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
    spectrum.set_xlabel("Frequency offset " + ("(Hz)" if rate_hz else "(cycles per sample)"))
    spectrum.set_ylabel("Density over its mean (dB)")
    if rate_hz:
        spectrum.xaxis.set_major_formatter(EngFormatter())
        spectrum.locator_params(axis="x", nbins=5)
    return figure
