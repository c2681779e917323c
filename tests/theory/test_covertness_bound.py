import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import gamma

from hor_phy.analysis.detection.bound import bound_of_run, bound_of_scenario, certified_ratio
from hor_phy.channel.fading import Fading
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory import covertness_bound
from hor_phy.theory.covertness_bound import overlay_divergence, p_e_bound
from hor_phy.wardens import warden_plan

QPSK = np.exp(1j * np.pi * (np.arange(4) / 2 + 1 / 4))


def divergence_by_quadrature(means):
    """Of an equal mixture of CN(mean, 1) from CN(0, 1), straight from the two densities."""
    axis = np.linspace(-9, 9, 181)
    heard = (axis[:, None] + 1j * axis).ravel()
    log_density = logsumexp(-(np.abs(heard[:, None] - means) ** 2), axis=1) - np.log(len(means) * np.pi)
    return 0.01 * np.sum(np.exp(log_density) * (log_density + np.abs(heard) ** 2 + np.log(np.pi)))


@pytest.mark.parametrize(("ratio", "bound"), [(0.2, 0.066), (0.02, 0.458), (0.0027, 0.902)])
def test_the_reference_values_for_a_gaussian_overlay(ratio, bound):
    assert p_e_bound(Scenario(covert_ratio=ratio), 3888, 1, True) == pytest.approx(bound, abs=6e-4)


@pytest.mark.parametrize("snr", [1e-3, 0.0099, 0.0101, 0.5, 5.0])
def test_the_divergence_of_qpsk_is_that_of_its_densities(snr):
    qpsk, gaussian = (overlay_divergence(np.array([snr]), each)[0] for each in (False, True))
    assert qpsk == pytest.approx(divergence_by_quadrature(np.sqrt(snr) * QPSK), rel=1e-4)
    assert gaussian == pytest.approx(snr - np.log1p(snr), rel=1e-5)
    assert qpsk > gaussian


@pytest.mark.parametrize(
    ("overlay", "forwarded", "covert", "pilot"),
    [("additive", 1, 0.2, 1), ("matched_pilot", 1, 0.2, 1.2), ("constant_power", 1 / 1.2, 0.2 / 1.2, 1)],
)
def test_a_change_of_known_symbols_counts_too(overlay, forwarded, covert, pilot):
    scenario = Scenario(overlay=overlay, fading="static", gain_rd_db=0, relay_power_dbm=-60, pilot_symbols=16)
    divergence = 10 * divergence_by_quadrature(np.sqrt(forwarded) - 1 + np.sqrt(covert) * QPSK)
    divergence += 16 * divergence_by_quadrature(np.sqrt([pilot]) - 1)
    assert p_e_bound(scenario, 10, 1, False) == pytest.approx(1 - np.sqrt(divergence / 2), abs=1e-4)


@pytest.mark.parametrize(
    ("values", "h_rd_hat", "slots"),
    [
        ({}, None, 7),
        ({}, None, 100),
        ({"fading": "rician"}, None, 3),
        ({"fading": "nakagami", "nakagami_m": 3}, None, 2),
        ({"csi_error": 0.1}, 0.0261 + 0.0526j, 2),
        ({"csi_model": "paper"}, None, 5),
        ({"csi_model": "paper"}, 0.0261 + 0.0526j, 1),
        ({"noise_uncertainty_db": 5}, None, 4),
    ],
)
def test_it_averages_over_the_gains_that_the_channel_draws(values, h_rd_hat, slots):
    scenario = Scenario(covert_ratio=0.02 / slots**0.5, warden_slots=slots, **values)
    plan = warden_plan(scenario, 1, samples=2916, h_rd_hat=h_rd_hat)
    gains = Fading(plan.with_values(h_sd=(0.0, 0.0))).draw(0, slots * (40_000 // slots))
    snr = scenario.covert_power_w * np.abs(gains.h["rd"]) ** 2 / gains.destination_noise_w
    divergence = 3888 * (snr - np.log1p(snr)).reshape(-1, slots).sum(axis=1)
    drawn = np.maximum(1 - np.sqrt(divergence / 2), 0)
    assert bound_of_run(plan) == pytest.approx(drawn.mean(), abs=4 * drawn.std() / len(drawn) ** 0.5)


@pytest.mark.parametrize("slots", [1, 1000, 1_000_000])
def test_it_lies_just_under_the_best_test_of_a_warden_that_knows_all(slots):
    snr, count = 0.003 / slots**0.5, 3888 * slots
    scenario = Scenario(fading="static", gain_rd_db=0, relay_power_dbm=-60, covert_ratio=snr)
    threshold = count * (1 + snr) * np.log1p(snr) / snr
    best = gamma.sf(threshold, count) + gamma.cdf(threshold / (1 + snr), count)
    bound = p_e_bound(scenario, 3888, slots, True)
    assert bound == pytest.approx(1 - np.sqrt(count * (snr - np.log1p(snr)) / 2), abs=3e-4)
    assert bound < best < bound + 0.02


def test_the_certified_ratio_follows_the_square_root_law():
    ratios = [certified_ratio(Scenario(warden_slots=slots), 0.1) for slots in (1, 100, 10_000)]
    assert ratios[0] == pytest.approx(0.00275, rel=0.01)
    assert ratios[1] / ratios[2] == pytest.approx(10, rel=0.01)
    assert 0.9 <= bound_of_scenario(Scenario(covert_ratio=ratios[1], warden_slots=100)) < 0.9001


def test_the_mask_is_certified_at_any_ratio_and_a_changed_one_is_not(monkeypatch):
    scenario = Scenario(overlay="masked", warden_slots=100)
    assert (bound_of_scenario(scenario), certified_ratio(scenario, 0.01)) == (1, 100)

    class Fainter(OVERLAYS["masked"]):
        def symbols(self, covert):
            return super().symbols(covert) * np.where(covert.is_sent, 0.95, 1)[:, None]

    monkeypatch.setattr(covertness_bound, "OVERLAYS", {"masked": Fainter})
    assert (bound_of_scenario(scenario), certified_ratio(scenario, 0.01)) == (None, None)
