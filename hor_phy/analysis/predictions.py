"""What the model predicts for a run's outage figures and battery, and how sure that is."""

from dataclasses import dataclass, field, replace
from typing import Final

import numpy as np

from hor_phy.basics.units import ratio_to_db
from hor_phy.dsp.codec import codec_for
from hor_phy.dsp.error_curve import measure_curve
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import Z_95
from hor_phy.statistics.tally import NO_MEMORY, BatteryMemory
from hor_phy.statistics.verdict import calibration_spread
from hor_phy.theory.battery_memory import battery_memory
from hor_phy.theory.charging import charging_slots
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.estimated_outage import outage_as_estimated
from hor_phy.theory.outage import Outage, predict_outage
from hor_phy.theory.slot_errors import LossRate, SlotErrors, predict_coded_errors

OUTAGE_FIGURES: Final = ("top", "top_receiver", "slot_error_rate")
PREDICTED_FIGURES = (*OUTAGE_FIGURES, "p_ready")
RELAYED_ERRORS = "relayed_slot_error_rate"
# For what the model of the receivers leaves out, such as the exact shape of a wrong guess that R forwards.
CODE_MODEL_ALLOWANCE = 0.02
_CURVE_ERROR_DB = 0.025  # at 95%. It matters only to a link that dwells on the code's waterfall
_NEVER_RELAYED = LossRate(np.nan, 0.0, np.nan)


@dataclass(frozen=True)
class OutagePrediction:
    outage: Outage
    values: dict[str, float]
    bands: dict[str, tuple[float, float]]
    without_relay: dict[str, float]
    charging_slots: float  # about how long an empty battery takes to become ready
    memory: BatteryMemory = NO_MEMORY
    as_estimated: dict[str, float] = field(default_factory=dict)  # on the nodes' estimates of the SINRs


def code_curve(scenario: Scenario, required_snr: float) -> CodeCurve:
    codec = codec_for(scenario.target_rate, scenario.codeword_bits, scenario.decoder_iterations)
    return measure_curve(codec, scenario.codewords_per_slot, required_snr)


def predict_run(plan: RunPlan, required_snr: float) -> OutagePrediction:
    scenario, names = plan.scenario, (*PREDICTED_FIGURES, RELAYED_ERRORS)
    curve = code_curve(scenario, required_snr)

    def values_at(key: str, shift_db: float) -> np.ndarray:
        shifted = shifted_scenario(scenario, key, shift_db)
        return _values(predict_outage(shifted), predict_coded_errors(shifted, curve))

    outage, errors = predict_outage(scenario), predict_coded_errors(scenario, curve)
    values, relayed = _values(outage, errors), errors.relayed or _NEVER_RELAYED
    below, above = calibration_spread(values_at, values, plan.uncertainty_db)
    stderr = outage.stderr | {"slot_error_rate": errors.overall.stderr, RELAYED_ERRORS: relayed.stderr}
    by_curve = _values(outage, predict_coded_errors(scenario, _worse(curve))) - values
    allowed = CODE_MODEL_ALLOWANCE * values * np.isin(names, ("slot_error_rate", RELAYED_ERRORS))
    slack = np.linalg.norm([[Z_95 * stderr.get(name, 0.0) for name in names], by_curve, allowed], axis=0)
    # A band reaches from the ideal value to the one that the nodes' estimators should give.
    estimated = outage_as_estimated(scenario, curve, outage)
    others, stderrs = np.array(
        [estimated.get(name, (value, 0.0)) for name, value in zip(names, values, strict=True)]
    ).T
    lows = np.maximum(np.minimum(values, others - Z_95 * stderrs) - below - slack, 0).tolist()
    highs = np.minimum(np.maximum(values, others + Z_95 * stderrs) + above + slack, 1).tolist()
    alone = dict.fromkeys(("top", "top_receiver"), outage.top_no_relay)
    alone["slot_error_rate"] = errors.overall.without_relay
    return OutagePrediction(
        outage,
        {name: value for name, value in zip(names, values.tolist(), strict=True) if not np.isnan(value)},
        {name: (low, high) for name, low, high in zip(names, lows, highs, strict=True) if low < high},
        alone | ({RELAYED_ERRORS: relayed.without_relay} if errors.relayed else {}),
        charging_slots(scenario),
        battery_memory(scenario),
        {name: each.value for name, each in estimated.items()},
    )


def _values(outage: Outage, errors: SlotErrors) -> np.ndarray:
    relayed = errors.relayed or _NEVER_RELAYED
    return np.array([outage.top, outage.top_receiver, errors.overall.value, outage.p_ready, relayed.value])


def _worse(curve: CodeCurve) -> CodeCurve:
    return replace(curve, errors=(curve.errors[0] + _CURVE_ERROR_DB, curve.errors[1]))


def shifted_scenario(scenario: Scenario, key: str, shift_db: float) -> Scenario:
    if key.startswith("gain_"):
        level = ratio_to_db(scenario.mean_gain(key.split("_")[1]))
        shift_db = max(shift_db, -200.0 - level)  # a link that is not heard is at the key's lowest value
    elif key == "relay_power_dbm":
        # A transmitter that is off its setting does not change what the battery is charged for it.
        return shifted_scenario(shifted_scenario(scenario, "gain_rd_db", shift_db), "gain_rr_db", shift_db)
    else:
        level = getattr(scenario, key)
    return scenario.with_values(**{key: float(level + shift_db)})
