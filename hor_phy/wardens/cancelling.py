"""Subtracts the codewords that D decoded, and estimates P_Δ / P_R from what is left."""

from typing import Any

import numpy as np

from hor_phy.basics.units import dbm_to_w
from hor_phy.dsp.combining import Combined
from hor_phy.dsp.watch import Watch
from hor_phy.wardens.base import Columns, StatisticWarden


class Cancelling(StatisticWarden):
    description = "subtracts S and R, and tests what is left"
    columns = ("residual_ratio", "decision", "slot_error", "cleared_codewords", "rd_pilot_dbm")
    extra_names = ("decoded_share", "subtracted_share")
    needs_code = True

    def observe_residual(self, watch: Watch, combined: Combined, residual_w: np.ndarray) -> Columns:
        return {"residual_ratio": (residual_w - _noise_floor_w(watch)) / watch.pilots.relay_w}

    def statistic(self, rows: Columns) -> np.ndarray:
        """Where nothing could be subtracted, the paper's radiometer decides."""
        fallback = np.where(rows["decision"] == 1, np.inf, -np.inf)
        return np.where(np.isnan(rows["residual_ratio"]), fallback, rows["residual_ratio"])

    def over_slots(self, groups: Columns) -> np.ndarray:
        """Each slot counts by its precision. The radiometer's votes decide only where none was subtracted."""
        ratios = np.ma.masked_invalid(groups["residual_ratio"])
        noise_w = self.plan.scenario.destination_noise_w
        spread = noise_w / dbm_to_w(groups["rd_pilot_dbm"]) + self.plan.scenario.covert_ratio
        means = np.ma.average(ratios, axis=1, weights=groups["cleared_codewords"] / spread**2)
        return np.where(np.ma.getmaskarray(means), super().over_slots(groups), means.data)

    def thresholds(self, first_values: np.ndarray, count: int) -> np.ndarray:
        scale = self.plan.scenario.covert_ratio or 0.01
        return scale / 2 + scale / 20 * np.sinh(np.linspace(-8, 8, count))

    def extras(self, rows: Columns) -> Columns:
        return {
            "decoded_share": rows["slot_error"] == 0,
            "subtracted_share": ~np.isnan(rows["residual_ratio"]),
        }

    @staticmethod
    def remark(summary: dict[str, Any]) -> str:
        return (
            f"decoded {summary['decoded_share']:.1%} of relayed slots whole; "
            f"subtracted in {summary['subtracted_share']:.1%}"
        )


def _noise_floor_w(watch: Watch) -> np.ndarray:
    """D's nominal noise and the pilots' estimate, each weighted by its precision in decibels."""
    nominal_w = watch.scenario.destination_noise_w
    prior_variance = (watch.scenario.noise_uncertainty_db * np.log(10) / 10) ** 2 / 3
    pilot_variance = 1 / (2 * (watch.phy.frame.pilot_symbols - 1))
    weight = prior_variance / (prior_variance + pilot_variance)
    return nominal_w * (watch.pilots.noise_w / nominal_w) ** weight


VARIANT = Cancelling
RANK = 2
