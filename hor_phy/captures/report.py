"""The report of the radiometer on a capture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import special

from hor_phy.basics.units import ratio_to_db
from hor_phy.captures.analysis import CaptureAnalysis
from hor_phy.captures.noise_threshold import NoiseStudy
from hor_phy.captures.power import Levels
from hor_phy.captures.text import facts, noise_sentences, printable
from hor_phy.report.page import BLUE, GREY, RED, Page, new_figure
from hor_phy.report.validation import add_validation


def write_capture_report(folder: Path, analysis: CaptureAnalysis, summary: dict[str, Any]) -> Path:
    page = Page(folder, "Radiometer: " + printable(Path(summary["file"]).name))
    for notice in summary["notices"]:
        page.notice(printable(notice))
    description = analysis.meter.capture.metadata.get("core:description")
    described = [("description", printable(str(description)[:1000]))] if description else []
    page.table(("", "value"), facts(summary) + described)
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
        caption = (
            "Left: how often the noise passes each level. Right: its spectrum, which is flat if it is white."
        )
        page.plot("noise", _noise(analysis.noise, analysis.levels), caption)
    if analysis.validation:
        add_validation(page, analysis.validation)
    return page.write()


def _power(analysis: CaptureAnalysis) -> Figure:
    figure, axes = new_figure(size_in=(9.0, 3.6))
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
    axes.set(xlabel=("time (s)" if rate_hz else "sample") + gaps, ylabel=f"power ({levels.unit})")
    figure.legend(loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    return figure


def _noise(noise: NoiseStudy, levels: Levels) -> Figure:
    figure, (tail, spectrum) = new_figure(1, 2, size_in=(9.0, 3.6))
    count, shape = len(noise.powers), noise.meter.white_samples
    ranks = np.unique(np.geomspace(1, count, 600).astype(int))
    tail.semilogy(levels.of(np.sort(noise.powers)[-ranks]), ranks / (count + 1), color=BLUE, label="measured")
    rates = np.geomspace(min(1 / count, noise.false_alarm_rate) / 2, 0.99, 200)
    textbook = noise.powers.mean() * special.gammainccinv(shape, rates) / shape
    tail.semilogy(levels.of(textbook), rates, color=GREY, linestyle=":", label="white Gaussian noise")
    tail.plot(levels.of(noise.threshold.power), noise.false_alarm_rate, "o", color=RED, label="threshold")
    tail.set(xlabel=f"threshold ({levels.unit})", ylabel="false-alarm rate")
    tail.legend(frameon=False, fontsize=9)
    rate_hz = noise.meter.capture.steady_rate_hz
    spectrum.axhline(0, color=GREY, linestyle=":")
    spectrum.plot(
        noise.spectrum.cycles * (rate_hz or 1), ratio_to_db(noise.spectrum.relative_power), color=BLUE
    )
    spectrum.set_xlabel("frequency from the centre " + ("(Hz)" if rate_hz else "(cycles a sample)"))
    spectrum.set_ylabel("density over its mean (dB)")
    if rate_hz:
        spectrum.xaxis.set_major_formatter(EngFormatter())
        spectrum.locator_params(axis="x", nbins=5)
    return figure
