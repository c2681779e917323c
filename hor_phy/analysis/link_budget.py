"""The link budget: each mean gain and level that the nodes measured, beside the scenario's.

An outage hardly moves when one of these is a few dB off, and cannot say which one it is.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hor_phy.analysis.predictions import shifted_scenario
from hor_phy.basics.units import db_to_ratio, dbm_to_w, ratio_to_db
from hor_phy.fading import link_law
from hor_phy.nodes.battery import Battery
from hor_phy.nodes.protocol import Kind
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.batches import Batches
from hor_phy.statistics.means import Mean
from hor_phy.statistics.verdict import (
    AGREES,
    DISAGREES,
    FEWEST_EVENTS,
    INCONCLUSIVE,
    TOO_FEW,
    VERDICT_CONFIDENCE,
    calibration_spread,
)
from hor_phy.theory.fading import unit_quadrature

LINKS = {"sd": "the S–D link's mean gain", "sr": "the S–R link's mean gain", "rd": "the R–D link's mean gain"}
LEVELS = {
    "self_interference": "the mean gain of R's self-interference",
    "destination_noise": "the noise at D",
    "overlay": "the overlay's power over R's",
    "harvest": "R's mean harvest",
    "relay_noise": "the noise at R",
    "source_power": "S's power",
    "relay_power": "R's power",
    "overlay_share": "the share of relayed slots with the overlay",
    "transfer": "what R stores in a relayed slot",
}
# The others are ratios.
POWERS = ("destination_noise", "harvest", "relay_noise", "source_power", "relay_power", "transfer")
_KEYS_BEHIND = {"overlay_share": "covert_prior", "transfer": "transfer_efficiency and buffer_capacity_j"}
COLUMNS = (
    *("case", "source_tx_dbm", "relay_tx_dbm", "relay_rx_dbm", "destination_noise_dbm", "harvested_j"),
    *("snr_sd_db", "sinr_rd_db", "floor_rise_db", "rd_pilot_dbm", "overlay_ratio", "true_covert"),
    *("forwarded_share", "relay_noise_dbm", "battery_j", "stored_j"),
)
# Some levels are measured to 0.01 dB, and a real receiver's own distortion is more than that.
ALLOWANCE_DB = 0.2
WIDEST_AGREEMENT_DB = 6.0
_MILLIWATT = 1e-3


@dataclass(frozen=True)
class Level:
    """Linear gains, or powers in mW."""

    measured: Mean
    expected: float | None = None
    band: tuple[float, float] = (0.0, math.inf)
    fewest_slots: float = FEWEST_EVENTS
    is_partial: bool = False  # so many slots are invalid that they could hide a difference
    reference: str = "the scenario's"  # in a notice, whence `expected` comes
    consequence: str = "so the predictions are for another link"

    @property
    def verdict(self) -> str | None:
        if self.expected is None:
            return None
        if self.measured.slots < self.fewest_slots:
            return TOO_FEW
        low, high = self.measured.interval(VERDICT_CONFIDENCE)
        if low > self.band[1] or high < self.band[0]:
            return DISAGREES
        if not self.expected:
            return None
        if self.is_partial:
            return INCONCLUSIVE
        return AGREES if high <= low * db_to_ratio(WIDEST_AGREEMENT_DB) else TOO_FEW

    def summary(self) -> dict[str, Any]:
        low, high = self.measured.interval() if self.measured.slots else (None, None)
        levels = {
            # What is too weak to measure reads as the floor of the measurement.
            "measured_db": max(self.measured.value, self.measured.stderr),
            "low_db": low,
            "high_db": high,
            "expected_db": self.expected,
            "expected_low_db": self.band[0],
            "expected_high_db": self.band[1],
        }
        in_db = {
            name: float(ratio_to_db(value)) if value and 0 < value < math.inf else None
            for name, value in levels.items()
        }
        return in_db | {"verdict": self.verdict, "slots": self.measured.slots}


class LinkBudgetTally:
    """Takes the valid rows of a log, chunk by chunk."""

    def __init__(self, plan: RunPlan, is_on_radios: bool) -> None:
        self._plan, self._is_on_radios = plan, is_on_radios
        self._means: defaultdict[str, Batches] = defaultdict(Batches)

    def add(self, rows: Rows) -> None:
        scenario, relayed = self._plan.scenario, rows["case"] == Kind.RELAYED
        source_w, relay_w = dbm_to_w(rows["source_tx_dbm"]), dbm_to_w(rows["relay_tx_dbm"])
        noise_w, heard_w = dbm_to_w(rows["destination_noise_dbm"]), dbm_to_w(rows["relay_rx_dbm"])
        bias = 1 / scenario.pilot_symbols  # of an SNR from a pilot: the estimate holds that much noise
        share = np.nan_to_num(rows["forwarded_share"], nan=1.0)
        snr_rd = db_to_ratio(rows["sinr_rd_db"] + rows["floor_rise_db"]) / share  # of the pilot
        # A log of format 1 has neither the power of R's pilot nor the overlay's share.
        noise_rd_w = np.where(
            np.isnan(rows["rd_pilot_dbm"]), noise_w, dbm_to_w(rows["rd_pilot_dbm"]) / snr_rd
        )
        overlay = np.where(
            np.isnan(rows["overlay_ratio"]) & (rows["true_covert"] == 0), 0, rows["overlay_ratio"]
        )
        # Nor has one of format 2 the noise at R.
        relay_noise_w = np.nan_to_num(dbm_to_w(rows["relay_noise_dbm"]), nan=scenario.relay_noise_w)
        settled = select(rows, relayed & np.isfinite(rows["battery_j"] + rows["harvested_j"]))
        due_j = Battery(scenario).stored_in_relayed_j(settled["battery_j"], settled["harvested_j"])
        values = {
            "sd": (db_to_ratio(rows["snr_sd_db"]) - bias) * noise_w / source_w,
            "sr": ((heard_w - relay_noise_w) / source_w)[~relayed],
            "rd": ((snr_rd - bias) * noise_rd_w * share * (1 + overlay) / relay_w)[relayed],
            "destination_noise": noise_w / _MILLIWATT,
            "overlay": overlay[rows["true_covert"] == 1],
            "harvest": rows["harvested_j"][~relayed] / scenario.slot_time_s / _MILLIWATT,
            "relay_noise": dbm_to_w(rows["relay_noise_dbm"]) / _MILLIWATT,
            "source_power": source_w / _MILLIWATT,
            "relay_power": (relay_w / (1 + overlay))[rows["true_covert"] == 0] / _MILLIWATT,
            "overlay_share": rows["true_covert"][relayed],
            "transfer": settled["stored_j"] / scenario.slot_time_s / _MILLIWATT,
            "stored too much": (settled["stored_j"] - due_j) / scenario.slot_time_s / _MILLIWATT,
            "heard alone": heard_w[~relayed],
            "heard while sending": heard_w[relayed],
            "sent": relay_w[relayed],
        }
        for name, column in values.items():
            self._means[name].add(column[np.isfinite(column)])

    def compare(self) -> dict[str, Level]:
        plan, names = self._plan, (*LINKS, *LEVELS)
        means = {name: self._means[name].mean() for name in names}
        sending, alone, sent = (
            self._means[name].mean() for name in ("heard while sending", "heard alone", "sent")
        )
        means["self_interference"] = sending.less(alone).over(sent.value)
        # A few slots may all be alike, and then show no spread of their own.
        shares, prior = means["overlay_share"], plan.scenario.covert_prior
        due_stderr = math.sqrt(prior * (1 - prior) / max(shares.slots, 1))
        means["overlay_share"] = replace(shares, stderr=max(shares.stderr, due_stderr))
        # It is set against what the scenario's battery would store of the very same harvests.
        excess = self._means["stored too much"].mean()
        means["transfer"] = replace(means["transfer"], stderr=excess.stderr)
        due_mw = max(means["transfer"].value - excess.value, 0.0) if excess.slots else 0.0
        if self._is_on_radios:  # they may add noise where it does no harm, and mark a slot where it does
            means["relay_noise"] = Mean()
        expected = _expected(plan.scenario, due_mw)
        below, above = calibration_spread(
            lambda key, shift_db: _expected(shifted_scenario(plan.scenario, key, shift_db), due_mw),
            expected,
            plan.uncertainty_db,
        )
        allowance = db_to_ratio(ALLOWANCE_DB)
        bands = zip(
            ((expected - below) / allowance).tolist(), ((expected + above) * allowance).tolist(), strict=True
        )
        fewest = {"harvest": FEWEST_EVENTS * _slots_per_harvest(plan.scenario)}
        levels = {
            name: Level(means[name], value, band, fewest.get(name, FEWEST_EVENTS))
            for name, value, band in zip(names, expected.tolist(), bands, strict=True)
        }
        # Where the slots are not a fair sample of the channel, no mean gain is measured.
        fair = names if plan.follows_the_protocol else ("destination_noise", "overlay")
        return {name: level if name in fair else Level(Mean()) for name, level in levels.items()}


def _harvests_w(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    shares, weights = unit_quadrature(0.05, 15.0)
    gains = link_law(scenario, "sr").quantile(shares)
    return scenario.harvested_w(scenario.collected_power_w * gains), weights


def _slots_per_harvest(scenario: Scenario) -> float:
    """Below a rectifier's turn-on, a few slots bring the whole harvest."""
    harvests_w, weights = _harvests_w(scenario)
    mean_w = float(weights @ harvests_w)
    return float(weights @ (harvests_w / mean_w) ** 2) if mean_w else math.inf


def _expected(scenario: Scenario, transfer_mw: float) -> np.ndarray:
    harvests_w, weights = _harvests_w(scenario)
    return np.array(
        [
            *map(scenario.mean_gain, LINKS),
            scenario.si_residual * scenario.mean_gain("rr"),
            scenario.destination_noise_w / _MILLIWATT,
            OVERLAYS[scenario.overlay].powers(scenario)[1].ratio,
            weights @ harvests_w / _MILLIWATT,
            scenario.relay_noise_w / _MILLIWATT,
            scenario.source_power_w / _MILLIWATT,
            scenario.relay_power_w / _MILLIWATT,
            scenario.covert_prior,
            transfer_mw,
        ]
    )


def link_budget_notices(levels: dict[str, Level]) -> list[str]:
    notices = []
    for name, level in levels.items():
        if level.verdict != DISAGREES:
            continue
        numbers = level.summary()
        if not level.expected:
            how = "present, where the scenario has none"
        elif numbers["low_db"] is None:
            how = "too low to measure, and far below " + level.reference
        else:
            error_db = numbers["measured_db"] - numbers["expected_db"]
            how = f"{abs(error_db):.1f} dB {'above' if error_db > 0 else 'below'} {level.reference}"
            if name == "overlay_share":
                how = f"{level.measured.value:.2g}, against {level.reference} {level.expected:.2g}"
        what = (LINKS | LEVELS)[name]
        notices.append(f"{what[0].upper()}{what[1:]} is {how}, {level.consequence}.")
        if name in _KEYS_BEHIND:
            notices[-1] += f" Check {_KEYS_BEHIND[name]}."
        if name == "harvest" and DISAGREES not in (levels["sr"].verdict, levels["source_power"].verdict):
            notices[-1] += " The S–R link does not explain it: check harvest_gain_db, and the rectifier."
    return notices
