"""What the model predicts for a run's outage figures and battery, and how sure that is."""

from dataclasses import dataclass

import numpy as np

from hor_phy.analysis.verdict import calibration_spread
from hor_phy.plan import RunPlan
from hor_phy.scenario import Scenario
from hor_phy.theory.fading import GainLaw, unit_quadrature
from hor_phy.theory.outage import Outage, predict_outage, predict_slot_errors
from hor_phy.theory.tally import Z_95
from hor_phy.units import ratio_to_db

OUTAGE_FIGURES = ("top", "top_receiver", "slot_error_rate")
LINK_FIGURES = (*OUTAGE_FIGURES, "p_ready")
# That prediction puts a step in place of the code's waterfall, and takes all interference as Gaussian.
GAP_MODEL_TOLERANCE = 0.1


@dataclass(frozen=True)
class LinkPrediction:
    outage: Outage
    values: dict[str, float]
    bands: dict[str, tuple[float, float]]
    without_relay: dict[str, float]
    charging_slots: float  # about how long an empty battery takes to become ready


def predict_link(plan: RunPlan, required_snr: float) -> LinkPrediction:
    def figures(scenario: Scenario) -> tuple[Outage, np.ndarray, float]:
        outage = predict_outage(scenario)
        errors, errors_alone = predict_slot_errors(scenario, required_snr)
        return outage, np.array([outage.top, outage.top_receiver, errors, outage.p_ready]), errors_alone

    outage, values, errors_alone = figures(plan.scenario)
    below, above = calibration_spread(
        lambda key, shift_db: figures(_shifted(plan.scenario, key, shift_db))[1], values, plan.uncertainty_db
    )
    slack = np.array([Z_95 * outage.stderr.get(name, 0.0) for name in LINK_FIGURES])
    errors_at = LINK_FIGURES.index("slot_error_rate")
    slack[errors_at] += GAP_MODEL_TOLERANCE * min(values[errors_at], 1 - values[errors_at])
    lows, highs = np.maximum(values - below - slack, 0), np.minimum(values + above + slack, 1)
    return LinkPrediction(
        outage,
        dict(zip(LINK_FIGURES, values.tolist(), strict=True)),
        {name: (low, high) for name, low, high in zip(LINK_FIGURES, lows, highs, strict=True) if low < high},
        {"top": outage.top_no_relay, "top_receiver": outage.top_no_relay, "slot_error_rate": errors_alone},
        _charging_slots(plan.scenario),
    )


def _charging_slots(scenario: Scenario) -> float:
    shares, weights = unit_quadrature(0.05, 15.0)
    input_w = scenario.source_power_w * GainLaw.of_link(scenario, "sr").quantile(shares)
    stored_j = scenario.harvested_w(input_w) * scenario.slot_time_s
    if not scenario.continuous_battery:
        stored_j = stored_j // scenario.level_j * scenario.level_j
    mean_j = float(weights @ np.minimum(stored_j, scenario.battery_capacity_j))
    return scenario.battery_capacity_j / mean_j if mean_j else np.inf


def _shifted(scenario: Scenario, key: str, shift_db: float) -> Scenario:
    if key.startswith("gain_"):
        level = ratio_to_db(scenario.mean_gain(key.split("_")[1]))
    elif key == "relay_power_dbm":
        # A transmitter that is off its setting does not change what the battery is charged for it.
        return _shifted(_shifted(scenario, "gain_rd_db", shift_db), "gain_rr_db", shift_db)
    else:
        level = getattr(scenario, key)
    return scenario.with_values(**{key: float(level + shift_db)})
