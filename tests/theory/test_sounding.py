"""The outage of a link whose cases are chosen on a pilot's estimate."""

import numpy as np
import pytest
from scipy import stats

import hor_phy
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.sounding import called_weak, predict_sounded, surely_strong_snr

WEAK_SOURCE = Scenario(source_power_dbm=-20, distance_sr_m=1.5)


@pytest.mark.parametrize(
    ("scenario", "due"),
    [(Scenario(), 0.0286), (WEAK_SOURCE, 0.1774), (WEAK_SOURCE.with_values(pilot_symbols=16), 0.1995)],
)
def test_top_sounded_has_its_reference_values(scenario, due):
    assert hor_phy.predict(scenario)["top_sounded"] == pytest.approx(due, rel=0.002)


@pytest.mark.parametrize("pilots", [16, 256, 8192])
@pytest.mark.parametrize("threshold", [1e-3, 1, 30])
def test_the_chance_of_being_called_weak_is_scipys(pilots, threshold):
    snrs = np.linspace(1e-9, surely_strong_snr(threshold, pilots), 60)
    due = stats.ncf.cdf(pilots * threshold, 2, 2 * (pilots - 1), 2 * pilots * snrs)
    assert due[-1] < 1e-6
    errors = np.abs(called_weak(snrs, threshold, pilots) - due)
    assert errors.max() < 0.01
    assert errors[pilots * snrs < 500].max() < 1e-6


def test_the_simulation_for_other_fading_gives_the_same():
    simulated = predict_sounded(WEAK_SOURCE.with_values(fading="rician", rician_k_db=-30, pilot_symbols=16))
    assert 0 < simulated.stderr < 0.001
    assert simulated.value == pytest.approx(0.1995, abs=3 * simulated.stderr)


def test_a_relay_that_is_never_asked_leaves_the_direct_links_outage():
    predicted = hor_phy.predict(Scenario(snr_threshold=0))
    assert predicted["top_sounded"] == pytest.approx(predicted["top_no_relay"])
