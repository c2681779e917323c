"""A link's fit finds the distribution, the mean and the coherence time through the estimator's noise."""

import numpy as np
import pytest
from scipy.special import j0

from hor_phy.analysis.natural.gain_fit import Estimates, fit_link, with_change, with_doppler_of
from hor_phy.theory.traces import scattered_field
from tests.analysis.moving_air import SLOT_S, moving_h

TIME_S = SLOT_S * np.arange(3000)


def fit(h, time_s=TIME_S, error=1e-3, seed=0):
    noise = np.sqrt(error / 2) * np.random.default_rng(seed).standard_normal(2 * len(h)).view(complex)
    return fit_link(Estimates(time_s, np.abs(h + noise) ** 2, np.full(len(h), error)))


@pytest.mark.parametrize("error", [1e-3, 0.3])
@pytest.mark.parametrize(("k_factor", "distribution"), [(0, "rayleigh"), (4, "rician")])
def test_a_fading_link(k_factor, distribution, error):
    found = fit(moving_h(TIME_S, 1, 2.0, k_factor), error=error)
    assert (found.distribution, found.fits) == (distribution, True)
    assert found.mean_gain == pytest.approx(1, abs=0.1)
    assert found.doppler == pytest.approx(2, rel=0.15)
    assert found.k_factor_db == (pytest.approx(6, abs=1.2) if k_factor else None)


@pytest.mark.parametrize("error", [1e-4, 0.3, 3.0])
def test_noise_is_not_taken_for_fading(error):
    found = fit(np.ones(len(TIME_S)), error=error)
    assert (found.distribution, found.doppler) == ("static", None)
    low, high = found.mean().interval(0.999)
    assert low < 1 < high < 1.5


def test_independent_gains_have_no_coherence_time():
    found = fit(scattered_field(np.random.default_rng(1), len(TIME_S), None))
    assert (found.distribution, found.doppler) == ("rayleigh", None)
    assert found.independent_slots == pytest.approx(len(TIME_S))


def test_a_link_that_is_seen_only_in_anothers_fades():
    seen = np.abs(moving_h(TIME_S, 2, 2.0)) ** 2 < 0.3
    found = fit(moving_h(TIME_S[seen], 3, 2.0), TIME_S[seen])
    assert found.distribution == "rayleigh"
    assert found.doppler == pytest.approx(2, rel=0.2)


def test_slots_too_far_apart_leave_the_speed_to_a_change_over_a_known_lag():
    time_s = 0.2 * np.arange(1000)
    found = fit(moving_h(time_s, 6, 2.0), time_s)
    assert found.doppler is None
    assert with_change(found, 0.06, 1 - j0(2 * np.pi * 2 * 0.06) ** 2).doppler == pytest.approx(2, rel=0.01)


def test_slots_that_linger_in_fades_do_not_tilt_the_fit():
    time_s = np.arange(40_000) * 0.01
    h, places = scattered_field(np.random.default_rng(4), len(time_s), 0.01), [0]
    while places[-1] < len(h) - 6:
        places.append(places[-1] + (6 if abs(h[places[-1]]) ** 2 < 0.5 else 2))
    found = fit(h[places], time_s[places])
    assert np.mean(np.abs(h[places]) ** 2) > 1.2
    assert (found.distribution, found.mean_gain) == ("rayleigh", pytest.approx(1, abs=0.04))


def test_a_link_that_is_blocked_half_of_the_time_fits_neither():
    h = moving_h(TIME_S, 5, 5.0) * np.where(np.arange(len(TIME_S)) // 20 % 2, 1, 0.1)
    assert not fit(h).fits


def test_the_interval_of_the_mean_covers_despite_correlation():
    covered, naive, distributions = [], [], []
    for seed in range(100):
        h = scattered_field(np.random.default_rng(seed), 1 << 12, 0.08)[:600]
        found = fit(h, TIME_S[:600])
        low, high = found.mean().interval()
        covered.append(low < 1 < high)
        naive.append(abs(found.mean_gain - 1) < 1.96 / np.sqrt(600))
        distributions.append(found.distribution)
    assert np.mean(covered) >= 0.9
    assert np.mean(naive) < 0.75
    assert distributions.count("rayleigh") >= 97


@pytest.mark.parametrize(("doppler_hz", "seeds"), [(2.0, 200), (0.2, 5)])
def test_a_link_seen_seldom_keeps_its_own_speed_only_beyond_chance(doppler_hz, seeds):
    direct = fit(moving_h(TIME_S, 1, 2.0))
    for seed in range(seeds):
        time_s = 0.17 * np.flatnonzero(np.random.default_rng(seed).random(500) < 0.4)
        found = with_doppler_of(fit(moving_h(time_s, seed, doppler_hz), time_s, seed=seed), direct)
        assert found.doppler == pytest.approx(doppler_hz, rel=0.35), seed


def test_a_link_keeps_its_own_speed_where_its_slots_are_near_enough_to_show_it():
    direct = fit(moving_h(TIME_S, 1, 1.3))
    for seed in range(20):
        time_s = 0.17 * np.flatnonzero(np.random.default_rng(seed).random(500) < 0.4)
        own = fit(moving_h(time_s, seed, 1.0), time_s, seed=seed)
        assert with_doppler_of(own, direct).doppler == (own.doppler or direct.doppler), seed
