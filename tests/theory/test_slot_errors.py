"""The model of the real code's errors. tests/runs/test_loopback.py sets it beside waveforms."""

import numpy as np
import pytest

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.slot_errors import CodedSimulation, called_weak, predict_coded_errors

FREE = (np.array([0.0, 1.0]), np.zeros(2))
IDEAL_CODE = CodeCurve(2, 0.0, 10**12, (np.array([-1e-3, 1e-3]), np.array([1.0, 0.0])), FREE, FREE)
WEAK_SOURCE = Scenario(source_power_dbm=-20, distance_sr_m=1.5)


def test_an_ideal_code_and_long_pilots_give_the_ideal_receivers_outage():
    scenario = WEAK_SOURCE.model_copy(update={"pilot_symbols": 10**8})
    errors, outage = predict_coded_errors(scenario, IDEAL_CODE).overall, predict_outage(scenario)
    assert errors.value == pytest.approx(outage.top_receiver, rel=0.01)
    assert errors.without_relay == pytest.approx(outage.top_no_relay, rel=0.01)


@pytest.mark.parametrize(("pilots", "threshold"), [(16, 1.0), (16, 60.0), (256, 1.0), (4096, 3.0)])
def test_the_chance_of_being_called_weak_is_that_of_a_least_squares_estimate(pilots, threshold):
    snr, random = threshold * (1 + np.array([-1, 0, 1.5]) / pilots**0.5), np.random.default_rng(0)
    errors = random.normal(size=(2, 100_000, 1)) / (2 * pilots) ** 0.5
    noise = random.gamma(pilots - 1, 1 / (pilots - 1), (100_000, 1))
    estimates = ((snr**0.5 + errors[0]) ** 2 + errors[1] ** 2) / noise
    assert called_weak(snr, threshold, pilots) == pytest.approx(
        (estimates < threshold).mean(axis=0), abs=0.01
    )


def test_the_simulation_slot_by_slot_gives_the_prediction():
    scenario = WEAK_SOURCE.with_values(pilot_symbols=16)
    sampler, rule = (
        CodedSimulation(scenario, IDEAL_CODE, 1),
        StoppingRule(200_000, 0.01, None, "top_receiver"),
    )
    measured = measure_outage(scenario, sampler, rule).estimates["top_receiver"]
    assert measured.value == pytest.approx(predict_coded_errors(scenario, IDEAL_CODE).overall.value, rel=0.02)
    assert measured.low > 1.1 * predict_outage(scenario).top_receiver


def test_a_link_that_is_never_called_weak_has_no_relayed_slots():
    errors = predict_coded_errors(Scenario(snr_threshold=0), IDEAL_CODE)
    assert errors.relayed is None
    assert errors.overall.value == errors.overall.without_relay
