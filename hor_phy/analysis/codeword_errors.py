"""The codewords that failed, counted by the SINR that their receiver measured."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from hor_phy.basics.units import db_to_amplitude, ratio_to_db, w_to_dbm
from hor_phy.nodes.protocol import Kind
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.shares import Share

COLUMNS = ("snr_sd_db", "crc_failures", "sinr_relay_db", "relay_crc_failures", "sr_pilot_dbm")
BIN_DB = 0.5
_SAFE_MARGIN_DB = 2.0  # above the code's threshold, where a codeword fails no more


class ErrorPoint(NamedTuple):
    sinr_db: float
    rate: float
    low: float
    high: float


class _Bins:
    def __init__(self) -> None:
        self._slots, self._rates, self._sinrs_db = (Counter[int]() for _ in range(3))

    def add(self, sinrs_db: np.ndarray, rates: np.ndarray) -> None:
        known = np.isfinite(sinrs_db + rates)
        bins, places = np.unique(np.floor(sinrs_db[known] / BIN_DB).astype(int), return_inverse=True)
        for total, weights in (
            (self._slots, None),
            (self._rates, rates[known]),
            (self._sinrs_db, sinrs_db[known]),
        ):
            total.update(dict(zip(bins.tolist(), np.bincount(places, weights).tolist(), strict=True)))

    def points(self) -> list[ErrorPoint]:
        """A slot's codewords share its channel, so the interval counts slots."""
        points = []
        for index, slots in sorted(self._slots.items()):
            failed = self._rates[index]
            low, high = (
                Share(math.floor(failed), slots).interval()[0],
                Share(math.ceil(failed), slots).interval()[1],
            )
            points.append(ErrorPoint(self._sinrs_db[index] / slots, failed / slots, low, high))
        return points


class CodewordTally:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.direct, self.at_relay = _Bins(), _Bins()

    def add(self, rows: Rows) -> None:
        """Valid rows of a coded run."""
        scenario, direct = self._folder.plan.scenario, rows["case"] == Kind.DIRECT
        self.direct.add(rows["snr_sd_db"][direct], rows["crc_failures"][direct] / scenario.codewords_per_slot)
        # R's SINR is that under its own signal, so only slots count whose earlier codewords cannot fail.
        kept_db = ratio_to_db(max(1 - scenario.power_split, 1e-30))
        snr_db = rows["sr_pilot_dbm"] + kept_db - w_to_dbm(scenario.relay_noise_w)
        is_safe = snr_db > ratio_to_db(self._folder.phy_number("required_snr")) + _SAFE_MARGIN_DB
        under_echo = scenario.codewords_per_slot - scenario.relay_delay_codewords
        rates = np.minimum(rows["relay_crc_failures"][is_safe] / under_echo, 1.0)
        self.at_relay.add(rows["sinr_relay_db"][is_safe], rates)


def as_estimated(snrs_db: np.ndarray, rates: np.ndarray, pilot_symbols: int) -> np.ndarray:
    """An error curve against the SNR that a pilot shows, whose root has a variance of (2 + SNR) / 4n."""
    roots = db_to_amplitude(snrs_db)
    variances = (2 + roots**2) / (4 * pilot_symbols)
    weights = np.exp(-((roots[:, None] - roots) ** 2) / (2 * variances)) / np.sqrt(variances)
    return weights @ rates / weights.sum(axis=1)
