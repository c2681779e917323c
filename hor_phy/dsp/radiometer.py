"""The radiometer's arithmetic: energy per window, a band filter, and a spectrum."""

import math

import numba
import numpy as np

from hor_phy.errors import InputError

MAX_TAPS = 1 << 16
_STOP_BAND_DB = 80.0
_TRANSITION_SHARE = 0.1


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def add_energies(samples: np.ndarray, position: int, window: int, energies: np.ndarray) -> complex:
    """Add each |x|² to `energies[its position // window]`, and give the sum of the samples.

    The sums are in double precision, so neither long windows nor tiny values lose anything.
    """
    in_phase = quadrature = 0.0
    index, start, stop = position // window, 0, window - position % window
    while start < len(samples):
        piece = samples[start:stop]
        energy = 0.0
        for at in range(len(piece)):
            real, imaginary = numba.float64(piece[at].real), numba.float64(piece[at].imag)
            energy += real * real + imaginary * imaginary
            in_phase += real
            quadrature += imaginary
        energies[index] += energy
        index, start, stop = index + 1, stop, stop + window
    return complex(in_phase, quadrature)


class BandFilter:
    """Passes `low` to `high`, in cycles a sample. Each edge falls by 80 dB over a tenth of the band.

    It is a Kaiser-window FIR filter: picking FFT bins instead would let strong neighbours leak in.
    """

    def __init__(self, low: float, high: float, is_complex: bool) -> None:
        from scipy import signal

        width = high - low
        if width * MAX_TAPS * _TRANSITION_SHARE < 5.1:
            raise InputError("--band: narrower than 1/1280 of the sample rate; decimate the capture first")
        count, beta = signal.kaiserord(_STOP_BAND_DB, 2 * _TRANSITION_SHARE * width)
        self.margin = count // 2
        times = np.arange(-self.margin, self.margin + 1)
        taps = width * np.sinc(width * times) * np.kaiser(len(times), beta)
        taps = taps * np.exp(1j * np.pi * (low + high) * times)
        # Half of a real signal's power lies at the negative frequencies.
        self._taps = taps if is_complex else taps * math.sqrt(2)
        self._convolve = signal.oaconvolve
        response = np.abs(np.fft.fft(taps, 8 * len(taps))) ** 2
        self.independent_share = float(response.mean() ** 2 / np.mean(response**2))

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """Shorter by `margin` at each end, where the filter would see beyond the samples."""
        taps = self._taps.astype(np.result_type(samples.dtype, np.complex64))
        return self._convolve(samples, taps, mode="valid")


def periodograms(samples: np.ndarray, bins: int) -> np.ndarray:
    """(stretches, bins), in the order of `np.fft.fftfreq`. In white noise the bins are independent."""
    stretches = samples[: len(samples) // bins * bins].reshape(-1, bins).astype(np.complex128)
    return np.abs(np.fft.fft(stretches)) ** 2 / bins**2
