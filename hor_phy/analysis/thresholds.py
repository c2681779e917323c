"""Whether D and R answered by the scenario's two thresholds. Each slot's own row shows that."""

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.nodes.battery import Battery
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.slot_log import Rows

COLUMNS = ("snr_sd_db", "feedback_bits", "battery_j", "relay_ready")
_ROUNDING = 0.006  # of a number that a spreadsheet has cut to three digits


def _on_the_wrong_side(values: np.ndarray, threshold: float, answers: np.ndarray) -> int:
    is_above, is_below = values > threshold * (1 + _ROUNDING), values < threshold * (1 - _ROUNDING)
    return int(np.count_nonzero((is_above & (answers == 0)) | (is_below & (answers == 1))))


class AnswerTally:
    """Takes the valid rows of a run with outage, chunk by chunk."""

    def __init__(self, plan: RunPlan) -> None:
        self._snr_threshold, self._ready_j = plan.scenario.snr_threshold, Battery(plan.scenario).ready_at_j
        self._by_destination = self._by_relay = 0

    def add(self, rows: Rows) -> None:
        snrs = db_to_ratio(rows["snr_sd_db"])
        self._by_destination += _on_the_wrong_side(snrs, self._snr_threshold, rows["feedback_bits"])
        self._by_relay += _on_the_wrong_side(rows["battery_j"], self._ready_j, rows["relay_ready"])

    def notices(self) -> list[str]:
        wrong = (
            (self._by_destination, "D's answer", "snr_threshold"),
            (self._by_relay, "R's readiness", "energy_threshold and battery_capacity_j"),
        )
        return [
            f"In {count:,} slots {what} does not follow from the scenario's {keys}, so the predictions are "
            "for another link."
            for count, what, keys in wrong
            if count
        ]
