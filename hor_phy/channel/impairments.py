"""What a radio's mixers and converters do to a signal. Samples are complex64; |x| = 1 is full scale."""

import cmath
import functools
import math
from collections.abc import Callable

import numba
import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.randomness import add_noise

INTERPOLATOR_TAPS = 16
_HALF = INTERPOLATOR_TAPS // 2
_PHASES = 4096
_KAISER_BETA = 5.0
_DESIGN_FREQUENCIES = 128
_SETTLING_TIME_CONSTANTS = 16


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


def add_phase_noise(samples: np.ndarray, key: np.uint64, index: int, rms_rad: float, corner: float) -> None:
    """An oscillator's noise, in place, for samples that start at `index` of its clock.

    The phase is Gaussian. Its spectrum is flat up to `corner` cycles a sample, and then falls as 1/f².
    """
    if not rms_rad:
        return
    # The filter starts so far back that the phase depends on the index alone.
    first = (index - math.ceil(_SETTLING_TIME_CONSTANTS / (math.tau * corner))) // 2
    memory = math.exp(-math.tau * corner)
    count = index + len(samples) - 2 * first
    kicks = np.zeros((1, count // 2 + 1), np.complex64)
    add_noise(kicks, key, np.zeros(1, np.int64), 2 * rms_rad**2 * (1 - memory**2), first)
    _turn_by_filtered(samples, kicks[0].view(np.float32)[:count], np.float32(memory))


@numba.njit(cache=True, nogil=True, fastmath=True)
def _turn_by_filtered(samples: np.ndarray, kicks: np.ndarray, memory: np.float32) -> None:
    phase = np.float32(0)
    for k in range(len(kicks)):
        phase = memory * phase + kicks[k]
        kicks[k] = phase
    phases = kicks[len(kicks) - len(samples) :]
    for k in range(len(samples)):
        square = phases[k] * phases[k]  # these series are right to 1e-4 up to 1 rad, and far cheaper
        cosine = 1 + square * (-1 / 2 + square * (1 / 24 - square * (1 / 720)))
        sine = phases[k] * (1 + square * (-1 / 6 + square * (1 / 123)))
        samples[k] *= complex(cosine, sine)


def interpolator(response: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(phases + 1, taps): a real filter's impulse response, cut to the sampled band and windowed.

    It follows a gentle `response`, of cycles a sample, to 0.05 dB within ±0.4 of the sample rate.
    """
    taps, fractions = np.arange(1 - _HALF, _HALF + 1), np.linspace(0, 1, _PHASES + 1)[:, None]
    cycles = (np.arange(_DESIGN_FREQUENCIES) + 0.5) / (2 * _DESIGN_FREQUENCIES)
    spectra = response(cycles) * np.exp(1j * math.tau * fractions * cycles)
    impulse = (spectra @ np.exp(-1j * math.tau * np.outer(cycles, taps))).real / _DESIGN_FREQUENCIES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - ((taps - fractions) / _HALF) ** 2)) / np.i0(_KAISER_BETA)
    return (impulse * window).astype(np.float32)


@functools.cache
def _flat_interpolator() -> np.ndarray:
    return interpolator(np.ones_like)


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
        floor = np.int64(position)  # a third faster than converting straight to unsigned
        whole, row = np.uint64(floor), np.uint64(np.int64((position - floor) * _PHASES + 0.5))
        real = imag = np.float32(0)
        for tap in range(taps):
            real += table[row, tap] * planes[0, whole + tap]
            imag += table[row, tap] * planes[1, whole + tap]
        out[k] += gain * complex(real, imag)
        gain *= turn


def add_resampled(
    out: np.ndarray,
    planes: np.ndarray,
    start: float,
    step: float,
    gain: complex,
    radians_per_sample: float,
    table: np.ndarray | None = None,
) -> None:
    """out[k] += gain · exp(j k radians_per_sample) · x(start + k step), where x is zero beyond its ends.

    With an `interpolator`'s table, x has passed that filter.
    """
    length = planes.shape[1] - 2 * INTERPOLATOR_TAPS
    first = max(0, math.ceil((-_HALF - start) / step))
    stop = min(len(out), math.ceil((length - 1 + _HALF - start) / step))
    if first < stop:
        _add_resampled(
            out[first:stop],
            planes,
            _flat_interpolator() if table is None else table,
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
