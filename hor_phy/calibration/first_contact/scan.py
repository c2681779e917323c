"""Listens across a band, and ranks its quiet frequencies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import ratio_to_db
from hor_phy.radios.interface import Radio

MOST_STEPS = 500
_WHOLE_S, _LONGEST_DWELL_S = 25.0, 0.5
_WINDOW_SAMPLES = 512
_BUSY_OVER_FLOOR = 2.0
_QUIET_DB = 0.5  # over the quietest; any less is the receiver's own ripple
_NEIGHBOURS = 2  # on each side, since a short listen can miss a packet
_LISTED = 10


@dataclass(frozen=True)
class Scan:
    """The levels are nominal, in the sampled band."""

    frequencies_hz: np.ndarray
    mean_dbm: np.ndarray
    peak_dbm: np.ndarray
    busy_share: np.ndarray

    def quiet_frequencies_hz(self) -> list[float]:
        """Best first: the least power at and beside it, and then the furthest from a busy one or the edge."""
        nearby_dbm = ndimage.maximum_filter1d(self.mean_dbm, 2 * _NEIGHBOURS + 1, mode="nearest")
        is_busy = ndimage.maximum_filter1d(self.busy_share, 2 * _NEIGHBOURS + 1, mode="nearest") > 0
        grade = np.floor((nearby_dbm - self.mean_dbm.min()) / _QUIET_DB) + is_busy
        room = ndimage.distance_transform_edt(np.pad(grade == grade.min(), 1))[1:-1]
        return self.frequencies_hz[np.lexsort((nearby_dbm, -room, grade))][:_LISTED].tolist()


def scan_frequencies_hz(band: str, rate_hz: float) -> np.ndarray:
    """One sampled band apart, and all within LOW:HIGH."""
    try:
        low_hz, high_hz = map(float, band.split(":"))
    except ValueError:
        raise InputError(f"--scan {band}: expected LOW:HIGH in Hz, such as 2400e6:2483.5e6") from None
    if not 1e6 <= low_hz <= high_hz - rate_hz <= 1e10:
        raise InputError(f"--scan {band}: expected a band in Hz that is {rate_hz:g} Hz wide or more")
    if (steps := math.floor((high_hz - low_hz) / rate_hz)) > MOST_STEPS:
        raise InputError(f"--scan {band}: the limit is {MOST_STEPS} times the sample rate; scan it in parts")
    return np.round(low_hz + rate_hz * (0.5 + np.arange(steps)))


def scan(radio: Radio, frequencies_hz: np.ndarray) -> Scan:
    dwell_s = min(_WHOLE_S / len(frequencies_hz), _LONGEST_DWELL_S)
    chunks = math.ceil(dwell_s * radio.settings.sample_rate_hz / radio.node.chunk_samples)
    levels = []
    for frequency_hz in frequencies_hz.tolist():
        radio.retune(frequency_hz)
        radio.read()  # it is still settling
        # A packet that clips is only the louder for it, and a gap does no harm.
        samples = np.concatenate([radio.read_chunks(1, polls=False)[0].samples for _ in range(chunks)])
        windows = samples[: len(samples) // _WINDOW_SAMPLES * _WINDOW_SAMPLES].reshape(-1, _WINDOW_SAMPLES)
        powers = np.maximum(windows.var(axis=1), 1e-20)
        levels.append(
            (powers.mean(), powers.max(), np.mean(powers > _BUSY_OVER_FLOOR * np.quantile(powers, 0.1)))
        )
    radio.pause()
    means, peaks, busy_share = np.array(levels, float).T
    offset_db = radio.node.rx_offset_db
    return Scan(frequencies_hz, ratio_to_db(means) + offset_db, ratio_to_db(peaks) + offset_db, busy_share)
