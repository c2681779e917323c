"""The canceller's score as a table, and as a page with the spectra before and after."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.basics.units import ratio_to_db
from hor_phy.calibration.canceller import CancellerScore
from hor_phy.report.page import Page
from hor_phy.report.style import add_legend, new_figure, point_style

HEADER = ("Metric", "Value")


def score_rows(score: CancellerScore) -> list[tuple[str, str]]:
    figures = score.summary()
    rows = [
        ("Cancellation", f"{figures['cancellation_db']:.2f} dB"),
        ("With the linear filter alone", f"{figures['linear_cancellation_db']:.2f} dB"),
    ]
    if figures["noise_floor_db"] is not None:
        rows.append(("Most that the noise allows", f"{figures['noise_floor_db']:.2f} dB"))
    rows += [
        ("Delay", f"{score.delay_samples} samples"),
        ("Fitted on", f"{score.fitted_samples:,} samples"),
        ("Scored on", f"the next {len(score.before):,} samples"),
    ]
    return rows


def plot_spectra(score: CancellerScore, sample_rate_hz: float | None) -> Figure:
    figure, axes = new_figure(size_in=(7.0, 3.4))
    curves = [
        ("Received", score.before),
        ("After the linear filter", score.after_linear),
        (f"After the canceller of order {score.design.order}", score.after),
        ("Noise alone", score.noise),
    ]
    bins = int(np.clip(len(score.before) // 16, 16, 1024))
    received_rms = score.before.astype(np.complex128).std()
    for index, (label, samples) in enumerate(curves):
        if samples is None:
            continue
        cycles, density = welch(
            samples / received_rms, nperseg=min(bins, len(samples)), detrend=False, return_onesided=False
        )
        frequency = np.fft.fftshift(cycles) * (sample_rate_hz / 1e6 if sample_rate_hz else 1)
        level = "" if samples is score.before else f": {-score.below_input_db(samples):.1f} dB"
        style = point_style(index) | {"linestyle": "-", "linewidth": 0.8, "markeredgecolor": "black"}
        style |= {"markevery": (bins * index // 32, bins // 8), "label": label + level.replace("-", "−")}
        axes.plot(frequency, ratio_to_db(np.fft.fftshift(density)), **style)
    axes.set_xlabel("Frequency (MHz)" if sample_rate_hz else "Frequency (cycles per sample)")
    axes.set_ylabel("Relative power density (dB)")
    add_legend(figure)
    return figure


def write_report(
    folder: Path, score: CancellerScore, files: dict[str, str | None], sample_rate_hz: float | None
) -> Path:
    replace_text(folder / "canceller.json", to_json({"format": 1, **files, **score.summary()}) + "\n")
    page = Page("Digital self-interference canceller")
    page.text(
        f"Sent: {files['tx']}. Received: {files['rx']}. The canceller was fitted on the first 90% of the "
        "samples that the two share. Every metric is of the last 10%; DC does not count as cancelled."
    )
    page.notice(*score.notices)
    page.table(HEADER, score_rows(score))
    page.plot("spectra", plot_spectra(score, sample_rate_hz), "Spectra of the held-out samples.")
    return page.write(folder)
