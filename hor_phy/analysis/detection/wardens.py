"""The three wardens' detection errors, from the relayed slots of a log."""

from typing import Any

import numpy as np

from hor_phy.analysis.detection import radiometer_model
from hor_phy.analysis.detection.radiometer_model import (
    keep_sample,
    logged_model,
    miscalibrated,
    unpredicted_wardens,
)
from hor_phy.analysis.statistics.intervals import ErrorSum
from hor_phy.analysis.statistics.validation import BINS, StatisticTally
from hor_phy.analysis.statistics.verdict import NOTHING, Comparison, calibration_spread
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.slot_log import Rows

_PREFIXES = {"radiometer": "", "pilot": "pilot_"}
COLUMNS = (
    *(
        prefix + name
        for prefix in _PREFIXES.values()
        for name in ("decision", "p_fa_predicted", "p_md_predicted")
    ),
    *radiometer_model.COLUMNS,
    *("slot", "t_w", "true_covert", "pilot_csi_error", "residual_ratio", "slot_error"),
)


def halves(rows: Rows) -> np.ndarray:
    """Which half of the trials each slot is in. They go in pairs, as a warden run alternates H0 and H1."""
    return rows["slot"] // 2 % 2


class WardenTally:
    """Takes the valid relayed rows of a log, chunk by chunk."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self._slots = 0
        self._errors = dict.fromkeys(_PREFIXES, ErrorSum())
        self._predicted = dict.fromkeys(_PREFIXES, 0.0)
        self._pilot_csi_error = 0.0
        self._decoded = self._subtracted = 0
        self.sample: Rows = {}
        scale = plan.scenario.covert_ratio or 0.01
        self._residuals = StatisticTally(scale / 2 + scale / 20 * np.sinh(np.linspace(-8, 8, BINS + 1)))

    def add(self, rows: Rows) -> None:
        covert = rows["true_covert"] == 1
        self._slots += len(covert)
        for name, prefix in _PREFIXES.items():
            self._errors[name] += ErrorSum.count(rows[f"{prefix}decision"] == 1, covert)
            self._predicted[name] += float(
                np.sum(rows[f"{prefix}p_fa_predicted"] + rows[f"{prefix}p_md_predicted"])
            )
        self._pilot_csi_error += float(rows["pilot_csi_error"].sum())
        subtracted = ~np.isnan(rows["residual_ratio"])
        self._subtracted += int(subtracted.sum())
        self._decoded += int(np.sum(rows["slot_error"] == 0))
        fallback = np.where(rows["decision"] == 1, np.inf, -np.inf)
        self._residuals.add(np.where(subtracted, rows["residual_ratio"], fallback), covert, halves(rows))
        self.sample = keep_sample(self.sample, rows)

    def compare(self) -> dict[str, Comparison]:
        if not self._slots:
            return dict.fromkeys((*_PREFIXES, "cancelling"), NOTHING)
        predicted = {name: total / self._slots for name, total in self._predicted.items()}
        # Each half is scored at the threshold that was best on the other.
        tally = self._residuals
        cancelling = tally.score(tally.best_edge(0), 1) + tally.score(tally.best_edge(1), 0)
        figures = {
            "radiometer": Comparison(
                self._errors["radiometer"], predicted["radiometer"], self._band(predicted["radiometer"])
            ),
            "pilot": Comparison(self._errors["pilot"], predicted["pilot"]),
            "cancelling": Comparison(cancelling) if self._plan.waveform == "coded" else NOTHING,
        }
        return figures | {
            name: Comparison(figures[name].measured) for name in unpredicted_wardens(self._plan)
        }

    def extras(self) -> dict[str, dict[str, Any]]:
        """What stands beside each warden's P_E."""
        is_coded = self._plan.waveform == "coded"
        beta = self._pilot_csi_error / self._slots if self._slots else None
        counts = {"decoded_share": self._decoded, "subtracted_share": self._subtracted}
        return {
            "radiometer": {},
            "pilot": {"effective_csi_error": beta},
            "cancelling": {
                name: count / self._slots if is_coded and self._slots else None
                for name, count in counts.items()
            },
        }

    def _band(self, predicted: float) -> tuple[float, float] | None:
        if not self._plan.uncertainty_db:
            return None
        model, threshold_w = logged_model(self._plan, self.sample), self.sample["threshold_w"]

        def p_e(key: str, shift_db: float) -> np.ndarray:
            return np.mean(np.add(*miscalibrated(model, key, shift_db).errors(threshold_w)), keepdims=True)

        below, above = calibration_spread(p_e, p_e("", 0.0), self._plan.uncertainty_db)
        return max(predicted - float(below[0]), 0.0), predicted + float(above[0])
