import pytest
from scipy.optimize import differential_evolution

from hor_phy.basics.errors import InputError
from hor_phy.experiments.optimise import KEYS, optimise
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.outage import predict_outage


def assert_no_worse_than_a_global_search(scenario, figure, generations):
    def outage(values):
        return getattr(predict_outage(scenario.with_values(**dict(zip(KEYS, values, strict=True)))), figure)

    bounds = [(0, 4 * scenario.required_snr), (1e-3, 1), (0, 1)]
    rival = differential_evolution(outage, bounds, maxiter=generations, tol=0, seed=1, polish=False)
    start, best = optimise(scenario, figure)
    assert best.value == outage(best.settings.values()) <= start.value
    assert best.value <= rival.fun * (1 + 1e-4)


@pytest.mark.acceptance
def test_the_default_scenario():
    assert_no_worse_than_a_global_search(Scenario(), "top", 20)


@pytest.mark.acceptance
@pytest.mark.parametrize("figure", ["top", "top_receiver"])
@pytest.mark.parametrize(
    "values",
    [
        {"battery_levels": 7},
        {"battery_levels": 70, "source_power_dbm": -15},
        {"source_power_dbm": 10, "si_residual": 1e-3},
        {"target_rate": 2, "snr_threshold": 0},
        {"target_rate": 0.3, "relay_noise_dbm": -45},
        {"relay_power_dbm": -36},
        {"battery_capacity_j": 1e-5, "buffer_capacity_j": 1e-5, "distance_sr_m": 5},
    ],
)
def test_other_scenarios(values, figure):
    assert_no_worse_than_a_global_search(Scenario(**values), figure, 100)


def test_a_limit_on_detection_binds_and_costs_outage():
    scenario = Scenario(battery_levels=5, csi_error=1, warden_samples=100)
    _, free = optimise(scenario, "top_receiver")
    _, covert = optimise(scenario, "top_receiver", 0.05)
    assert free.p_e < 0.95 <= covert.p_e < 0.951
    assert free.value < covert.value < covert.no_relay


def test_the_search_follows_the_limit_where_a_higher_snr_threshold_pays():
    _, best = optimise(Scenario(csi_error=1), "top", 0.05)
    assert best.settings["snr_threshold"] > 2
    assert best.p_e >= 0.95


def test_a_limit_that_cannot_be_met_is_refused():
    scenario = Scenario(battery_levels=2, csi_error=1, relay_power_dbm=-33, covert_ratio=5)
    with pytest.raises(InputError, match="no higher than"):
        optimise(scenario, "top", 0.001)


@pytest.mark.parametrize(
    ("values", "figure", "epsilon"),
    [
        ({}, "p_e", None),
        ({}, "top", 1),
        ({"warden": "pilot"}, "top", 0.1),
        ({"battery_levels": 501}, "top", None),
    ],
)
def test_bad_input_is_refused(values, figure, epsilon):
    with pytest.raises(InputError):
        optimise(Scenario(**values), figure, epsilon)
