"""Runs with nothing wrong, in scenarios far from the default, are not said to disagree."""

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan
from tests.runs.test_injected_faults import disagreeing

SECTIONS = ("details", "wardens", "links", "levels")
WEAK_SOURCE = Scenario(source_power_dbm=-20, distance_sr_m=1.5)


def summary_of(scenario, slots, path, seed=1):
    return analyse(run_plan(RunPlan(scenario=scenario, slots=slots, seed=seed), path)).summary


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    rate = one_of(0.5, 1, 1, 1.5, 2)
    return Scenario(
        source_power_dbm=random.uniform(-22, -8),
        distance_sr_m=spread(1, 6),
        distance_rd_m=spread(2, 10),
        target_rate=rate,
        snr_threshold=(2**rate - 1) * spread(0.7, 2.5),
        power_split=random.uniform(0.2, 0.85),
        si_residual=spread(0.003, 1),
        digital_cancellation_db=one_of(0, 0, 10),
        battery_levels=one_of(10, 25, 100, np.inf),
        energy_threshold=random.uniform(0.2, 0.9),
        transfer_efficiency=random.uniform(0.5, 1),
        fading=one_of("rayleigh", "rayleigh", "rician", "nakagami"),
        rician_k_db=random.uniform(0, 8),
        overlay=one_of("additive", *OVERLAYS),
        covert_ratio=one_of(1.0, spread(0.01, 1), spread(0.01, 1)),
        covert_prior=random.uniform(0.1, 0.9),
        csi_error=random.uniform(0.05, 0.9),
        pilot_symbols=one_of(16, 64, 256, 256),
        codeword_bits=one_of(648, 1944),
        codewords_per_slot=one_of(2, 4, 4, 6),
    )


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.timeout(3600)
def test_a_hundred_random_scenarios_hardly_ever_disagree(tmp_path):
    found = {}
    for seed in range(100):
        if names := disagreeing(
            summary_of(random_scenario(seed), 6000, tmp_path / str(seed), seed), *SECTIONS
        ):
            found[seed] = names
    print(found)
    assert len(found) <= 3


@pytest.mark.acceptance
def test_estimates_that_pass_a_ceiling_are_allowed_for(tmp_path):
    """With an overlay as strong as R's data, the true B stays under x = 1, and its estimate does not."""
    changes = {"source_power_dbm": -17, "distance_rd_m": 2, "si_residual": 0.3, "covert_ratio": 1}
    summary = summary_of(WEAK_SOURCE.with_values(**changes), 18_000, tmp_path)
    figure, details = summary["top_receiver"], summary["details"]["top_receiver"]
    assert figure["low"] < details["predicted_low"] < figure["high"] < figure["predicted"]
    assert disagreeing(summary, *SECTIONS) == []
    assert any("expect a top_receiver of 0.071" in notice for notice in summary["notices"])


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        (WEAK_SOURCE.with_values(pilot_symbols=16), 4000),
        pytest.param(WEAK_SOURCE, 30_000, marks=pytest.mark.acceptance),
        pytest.param(Scenario(), 40_000, marks=pytest.mark.acceptance),
    ],
)
def test_the_true_gains_lose_what_top_sounded_predicts(tmp_path, scenario, slots):
    summary = summary_of(scenario, slots, tmp_path)
    sounded, true = summary["top_sounded"], summary["top_sounded"]["by_true_gains"]
    print(sounded, summary["top_receiver"])
    assert sounded["measured"] is None
    assert true["low"] < sounded["predicted"] < true["high"]
    assert true["value"] > summary["top_receiver"]["measured"]
    if scenario != Scenario():  # there the two are too close for this many slots
        assert summary["top_receiver"]["predicted"] < true["low"]
    assert disagreeing(summary, *SECTIONS) == []
