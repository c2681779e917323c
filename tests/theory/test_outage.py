import math
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import stationary_law, transition_matrix
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage, with_required_snr
from hor_phy.theory.simulation import GainSimulation

FIGURES = ("q_sd", "p_ready", "top_fs", "top_peh", "top", "top_no_relay")


def assert_simulation_agrees(scenario):
    predicted = predict_outage(scenario)
    measured = measure_outage(scenario, GainSimulation(scenario, 1), StoppingRule(1_000_000), "never")
    for name, estimate in measured.estimates.items():
        assert estimate.value == pytest.approx(getattr(predicted, name), abs=2 * estimate.reach), name
    return predicted


def test_reference_values(outage_row):
    outage = predict_outage(Scenario(**outage_row["set"]))
    for name in FIGURES:
        assert getattr(outage, name) == pytest.approx(outage_row[name], rel=1e-6, abs=0), name
    allowed = 4 * outage_row["top_receiver_stderr"] + 1e-9
    assert outage.top_receiver == pytest.approx(outage_row["top_receiver"], rel=0, abs=allowed)
    assert (outage.method, outage.stderr) == ("analytical", {})


def test_reference_battery(reference):
    assert predict_outage(Scenario()).stationary == pytest.approx(reference["stationary_default"], rel=1e-6)


@pytest.mark.parametrize("values", [{"battery_levels": 300}, {"battery_levels": 130, "relay_power_dbm": -40}])
def test_a_chain_of_several_blocks_is_stationary(values):
    law = stationary_law(Scenario(**values))
    assert law @ transition_matrix(Scenario(**values)) == pytest.approx(law, rel=1e-9, abs=0)


def test_levels_that_are_left_for_good_have_no_mass():
    scenario = Scenario(relay_power_dbm=-35)
    lowest = scenario.ready_level - scenario.cost_levels
    assert list(np.flatnonzero(stationary_law(scenario))) == list(range(lowest, 26))


@pytest.mark.parametrize("values", [{"harvest_efficiency": 0}, {"relay_power_dbm": 0}])
def test_a_relay_that_is_never_ready_changes_nothing(values):
    outage = predict_outage(Scenario(**values))
    assert (outage.p_ready, outage.top) == (0, pytest.approx(outage.top_no_relay))


@pytest.mark.parametrize(
    "values",
    [
        {"snr_threshold": 20, "source_power_dbm": -5, "covert_ratio": 0.5, "target_rate": 2},
        {"snr_threshold": 30, "covert_ratio": 1, "distance_sr_m": 3},
        {"snr_threshold": 5, "covert_ratio": 30, "target_rate": 0.05, "distance_sr_m": 3},
        {"snr_threshold": 3, "target_rate": 2.5, "digital_cancellation_db": 20, "slot_time_s": 3},
        {"snr_threshold": 1e12, "battery_levels": 7, "buffer_capacity_j": 2e-7},
        {"power_split": 1},
        {"power_split": 0, "si_residual": 0, "distance_sd_m": 25},
    ],
)
def test_the_simulation_agrees_with_the_chain(values):
    assert_simulation_agrees(Scenario(**values))


def test_a_continuous_battery_is_the_limit_of_fine_levels():
    fine, outage = (
        predict_outage(Scenario(battery_levels=1000)),
        predict_outage(Scenario(battery_levels=math.inf)),
    )
    assert (outage.method, outage.stationary) == ("simulation", None)
    assert outage.top == pytest.approx(fine.top, abs=4 * outage.stderr["top"])
    assert outage.top == pytest.approx(outage.top_fs + outage.top_peh)


def test_rician_fading_without_a_line_of_sight_is_rayleigh():
    rayleigh, outage = predict_outage(Scenario()), predict_outage(Scenario(fading="rician", rician_k_db=-30))
    for name, stderr in outage.stderr.items():
        assert getattr(outage, name) == pytest.approx(getattr(rayleigh, name), abs=4 * stderr)
    assert outage.stationary == pytest.approx(rayleigh.stationary, abs=0.005)


def test_rician_strata_agree_with_plain_draws():
    assert assert_simulation_agrees(Scenario(fading="rician", snr_threshold=3)).method == "simulation"


def test_static_links_follow_a_cycle_worked_by_hand():
    # A charge gains 4 levels and a relayed slot nets 0 − 15, so 4 slots in 19 are relayed.
    values = {"snr_threshold": 100, "gain_sr_db": -23.5, "power_split": 0}
    outage = predict_outage(Scenario(fading="static", **values))
    assert (outage.p_ready, outage.top) == pytest.approx((4 / 19, 15 / 19), abs=1e-4)


def test_slot_errors_are_the_receivers_rule_at_the_codes_snr():
    ideal = predict_outage(Scenario())
    coded = predict_outage(with_required_snr(Scenario(), 1.32))
    with_relay, without = coded.top_receiver, coded.top_no_relay
    assert without == pytest.approx(1 - (1 - ideal.top_no_relay) ** 1.32)
    assert ideal.top_receiver + without - ideal.top_no_relay < with_relay < without


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            **dict.fromkeys(("source_power_dbm", "relay_power_dbm"), st.floats(-200, 100)),
            **dict.fromkeys(("relay_noise_dbm", "destination_noise_dbm"), st.floats(-200, 100)),
            **{f"distance_{link}_m": st.floats(0, 1e5) for link in ("sd", "sr", "rd", "rr")},
            **dict.fromkeys(("power_split", "si_residual", "covert_prior"), st.floats(0, 1)),
            **dict.fromkeys(("harvest_efficiency", "transfer_efficiency"), st.floats(0, 1)),
            "path_loss_exponent": st.floats(0, 8),
            "target_rate": st.floats(1e-3, 20),
            "snr_threshold": st.floats(0, 1e12) | decades(-3, 3),
            "battery_capacity_j": decades(-17.9, 6),
            "buffer_capacity_j": st.just(0) | decades(-18, 6),
            "energy_threshold": st.floats(1e-6, 1),
            "battery_levels": st.integers(1, 80),
            "slot_time_s": decades(-8.9, 6),
            "covert_ratio": st.floats(0, 1000),
        },
    )
)
@pytest.mark.filterwarnings("error")
def test_any_scenario_gives_probabilities(values):
    outage = predict_outage(Scenario(**values))
    assert all(0 <= asdict(outage)[name] <= 1 for name in (*FIGURES, "top_receiver"))
    assert (outage.stationary >= 0).all()
    assert outage.stationary.sum() == pytest.approx(1)
    assert outage.top <= outage.top_receiver * (1 + 1e-6) + 1e-15


def test_a_flat_rectifier_curve_is_a_constant_efficiency():
    flat = Scenario(rectifier={"input_dbm": [-100, 20], "efficiency": [0.4, 0.4]})
    assert stationary_law(flat) == pytest.approx(stationary_law(Scenario()), rel=1e-8)


@pytest.mark.parametrize("values", [{}, {"power_split": 0.9, "snr_threshold": 10}])
def test_chain_and_simulation_follow_a_rectifier_whose_output_falls_again(values):
    curve = {"input_dbm": [-40, -37, -35, -33, -30], "efficiency": [0.3, 0.7, 0.3, 0.02, 0.1]}
    curved = assert_simulation_agrees(Scenario(rectifier=curve, **values))
    assert abs(curved.p_ready / predict_outage(Scenario(**values)).p_ready - 1) > 0.02
