"""The radiometer's arithmetic: energy per window, a band filter, and a spectrum."""

import math

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hor_phy.basics.errors import InputError

NARROWEST_BAND = 1280
_STOP_BAND_DB = 80.0
_TRANSITION_SHARE = 0.1


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def add_energies(
    samples: np.ndarray, position: int, window: int, energies: np.ndarray, slices: int
) -> complex:
    """Add each |x|² to `energies[its position × slices // window]`, and give the sum of the samples.

    The sums are in double precision, so neither long windows nor tiny values lose anything.
    """
    in_phase = quadrature = 0.0
    index, start = position * slices // window, 0
    stop = ((index + 1) * window + slices - 1) // slices - position
    while start < len(samples):
        piece = samples[start:stop]
        energy = 0.0
        for at in range(len(piece)):
            real, imaginary = numba.float64(piece[at].real), numba.float64(piece[at].imag)
            energy += real * real + imaginary * imaginary
            in_phase += real
            quadrature += imaginary
        energies[index] += energy
        index, start = index + 1, stop
        stop = stop + window if slices == 1 else ((index + 1) * window + slices - 1) // slices - position
    return complex(in_phase, quadrature)


def slice_lengths(window: int, slices: int) -> np.ndarray:
    """The samples in each slice of a window, as `add_energies` cuts it. They differ by one at most."""
    return np.diff((np.arange(slices + 1) * window + slices - 1) // slices)


@numba.njit(cache=True, nogil=True)
def _largest_without_sign(words: np.ndarray) -> np.int32:
    largest = np.int32(0)
    for index in range(len(words)):
        largest = np.maximum(largest, np.int32(words[index] & 0x7FFFFFFF))
    return largest


def largest_magnitude(values: np.ndarray) -> float:
    """NaN if any value is. Without their signs, floats sort as their bits do, which takes a single pass."""
    if values.dtype != np.float32:
        return max(float(values.max()), -float(values.min()))
    return float(np.int32(_largest_without_sign(values.ravel().view(np.int32))).view(np.float32))


class BandFilter:
    """Passes `low` to `high`, in cycles a sample. Each edge falls by 80 dB over a tenth of the band.

    It is a Kaiser-window FIR filter: picking FFT bins instead would let strong neighbours leak in.
    """

    def __init__(self, low: float, high: float, is_complex: bool) -> None:
        width = high - low
        if width < 1 / NARROWEST_BAND:
            raise InputError(
                f"--band: narrower than 1/{NARROWEST_BAND} of the sample rate; decimate the capture first"
            )
        # Kaiser's formulas. Importing scipy.signal for them would take 40 MB.
        self.margin = math.ceil((_STOP_BAND_DB - 7.95) / (2.285 * 4 * math.pi * _TRANSITION_SHARE * width))
        times = np.arange(-self.margin, self.margin + 1)
        taps = width * np.sinc(width * times) * np.kaiser(len(times), 0.1102 * (_STOP_BAND_DB - 8.7))
        self._size = 1 << (2 * len(times) + 1024).bit_length()
        response = np.fft.fft(taps * np.exp(1j * np.pi * (low + high) * times), self._size)
        # Half of a real signal's power lies at the negative frequencies.
        self._response = response if is_complex else response * math.sqrt(2)

    def independent_samples(self, window: int) -> float:
        """How many independent samples a window of filtered white noise is worth."""
        covariances = np.abs(np.fft.ifft(np.abs(self._response) ** 2)[: min(window, 2 * self.margin + 1)])
        weights = 1 - np.arange(len(covariances)) / window
        return window / (2 * float(weights @ (covariances / covariances[0]) ** 2) - 1)

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """By overlap-save. Shorter by `margin` at each end, where the filter would see beyond the samples."""
        from scipy import fft  # it keeps single precision

        overlap = 2 * self.margin
        count, step = len(samples) - overlap, self._size - overlap
        blocks = sliding_window_view(np.pad(samples, (0, -count % step)), self._size)[::step]
        spectra = fft.fft(blocks)
        spectra *= self._response.astype(spectra.dtype)
        return fft.ifft(spectra, overwrite_x=True)[:, overlap:].ravel()[:count]


def periodograms(samples: np.ndarray, bins: int) -> np.ndarray:
    """(stretches, bins), in the order of `np.fft.fftfreq`. In white noise the bins are independent."""
    stretches = samples[: len(samples) // bins * bins].reshape(-1, bins).astype(np.complex128)
    return np.abs(np.fft.fft(stretches)) ** 2 / bins**2
