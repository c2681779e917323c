"""On loopback: the slots that the true gains lose, in the cases that the nodes chose.

This is no measurement. It scores the nodes' choices, as a check of the predicted `top_sounded`.
"""

import numpy as np

from hor_phy.analysis.outage import lost_by_case
from hor_phy.analysis.predictions import OutagePrediction
from hor_phy.basics.units import db_to_ratio, dbm_to_w
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.shares import Share
from hor_phy.statistics.tally import SlotTally
from hor_phy.theory.rules import Sinrs

_GAINS = tuple(f"true_gain_{link}_db" for link in ("sd", "sr", "rd", "rr"))
COLUMNS = (*_GAINS, "true_destination_noise_dbm", "true_covert", "slot", "case", "relay_ready")


def _true_sinrs(scenario: Scenario, rows: Rows) -> Sinrs:
    direct, to_relay, from_relay, echo = (db_to_ratio(rows[name]) for name in _GAINS)
    quiet, sending = OVERLAYS[scenario.overlay].powers(scenario)
    is_covert = rows["true_covert"] == 1
    # Only relayed slots have a noise level of their own.
    noise_w = dbm_to_w(np.nan_to_num(rows["true_destination_noise_dbm"], nan=scenario.destination_noise_dbm))
    forwarded_w = scenario.relay_power_w * np.where(is_covert, sending.forwarded, quiet.forwarded)
    overlay_w = scenario.relay_power_w * np.where(is_covert, sending.overlay, quiet.overlay)
    kept = 1 - scenario.power_split
    echo_w = kept * scenario.decoder_si_residual * (forwarded_w + overlay_w) * echo
    floor_rise = 1 + overlay_w * from_relay / noise_w
    return Sinrs(
        scenario.source_power_w * direct / noise_w,
        kept * scenario.source_power_w * to_relay / (echo_w + scenario.relay_noise_w),
        floor_rise,
        forwarded_w * from_relay / noise_w / floor_rise,
    )


class TrueOutageTally:
    """Takes the valid rows of a log, chunk by chunk."""

    def __init__(self, scenario: Scenario, prediction: OutagePrediction) -> None:
        self._scenario, self._has_truth = scenario, True
        self._slots = SlotTally(1, prediction.outage.q_sd, prediction.charging_slots, prediction.memory)

    def add(self, rows: Rows) -> None:
        self._has_truth &= not np.isnan(rows["true_gain_sd_db"]).any()
        lost = lost_by_case(rows["case"], _true_sinrs(self._scenario, rows), self._scenario.required_snr)
        self._slots.add(rows["slot"], {"lost": lost["top_receiver"]}, rows["relay_ready"] == 1)

    def share(self) -> Share:
        return self._slots.share("lost") if self._has_truth else Share(0, 0)
