"""Rayleigh fading in continuous time, with the Jakes spectrum."""

import cmath
import math

import numba
import numpy as np

from hor_phy.dsp.randomness import uniform

_RAYS = 128
_KNOTS_PER_CYCLE = 64  # straight lines between them are right to −58 dB


class DopplerFading:
    """A gain of unit mean power: equal rays from evenly spread directions.

    The seed sets only their phases and directions, so every single run has the full statistics over time.
    """

    def __init__(self, key: np.uint64, doppler_hz: float) -> None:
        turn, *phases = uniform(key, np.zeros(1, np.int64), 1 + _RAYS)[0]
        # Away from 0 and a half, at which the rays would pair off at opposite frequencies.
        directions = math.pi * (np.arange(_RAYS) + 0.1 + 0.3 * turn) / _RAYS
        self._radians_per_knot = math.tau * np.cos(directions) / _KNOTS_PER_CYCLE
        self._phases = math.tau * np.array(phases)
        self._knots_per_s = _KNOTS_PER_CYCLE * doppler_hz

    def add_faded(self, out: np.ndarray, samples: np.ndarray, time_s: float, rate_hz: float) -> None:
        """out[k] += gain(time_s + k / rate_hz) · samples[k]."""
        start, step = time_s * self._knots_per_s, self._knots_per_s / rate_hz
        _add_faded(out, samples, self._radians_per_knot, self._phases, start, step)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _add_faded(
    out: np.ndarray, samples: np.ndarray, speeds: np.ndarray, phases: np.ndarray, start: float, step: float
) -> None:
    first = math.floor(start)
    knots = np.zeros(int(start - first + len(out) * step) + 2, np.complex128)
    for ray in range(len(phases)):
        phasor = cmath.exp(1j * (phases[ray] + speeds[ray] * first)) / math.sqrt(len(phases))
        turn = cmath.exp(1j * speeds[ray])
        for knot in range(len(knots)):
            knots[knot] += phasor
            phasor *= turn
    for k in range(len(out)):
        position = start - first + k * step
        knot = int(position)
        out[k] += samples[k] * (knots[knot] + (position - knot) * (knots[knot + 1] - knots[knot]))
