"""Measures other transmitters: beside the link's band, and within it.

Every power is per symbol, at the matched filter's output.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hor_phy.dsp.pulse import ROLL_OFF
from hor_phy.dsp.tone import BAND_CENTRE

FRAME_SAMPLES, HOP_SAMPLES = 512, 256
_WINDOW = np.hanning(FRAME_SAMPLES).astype(np.float32)
_FILTER_EDGE = 0.41  # of the sample rate
_OVER_FLOOR = 4.0  # noise alone passes this in fewer than one frame in 10⁹
# The share of its own density that the link may leak: into its mirror image, and beyond that.
_LEAKAGE = np.array([1e-2, 3e-4])
_FLOOR_RISE = 1.5  # from one burst to the next, so that interference throughout a burst is not its floor

_MOST_DISTORTION = 0.05  # of a signal's power, that the radios themselves may add
_BLOCK_SYMBOLS, _STEP_BLOCKS = 32, 4
_STEP_ERRORS = 7.5
_LEAST_STEP_SHARE = 0.1  # of the power; a radio's own gain may step by less


class InterferenceMonitor:
    """Watches the part of the spectrum that the link leaves empty, and takes what it finds to be white."""

    def __init__(self, samples_per_symbol: int) -> None:
        low, high = (BAND_CENTRE + sign * (1 + ROLL_OFF) / 2 for sign in (-1, 1))
        cycles = fft.fftfreq(FRAME_SAMPLES)
        per_symbol = cycles * samples_per_symbol
        bands = (
            (-low < per_symbol) & (per_symbol < high),  # with the tones
            (-high < per_symbol) & (per_symbol < -low - 0.1),  # clear of the tones
            (cycles > -_FILTER_EDGE) & (per_symbol < -high - 0.06),
        )
        self._averages = np.array([band / band.sum() for band in bands], np.float32)
        self._averages[0] *= (high + low) / (high - low)
        self._averages /= np.sum(_WINDOW**2) * samples_per_symbol
        self._floors = np.full(len(_LEAKAGE), np.inf)

    def measure(self, samples: np.ndarray) -> np.ndarray:
        """The foreign power in each frame, or 0. The link's carrier must be in its place."""
        if len(samples) < FRAME_SAMPLES:
            return np.zeros(0)
        frames = sliding_window_view(samples, FRAME_SAMPLES)[::HOP_SAMPLES]
        spectra = fft.fft(frames * _WINDOW, overwrite_x=True)
        own, *empty = np.einsum("bk,fk->bf", self._averages, spectra.real**2 + spectra.imag**2)
        floors = np.minimum(np.median(empty, axis=1), _FLOOR_RISE * self._floors)
        is_hit = empty > _OVER_FLOOR * floors[:, None] + _LEAKAGE[:, None] * own
        if not is_hit.any():
            self._floors = floors
        return np.where(is_hit, empty - floors[:, None], 0.0).max(axis=0)


def foreign_in_pilot(heard: np.ndarray, pilot: np.ndarray, floor: float) -> tuple[float, float]:
    """The power beside a known pilot that neither the noise nor the radios explain, and the pilot's own.

    It comes from the differences of neighbouring symbols, so a channel that moves adds nothing.
    """
    gains = heard * pilot.conj()
    rest = float(np.mean(np.abs(np.diff(gains)) ** 2)) / 2
    signal = max(float(np.mean(np.abs(gains) ** 2)) - rest, 0.0)
    most_noise = floor * (1.5 + 8 / math.sqrt(len(pilot)))
    return max(rest - most_noise - _MOST_DISTORTION * signal, 0.0), signal


def foreign_in_data(heard: np.ndarray, codeword_symbols: int) -> float:
    """The most that a packet adds to a codeword, among symbols that were sent at one power.

    Fading changes their power smoothly, and a packet in a step.
    """
    blocks = len(heard) // _BLOCK_SYMBOLS
    if blocks <= 2 * _STEP_BLOCKS:
        return 0.0
    powers = np.abs(heard[: blocks * _BLOCK_SYMBOLS].reshape(blocks, -1)) ** 2
    means, variances = (_moving_mean(each) for each in (powers.mean(axis=1), powers.var(axis=1, ddof=1)))
    before, after = slice(None, -_STEP_BLOCKS), slice(_STEP_BLOCKS, None)
    steps = means[after] - means[before]
    # The louder side's variance would be the packet's own.
    quieter = np.maximum(np.where(steps > 0, variances[before], variances[after]), np.median(variances))
    errors = np.sqrt(2 * quieter / (_BLOCK_SYMBOLS * _STEP_BLOCKS))
    errors = np.maximum(errors, np.median(np.abs(steps)))  # where fading is fast, it makes steps too
    is_step = np.abs(steps) > np.maximum(_STEP_ERRORS * errors, _LEAST_STEP_SHARE * means[before])
    if not is_step.any():
        return 0.0
    rise, fall = int(steps.argmax()), int(steps.argmin())
    share = 1.0
    if rise < fall and is_step[rise] and is_step[fall]:  # it begins and ends here
        share = min((fall - rise) * _BLOCK_SYMBOLS / codeword_symbols, 1.0)
    return float(np.abs(steps[is_step]).max()) * share


def _moving_mean(by_block: np.ndarray) -> np.ndarray:
    return np.convolve(by_block, np.full(_STEP_BLOCKS, 1 / _STEP_BLOCKS), "valid")
