"""The canceller on consecutive blocks of a stream, beside the same filters in NumPy."""

from functools import partial

import numpy as np

from benchmarks.harness import Result, best_seconds
from hor_phy.dsp.canceller import Canceller, Design, fit_canceller
from hor_phy.dsp.randomness import gaussian_symbols

SAMPLES = 1 << 19
BLOCK = 4096


def _stream(canceller: Canceller, received: np.ndarray, sent: np.ndarray) -> None:
    for start in range(0, SAMPLES, BLOCK):
        canceller.cancel(received[start : start + BLOCK], sent, start)


def _filters_alone(design: Design, sent: np.ndarray) -> None:
    for taps in design.branch_taps:
        np.convolve(sent, np.ones(taps, np.complex64))


def measure() -> list[Result]:
    sent, noise = gaussian_symbols(np.uint64(1), np.arange(2), SAMPLES)
    received = sent + 0.01 * noise
    results = []
    for design in (Design(), Design(13, 3, 3)):
        canceller = fit_canceller(sent[:20_000], received[:20_000], design)
        results.append(
            Result(
                f"canceller, order {design.order}, {sum(design.branch_taps)} weights, blocks of {BLOCK}",
                SAMPLES / 1e6 / best_seconds(partial(_stream, canceller, received, sent), 10),
                "MS/s",
                "its filters alone by numpy.convolve",
                SAMPLES / 1e6 / best_seconds(partial(_filters_alone, design, sent)),
            )
        )
    return results
