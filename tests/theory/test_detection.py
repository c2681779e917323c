import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hor_phy.basics.errors import InputError
from hor_phy.fading import distribution_of
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.detection import RadiometerModel, average_errors
from hor_phy.theory.detection_simulation import draw_statistic

H_SD, H_RD_HAT = -0.001 - 0.0027j, 0.0261 + 0.0526j


def example(samples, waveform="gaussian", **values):
    return RadiometerModel.for_scenario(Scenario(**values), H_SD, H_RD_HAT, samples, waveform)


def complex_normal(random, *shape):
    return random.standard_normal((*shape, 2)).view(complex)[..., 0] / math.sqrt(2)


def distance_from_law(model, statistic):
    shares = np.linspace(0.005, 0.995, 100)
    return abs(model.errors(np.quantile(statistic, shares))[1] - shares).max()


def dkw_band(trials):
    return math.sqrt(math.log(2 / 0.001) / (2 * trials))


def test_reference_values(warden_row):
    model = RadiometerModel.for_scenario(
        Scenario(**warden_row["set"]),
        complex(warden_row["h_sd"]),
        complex(warden_row["h_rd_hat"]),
        warden_row["samples"] or math.inf,
    )
    for name, tau_w in (
        ("at_paper_threshold", model.paper_threshold_w()),
        ("best", model.best_threshold_w()),
    ):
        expected = warden_row[name]
        assert tau_w == pytest.approx(expected["tau_w"], rel=1e-4, abs=0)
        assert model.errors(tau_w) == pytest.approx((expected["p_fa"], expected["p_md"]), abs=1e-5)


@pytest.mark.parametrize("samples", [1, 2.5, 9, 49.9, 50, 400, 1e6])
def test_a_known_channel_gives_the_gamma_law_far_into_both_tails(samples):
    model = RadiometerModel(1.0, 1.0, 1.0, 0.0, samples, 1.0, 0.0, "coherent", "gaussian")
    law, shares = stats.gamma(samples, scale=3 / samples), np.geomspace(1e-10, 0.5, 40)
    assert model.errors(law.isf(shares))[0] == pytest.approx(shares, rel=2e-5, abs=0)
    assert model.errors(law.ppf(shares))[1] == pytest.approx(shares, rel=2e-5, abs=0)
    assert model.density(law.ppf(shares), False) == pytest.approx(law.pdf(law.ppf(shares)), rel=1e-6, abs=0)


@pytest.mark.parametrize("samples", [1, 7, 1000, 1e6])
@pytest.mark.parametrize(("known", "unknown"), [(0.0, 1e5), (3.0, 1.0), (3.0, 1e-4), (1e4, 30.0)])
def test_false_alarms_equal_an_integral_taken_the_other_way_round(samples, known, unknown):
    model = RadiometerModel(0.5, 0.5, known, unknown, samples, 1.0, 0.2, "coherent", "gaussian")
    tau_w = model.best_threshold_w()
    shares = special.expit(np.linspace(-25, 25, 20001))
    gain = (tau_w / (special.gammaincinv(samples, shares[::5]) / samples) - 1).clip(0)
    above = stats.ncx2.sf(2 * gain / unknown, 2, 2 * known / unknown + 1e-12)
    assert model.errors(tau_w)[0] == pytest.approx(integrate.trapezoid(above, shares[::5]), abs=2e-4)


@pytest.mark.parametrize("csi_model", ["coherent", "paper"])
@pytest.mark.parametrize("csi_error", [0, 1e-4, 0.5])
@pytest.mark.parametrize(("samples", "uncertainty_db"), [(1, 10), (100, 0), (1e5, 1), (math.inf, 3)])
def test_gaussian_law_and_density_match_draws(csi_model, csi_error, samples, uncertainty_db):
    model = example(samples, csi_model=csi_model, csi_error=csi_error, noise_uncertainty_db=uncertainty_db)
    statistic = draw_statistic(model, True, np.random.default_rng(1), 200_000)
    assert distance_from_law(model, statistic) < dkw_band(200_000)
    t_w = np.linspace(*np.quantile(statistic, [0.2, 0.8]), 41)
    rise = np.diff(model.errors(t_w[[0, -1]])[1])
    assert integrate.simpson(model.density(t_w, True), x=t_w) == pytest.approx(rise, abs=1e-4)


@pytest.mark.parametrize("values", [{}, {"csi_error": 0}, {"csi_error": 1e-3, "destination_noise_dbm": -80}])
@pytest.mark.parametrize("samples", [100, 1000])
def test_qpsk_law_matches_draws(values, samples):
    model = example(samples, "qpsk", **values)
    statistic = draw_statistic(model, True, np.random.default_rng(2), 100_000)
    assert distance_from_law(model, statistic) < dkw_band(100_000)
    if values:
        assert distance_from_law(replace(model, waveform="gaussian"), statistic) > dkw_band(100_000)


@pytest.mark.parametrize("rate", [1e-9, 0.01, 0.9])
@pytest.mark.parametrize("values", [{}, {"csi_model": "paper"}, {"csi_error": 0, "noise_uncertainty_db": 1}])
def test_threshold_for_a_false_alarm_rate(rate, values):
    model = example(1000, **values)
    tau_w = model.chosen_threshold_w(Scenario(false_alarm_rate=rate))
    assert model.errors(tau_w)[0] == pytest.approx(rate, rel=1e-5, abs=0)


def test_coloured_noise_counts_as_fewer_samples():
    assert example(1000, effective_sample_share=0.1).best_threshold_w() == example(100).best_threshold_w()


def test_noise_uncertainty_is_a_wall_that_more_samples_do_not_pass():
    sure, unsure = (example(1e6, csi_error=0, noise_uncertainty_db=db) for db in (0, 3))
    assert sum(sure.errors(sure.best_threshold_w())) < 1e-12
    assert sum(unsure.errors(unsure.best_threshold_w())) > 0.5


def test_a_slot_does_not_depend_on_its_neighbours():
    slots = [(1e-10, 1e-9, 1e-3, 0.0, 1.0), (0.0, 2e-9, 0.0, 1e-3, 1e3), (1e-9, 1e-9, 4e-3, 1e-7, math.inf)]
    together = RadiometerModel(*np.array(slots).T, 6e-7, 1e-7, "paper", "qpsk")
    tau_w = together.best_threshold_w()
    for index, slot in enumerate(slots):
        alone = RadiometerModel(*slot, 6e-7, 1e-7, "paper", "qpsk")
        assert alone.best_threshold_w() == tau_w[index]
        assert alone.errors(tau_w[index]) == tuple(errors[index] for errors in together.errors(tau_w))


@pytest.mark.parametrize("fading", ["rayleigh", "rician"])
@pytest.mark.parametrize("weak_only", [False, True])
def test_average_equals_the_mean_over_drawn_slots(fading, weak_only):
    scenario, random = Scenario(fading=fading, csi_error=0.05, snr_threshold=10), np.random.default_rng(3)
    share = distribution_of(scenario).scattered_share(scenario)
    h_sd = scenario.mean_gain("sd") ** 0.5 * (
        (1 - share) ** 0.5 + share**0.5 * complex_normal(random, 50_000)
    )
    if weak_only:
        h_sd = h_sd[scenario.source_power_w * abs(h_sd) ** 2 < 10 * scenario.destination_noise_w]
    known = (1 - share) ** 0.5 + (0.95 * share) ** 0.5 * complex_normal(random, 3000)
    model = RadiometerModel.for_scenario(scenario, h_sd[:3000], scenario.mean_gain("rd") ** 0.5 * known, 200)
    p_e = sum(model.errors(model.best_threshold_w()))
    average = sum(average_errors(scenario, 200, "gaussian", weak_only))
    assert average == pytest.approx(p_e.mean(), abs=4 * stats.sem(p_e))


@pytest.mark.parametrize(
    "changes", [{"samples": 0.5}, {"noise_w": 0}, {"known_gain": math.nan}, {"waveform": "fm"}]
)
def test_bad_fields_are_refused(changes):
    with pytest.raises(InputError):
        replace(example(100), **changes).best_threshold_w()


def decades(low, high):
    return st.integers(10 * low, 10 * high).map(lambda tenths: 10 ** (tenths / 10))


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(
    st.builds(
        RadiometerModel,
        source_w=st.just(0.0) | decades(-20, 0),
        noise_w=decades(-20, -3),
        known_gain=st.just(0.0) | decades(-12, 2),
        unknown_gain=st.just(0.0) | decades(-16, 2),
        samples=st.just(math.inf) | decades(0, 9),
        relay_power_w=decades(-12, 0),
        covert_power_w=st.just(0.0) | decades(-12, 0),
        csi_model=st.sampled_from(["coherent", "paper"]),
        waveform=st.sampled_from(["gaussian", "qpsk"]),
        noise_uncertainty_db=st.sampled_from([0, 0, 0, 0, 0.01, 1, 10]),
    )
)
def test_any_model_gives_probabilities_and_no_threshold_beats_the_best(model):
    best_w = model.best_threshold_w()
    others_w = [model.paper_threshold_w(), model.false_alarm_threshold_w(0.3), 0.9 * best_w, 1.1 * best_w]
    errors = np.array(model.errors(np.array([best_w, *others_w])))
    assert 0 < best_w < math.inf
    assert ((errors >= 0) & (errors <= 1)).all()
    assert 0 <= model.density(best_w, True) < math.inf
    spread_w = model.relay_power_w * model.unknown_gain
    resolved = model.samples < math.inf or spread_w > 1e-11 * best_w  # by floating point
    if resolved and (model.waveform == "gaussian" or model.samples >= 30):
        assert errors.sum(axis=0)[0] <= errors.sum(axis=0).min() + 1e-4
