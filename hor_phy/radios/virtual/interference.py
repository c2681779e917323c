"""Other people's packets on the virtual air. Each is noise, and strikes every receiver at once."""

import math
from bisect import bisect_left

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.channel.analogue_filters import UNIT_GAIN_CYCLES
from hor_phy.dsp.randomness import add_noise, stream_key, uniform
from hor_phy.radios.virtual.options import VirtualOptions
from hor_phy.radios.virtual.transceiver import Transceiver

_ONE_ROW = np.zeros(1, np.int64)
_FILTER_REACH = 128


class Interference:
    def __init__(self, options: VirtualOptions) -> None:
        self._seed, self._level_dbm = options.seed, options.interference_dbm
        self._length_s = options.interference_ms / 1000
        self._width_hz, self._band_hz = options.interference_width_hz, options.interference_band_hz
        self._stated_s = sorted(options.interference_at_s)
        self._timing_key = stream_key(options.seed, "interference")
        # Time is cut into cells as long as a packet. With this chance p one starts somewhere in a cell.
        # Neighbours may overlap, so together they cover p − p²/6 of the time.
        self._chance = 3 - math.sqrt(9 - 6 * options.interference_share)

    def _starts_s(self, from_s: float, to_s: float) -> list[float]:
        """In order, and including all that lie between these times."""
        starts_s = self._stated_s[bisect_left(self._stated_s, from_s) : bisect_left(self._stated_s, to_s)]
        if self._chance:
            cells = np.arange(math.floor(from_s / self._length_s), math.floor(to_s / self._length_s) + 1)
            luck, place = uniform(self._timing_key, cells, 2).T
            starts_s += ((cells + place)[luck < self._chance] * self._length_s).tolist()
        return sorted(starts_s)

    def add_to(self, arriving: np.ndarray, radio: Transceiver, index: int) -> None:
        """`arriving` is in √mW, and starts at `index` of this radio's clock."""
        if self._band_hz and not self._band_hz[0] <= radio.rx_frequency_hz <= self._band_hz[1]:
            return
        if self._width_hz is None or self._width_hz >= radio.rate_hz:
            self._add_white(arriving, radio, index)
            return
        white = np.zeros(len(arriving) + 2 * _FILTER_REACH, np.complex64)
        self._add_white(white, radio, index - _FILTER_REACH)
        if white.any():
            arriving += np.convolve(white, _band_pass(self._width_hz / radio.rate_hz), "valid")

    def _add_white(self, arriving: np.ndarray, radio: Transceiver, index: int) -> None:
        done, end = index, index + len(arriving)
        for start_s in self._starts_s(radio.time_s(index) - self._length_s, radio.time_s(end)):
            first = max(done, math.ceil(radio.index_at(start_s)))
            stop = min(end, math.ceil(radio.index_at(start_s + self._length_s)))
            if first < stop:
                key = stream_key(self._seed, f"{radio.role} interference")
                power_mw = db_to_ratio(self._level_dbm - radio.twin.interference_loss_db)
                add_noise(arriving[None, first - index : stop - index], key, _ONE_ROW, power_mw, first)
                done = stop


def _band_pass(width_cycles: float) -> np.ndarray:
    """Around the middle of a run's band. It keeps the power of white noise."""
    offsets = np.arange(-_FILTER_REACH, _FILTER_REACH + 1)
    taps = np.sinc(width_cycles * offsets) * np.blackman(len(offsets))
    turns = np.exp(1j * math.tau * UNIT_GAIN_CYCLES * offsets)
    return (taps * turns / np.linalg.norm(taps)).astype(np.complex64)
