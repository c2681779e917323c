"""The AD9361's analogue low-pass filters, as taps at the sample rate. Their mean delay is taken out."""

import functools

import numba
import numpy as np

from hor_phy.channel import impairments

# The corners of a third-order Butterworth filter and of one more pole, over half the RF bandwidth, as in
# Analog Devices' driver and filter designer.
_CORNERS = {"tx": (1.6, 5.0), "rx": (1.4, 2.5)}
UNIT_GAIN_CYCLES = 0.1875  # a radio's levels count in the middle of a run's band
RECEIVE_REACH = impairments.INTERPOLATOR_TAPS // 2 - 1


def _response(side: str, bandwidth: float, cycles: np.ndarray) -> np.ndarray:
    """Of side `tx` or `rx`. The RF `bandwidth` and the frequencies are shares of the sample rate."""
    butterworth, pole = (2j * cycles / (corner * bandwidth) for corner in _CORNERS[side])
    denominator = (1 + butterworth) * (1 + butterworth + butterworth**2) * (1 + pole)
    return np.exp(2 * butterworth + pole) / denominator


@functools.lru_cache(maxsize=16)
def interpolator(side: str, bandwidth: float) -> np.ndarray:
    """A table for `add_resampled` that filters as it interpolates."""
    droop = np.abs(_response(side, bandwidth, np.array(UNIT_GAIN_CYCLES)))
    return impairments.interpolator(lambda cycles: _response(side, bandwidth, cycles) / droop)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _correlate(pairs: np.ndarray, taps: np.ndarray) -> np.ndarray:
    out = np.zeros(len(pairs) - 2 * (len(taps) - 1), np.float32)
    for tap in range(len(taps)):
        weight, shifted = taps[tap], pairs[2 * tap :]
        for k in range(len(out)):
            out[k] += weight * shifted[k]
    return out


def receive(samples: np.ndarray, bandwidth: float) -> np.ndarray:
    """Filtered, and shorter by RECEIVE_REACH at each end."""
    taps = interpolator("rx", bandwidth)[0, : 2 * RECEIVE_REACH + 1]
    return _correlate(samples.view(np.float32), taps).view(np.complex64)
