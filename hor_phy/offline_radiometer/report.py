"""The report of the radiometer on a capture."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.offline_radiometer.analysis import CaptureAnalysis
from hor_phy.offline_radiometer.plots import noise_plot, power_plot, spectrum_plot, stretches_plot
from hor_phy.offline_radiometer.spectrogram import Spectrogram
from hor_phy.offline_radiometer.text import facts, noise_sentences, printable
from hor_phy.report.page import Page
from hor_phy.report.tables import P_E_DEFINITION
from hor_phy.report.validation import add_validation

_LISTED_STRETCHES = 20


def capture_page(analysis: CaptureAnalysis, summary: dict[str, Any]) -> Page:
    page = Page("Radiometer: " + printable(Path(summary["file"]).name))
    page.notice(*map(printable, summary["notices"]))
    description = analysis.meter.capture.metadata.get("core:description")
    described = [("description", printable(str(description)[:1000]))] if description else []
    page.table((), facts(summary) + described)
    if analysis.levels.full_scale_dbm is None:
        page.text("No calibration applies. 0 dBFS is a mean |x|² of 1: a complex tone at full scale.")
    page.heading("Power per window")
    page.plot("power", power_plot(analysis), _power_caption(analysis))
    by_strength = analysis.marks.first_samples[np.argsort(analysis.marks.powers)]
    if spectrogram := Spectrogram.of(analysis.meter, by_strength):
        page.heading("Spectrum and waterfall")
        page.plot("spectrum", spectrum_plot(analysis, spectrogram), _spectrum_caption(analysis, spectrogram))
    if analysis.noise:
        page.heading("The noise, and the threshold")
        page.text(*noise_sentences(summary["noise"]))
        if (heard := analysis.noise_capture) and heard.stretches:
            fate = "They are kept, as asked." if heard.keeps_all else "They are left out of the threshold."
            caption = f"The noise capture. The marked stretches are not steady noise. {fate}"
            page.plot("stretches", stretches_plot(analysis, heard), caption)
            page.table(("kind", "first sample", "samples", "over the rest"), _stretch_rows(summary["noise"]))
        caption = "How often the noise passes each level, and its spectrum, which is flat if it is white."
        page.plot("noise", noise_plot(analysis.noise, analysis.levels), caption)
    if analysis.validation:
        add_validation(page, analysis.validation)
        page.text(P_E_DEFINITION)
    return page


def _power_caption(analysis: CaptureAnalysis) -> str:
    sentences = []
    if (each := analysis.trace.windows_per_point) > 1:
        sentences.append(f"The line is the mean of {each:,} windows, within their lowest and highest.")
    if not analysis.marks.are_all:
        sentences.append("Detections are so many that a mark may be the highest of those in its stretch.")
    elif analysis.detected_windows:
        sentences.append("Every detection has a mark.")
    return " ".join([*sentences, "power.csv has every window."])


def _spectrum_caption(analysis: CaptureAnalysis, spectrogram: Spectrogram) -> str:
    caption = "The power density, and how it changes with time."
    if spectrogram.read_share < 0.9:
        caption += f" Both come from {100 * spectrogram.read_share:.2g}% of the samples, evenly spread."
        if analysis.detected_windows:
            caption += " Where there are detections, the waterfall shows the strongest."
    if len({segment.frequency_hz for segment in analysis.meter.capture.segments}) > 1:
        caption += " The capture retunes, and each part is shown about its own centre."
    return caption


def _stretch_rows(noise: dict[str, Any]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for each in noise["stretches"][:_LISTED_STRETCHES]:
        excess = f"{each['excess_db']:+.1f} dB" if math.isfinite(each["excess_db"]) else ""
        rows.append((each["kind"], f"{each['first_sample']:,}", f"{each['samples']:,}", excess))
    if (more := len(noise["stretches"]) - len(rows)) > 0:
        rows.append((f"{more:,} more in summary.json", "", "", ""))
    return rows
