from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.simulation import GainSimulation


def simulate(scenario, seed, rule, weighting="auto", first_slots=4000):
    return measure_outage(scenario, GainSimulation(scenario, seed, first_slots), rule, weighting)


def repeated(values, rule, weighting, repeats=300):
    """For each figure: its prediction, its estimates, and the share of intervals that cover."""
    scenario = Scenario(**values)
    runs = [simulate(scenario, seed, rule, weighting).estimates for seed in range(repeats)]
    for name in ("top", "top_receiver", "p_ready"):
        truth = getattr(predict_outage(scenario), name)
        covered = np.mean([run[name].low <= truth <= run[name].high for run in runs])
        yield name, truth, [run[name].value for run in runs], covered


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("values", "weighting"),
    [({}, "always"), ({}, "never"), ({"source_power_dbm": 30}, "auto"), ({"snr_threshold": 3}, "always")],
)
def test_estimates_are_unbiased_and_their_intervals_cover(values, weighting):
    for name, truth, estimates, covered in repeated(values, StoppingRule(40_000, 0.05), weighting):
        assert covered >= 0.91, name
        assert np.mean(estimates) == pytest.approx(truth, abs=4 * stats.sem(estimates) + 1e-8), name
        if name == "top":
            assert covered <= 0.99, "the intervals are needlessly wide"


@pytest.mark.acceptance
@pytest.mark.parametrize("weighting", ["always", "never"])
@pytest.mark.parametrize(
    "values",
    [
        {"source_power_dbm": -20},
        {"distance_sr_m": 18, "distance_sd_m": 1},
        {"distance_sr_m": 15, "distance_sd_m": 3},
    ],
)
def test_intervals_cover_when_the_run_is_short_for_the_battery(values, weighting):
    for name, _, _, covered in repeated(values, StoppingRule(8000), weighting, 100):
        assert covered >= 0.88, name


def test_a_rare_outage_is_weighted_and_reached_in_few_slots():
    measured = simulate(Scenario(source_power_dbm=30), 1, StoppingRule(10**9, 0.03))
    assert (measured.weighted, measured.stopped_by) == (True, "precision")
    assert measured.estimates["top"].reach <= 0.03 * measured.estimates["top"].value
    assert measured.slots < 100_000


def test_it_stops_on_errors_or_on_the_budget():
    counted = simulate(Scenario(), 1, StoppingRule(10**9, errors=500))
    assert (counted.weighted, counted.stopped_by) == (False, "errors")
    assert 500 <= counted.errors["top"] < 1500
    for weighting in ("always", "never"):
        spent = simulate(Scenario(), 1, StoppingRule(50_000, 1e-4), weighting)
        assert spent.stopped_by == "budget"
        assert 49_000 < spent.slots <= 50_000


def test_losses_that_the_model_does_not_expect_are_counted():
    class Faulty(GainSimulation):
        def unweighted(self, slots):
            for outcomes in super().unweighted(slots):
                dropped = np.arange(len(outcomes.ready)) % 100 == 0
                yield replace(outcomes, lost={name: lost | dropped for name, lost in outcomes.lost.items()})

    scenario = Scenario(source_power_dbm=30)
    measured = measure_outage(scenario, Faulty(scenario, 1), StoppingRule(10**6, 0.1))
    assert measured.estimates["top"].value == pytest.approx(0.01, rel=0.05)
