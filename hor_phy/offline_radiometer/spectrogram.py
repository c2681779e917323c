"""A capture's spectrum and waterfall, from a bounded number of its samples."""

from dataclasses import dataclass

import numpy as np

from hor_phy.offline_radiometer.power import PowerMeter

_MOST_ROWS, _MOST_BINS, _FEWEST_BINS = 300, 512, 16
_MOST_FRAMES = 8  # in a row


@dataclass(frozen=True)
class Spectrogram:
    """Densities are shares of the full-scale power, per cycle a sample. The rows are evenly spaced."""

    cycles: np.ndarray
    mean_density: np.ndarray
    row_densities: np.ndarray  # NaN in a row that has no whole frame between its gaps
    samples: range
    read_share: float

    @classmethod
    def of(cls, meter: PowerMeter, detected_samples: np.ndarray) -> "Spectrogram | None":
        """Where a row cannot be read whole, it shows the last of `detected_samples` that falls in it."""
        spans = meter.kept_spans()
        whole, longest = range(spans[0].start, spans[-1].stop), max(map(len, spans))
        if longest < 2 * _FEWEST_BINS:
            return None
        bins = min(max(1 << (longest.bit_length() // 2), _FEWEST_BINS), _MOST_BINS)
        rows = min(max(len(whole) // (2 * bins), 1), _MOST_ROWS)
        edges = whole.start + np.arange(rows + 1) * len(whole) // rows
        length = min(len(whole) // rows, _MOST_FRAMES * bins)
        starts, stops = np.array([(span.start, span.stop) for span in spans]).T

        def density(first: int) -> np.ndarray:
            at = starts.searchsorted(first + length // 2, "right") - 1
            first = max(min(first, stops[at] - length), starts[at])
            samples = meter.capture.read(int(first), int(min(length, stops[at] - first)))
            return _density(samples - samples.mean() if meter.reading.remove_dc else samples, bins)

        densities = np.array([density(first) for first in edges[:-1]])
        is_whole = ~np.isnan(densities[:, 0])
        if not is_whole.any():
            return None
        mean_density = densities[is_whole].mean(axis=0)  # before detections can bias it
        if length < len(whole) // rows:
            in_rows = edges.searchsorted(detected_samples, "right") - 1
            for row, first in dict(zip(in_rows.tolist(), detected_samples.tolist(), strict=True)).items():
                densities[row] = density(first + (meter.reading.window - length) // 2)
        cycles = np.fft.fftshift(np.fft.fftfreq(bins))
        if meter.capture.datatype.is_complex:
            return cls(cycles, mean_density, densities, whole, rows * length / len(whole))
        half = cycles >= 0  # a real signal has as much again at the negative frequencies
        return cls(
            cycles[half], 2 * mean_density[half], 2 * densities[:, half], whole, rows * length / len(whole)
        )


def _density(samples: np.ndarray, bins: int) -> np.ndarray:
    """By Welch's method: Hann frames that overlap by half. From the lowest frequency up."""
    if len(samples) < bins:
        return np.full(bins, np.nan)
    taper = np.hanning(bins + 1)[:-1]
    frames = np.lib.stride_tricks.sliding_window_view(samples, bins)[:: bins // 2]
    return np.fft.fftshift(np.mean(np.abs(np.fft.fft(frames * taper)) ** 2, axis=0)) / np.sum(taper**2)
