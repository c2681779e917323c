"""Power, channel and noise estimates, one for each row of samples."""

from typing import Any

import numba
import numpy as np

_ROWS = numba.complex64[:, :]
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": {"reassoc", "contract"}}


@numba.njit(numba.float64[::1](_ROWS), **_OPTIONS)
def mean_power(samples: np.ndarray) -> np.ndarray:
    """The mean of |y|² over each row."""
    powers = np.empty(len(samples))
    for row in range(len(samples)):
        parts = np.ascontiguousarray(samples[row]).view(np.float32)
        total = 0.0
        for index in range(len(parts)):
            total += np.float64(parts[index]).item() ** 2
        powers[row] = total / samples.shape[1]
    return powers


@numba.njit(numba.types.Tuple((numba.complex128[::1], numba.float64[::1]))(_ROWS, _ROWS), **_OPTIONS)
def fit_gain(samples: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for y = h x + n in each row: h, and an unbiased estimate of the power of n.

    `known` has one row for each row of `samples`, or one for them all.
    """
    gains, noises = np.empty(len(samples), np.complex128), np.empty(len(samples))
    for row in range(len(samples)):
        heard, sent = np.ascontiguousarray(samples[row]), np.ascontiguousarray(known[row % len(known)])
        correlation, energy = 0j, 1e-300
        for index in range(len(heard)):
            symbol = np.complex128(sent[index]).item()
            correlation += heard[index] * symbol.conjugate()
            energy += symbol.real**2 + symbol.imag**2
        gain, residual = correlation / energy, 0.0
        for index in range(len(heard)):
            error = heard[index] - gain * sent[index]
            residual += error.real**2 + error.imag**2
        # The floor keeps every SNR finite on samples that are all zero.
        gains[row], noises[row] = gain, max(residual / (len(heard) - 1), 1e-30)
    return gains, noises


def scale_rows(samples: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """A new complex64 array: each row times its gain."""
    scaled = np.zeros(samples.shape, np.complex64)
    add_scaled_rows(scaled, samples, gains)
    return scaled


@numba.njit(numba.void(_ROWS, _ROWS, numba.complex128[:]), cache=True, nogil=True)
def add_scaled_rows(total: np.ndarray, samples: np.ndarray, gains: np.ndarray) -> None:
    """`total += gains[:, None] * samples`, in one pass and with the same rounding in any batch."""
    for row in range(len(samples)):
        gain, line = np.complex64(gains[row]), np.ascontiguousarray(samples[row])
        if total.strides[1] != total.itemsize:
            raise ValueError("the rows of `total` must be contiguous")
        out = np.ascontiguousarray(total[row])
        for index in range(len(line)):
            out[index] += gain * line[index]
