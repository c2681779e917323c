"""Finds other transmitters, by their power in the part of the spectrum that the link leaves empty."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hor_phy.dsp.pulse import ROLL_OFF
from hor_phy.dsp.tone import BAND_CENTRE

_FRAME, _HOP = 512, 256
_WINDOW = np.hanning(_FRAME).astype(np.float32)
_FILTER_EDGE = 0.41  # of the sample rate
_OVER_FLOOR = 4.0  # noise alone passes this in fewer than one frame in 10⁹
# The share of its own density that the link may leak: into its mirror image, and beyond that.
_LEAKAGE = np.array([1e-2, 3e-4])
_FLOOR_RISE = 1.5  # from one burst to the next, so that interference throughout a burst is not its floor


class InterferenceMonitor:
    def __init__(self, samples_per_symbol: int) -> None:
        low, high = (BAND_CENTRE + sign * (1 + ROLL_OFF) / 2 for sign in (-1, 1))
        cycles = fft.fftfreq(_FRAME)
        per_symbol = cycles * samples_per_symbol
        bands = (
            (-low < per_symbol) & (per_symbol < high),  # with the tones
            (-high < per_symbol) & (per_symbol < -low - 0.1),  # clear of the tones
            (cycles > -_FILTER_EDGE) & (per_symbol < -high - 0.06),
        )
        self._averages = np.array([band / band.sum() for band in bands], np.float32)
        self._averages[0] *= (high + low) / (high - low)
        self._floors = np.full(len(_LEAKAGE), np.inf)

    def find(self, samples: np.ndarray) -> list[slice]:
        """The stretches that were hit. The link's carrier must be in its place."""
        if len(samples) < _FRAME:
            return []
        spectra = fft.fft(sliding_window_view(samples, _FRAME)[::_HOP] * _WINDOW, overwrite_x=True)
        own, *empty = np.einsum("bk,fk->bf", self._averages, spectra.real**2 + spectra.imag**2)
        floors = np.minimum(np.median(empty, axis=1), _FLOOR_RISE * self._floors)
        is_hit = (empty > _OVER_FLOOR * floors[:, None] + _LEAKAGE[:, None] * own).any(axis=0)
        if not is_hit.any():
            self._floors = floors
        return [slice(start, start + _FRAME) for start in (_HOP * np.flatnonzero(is_hit)).tolist()]
