"""What a radio's mixers and converters do to a signal. Samples are complex64; |x| = 1 is full scale."""

import cmath
import functools
import math

import numba
import numpy as np

from hor_phy.units import db_to_ratio

INTERPOLATOR_TAPS = 16
_HALF = INTERPOLATOR_TAPS // 2
_PHASES = 4096
_KAISER_BETA = 5.0


def compress(samples: np.ndarray, saturation_dbfs: float) -> np.ndarray:
    """Rapp's amplifier with smoothness 2: the gain is 1 dB down 1.16 dB below `saturation_dbfs`."""
    drive = (samples.real**2 + samples.imag**2) * np.float32(db_to_ratio(-saturation_dbfs))
    return samples * (1 / np.sqrt(np.sqrt(1 + drive * drive)))


def add_image(samples: np.ndarray, image: complex) -> np.ndarray:
    """IQ imbalance: y = x + image · x*."""
    return samples + np.complex64(image) * samples.conj()


def quantise(samples: np.ndarray, bits: int) -> np.ndarray:
    """Round I and Q to a signed converter's steps, and clip them to its range."""
    steps = np.float32(2 ** (bits - 1))
    counts = np.rint(samples.view(np.float32) * steps)
    np.minimum(np.maximum(counts, -steps, out=counts), steps - 1, out=counts)
    counts /= steps
    return counts.view(np.complex64)


@functools.cache
def _interpolator() -> np.ndarray:
    """(phases + 1, taps): a windowed sinc, flat to 0.05 dB within ±0.4 of the sample rate."""
    lags = np.arange(1 - _HALF, _HALF + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / _HALF) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(lags) * window).astype(np.float32)


def padded_planes(samples: np.ndarray) -> np.ndarray:
    """(2, n + 2 × taps) float32: I and Q with silence around them, as `add_resampled` reads them."""
    planes = np.zeros((2, len(samples) + 2 * INTERPOLATOR_TAPS), np.float32)
    planes[0, INTERPOLATOR_TAPS:-INTERPOLATOR_TAPS] = samples.real
    planes[1, INTERPOLATOR_TAPS:-INTERPOLATOR_TAPS] = samples.imag
    return planes


@numba.njit(cache=True, nogil=True, fastmath=True)
def _add_resampled(
    out: np.ndarray,
    planes: np.ndarray,
    table: np.ndarray,
    start: float,
    step: float,
    gain: complex,
    turn: complex,
) -> None:
    taps = np.uint64(table.shape[1])
    for k in range(len(out)):
        position = start + k * step
        whole = np.uint64(position)
        row = np.uint64((position - whole) * _PHASES + 0.5)
        real = imag = np.float32(0)
        for tap in range(taps):
            real += table[row, tap] * planes[0, whole + tap]
            imag += table[row, tap] * planes[1, whole + tap]
        out[k] += gain * complex(real, imag)
        gain *= turn


def add_resampled(
    out: np.ndarray, planes: np.ndarray, start: float, step: float, gain: complex, radians_per_sample: float
) -> None:
    """out[k] += gain · exp(j k radians_per_sample) · x(start + k step), where x is zero beyond its ends."""
    length = planes.shape[1] - 2 * INTERPOLATOR_TAPS
    first = max(0, math.ceil((-_HALF - start) / step))
    stop = min(len(out), math.ceil((length - 1 + _HALF - start) / step))
    if first < stop:
        _add_resampled(
            out[first:stop],
            planes,
            _interpolator(),
            start + first * step + _HALF + 1,
            step,
            gain * cmath.exp(1j * first * radians_per_sample),
            cmath.exp(1j * radians_per_sample),
        )


@numba.njit(cache=True, nogil=True, fastmath=True)
def add_tone(out: np.ndarray, gain: complex, radians_per_sample: float) -> None:
    """out[k] += gain · exp(j k radians_per_sample)."""
    turn = cmath.exp(1j * radians_per_sample)
    for k in range(len(out)):
        out[k] += gain
        gain *= turn
