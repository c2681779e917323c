"""Distributions beyond the Rician family: the table, the channel, and what is predicted of them."""

import math

import numpy as np
import pytest
from scipy import stats

import hor_phy
from hor_phy import InputError, RunError, Scenario
from hor_phy.channel.fading import Fading
from hor_phy.fading import distribution_of
from hor_phy.parameters.plan import RunPlan
from hor_phy.theory.rectifier_range import relay_input_share_below
from hor_phy.wardens import warden_plan, wardens_of

SHARES = np.concatenate([np.geomspace(1e-8, 0.5, 300), 1 - np.geomspace(1e-8, 0.5, 300)])


def scenario_of(quantile, **keys):
    hor_phy.register_fading("mine")(quantile)
    return Scenario().with_values(fading="mine", **keys)


def law_of(scenario):
    return distribution_of(scenario).law(scenario, 1.0)


@pytest.mark.parametrize(
    "exact",
    [stats.uniform(0, 2), stats.expon(), stats.gamma(0.5, scale=2), stats.lognorm(1, scale=math.exp(-0.5))],
    ids=lambda exact: exact.dist.name,
)
def test_the_table_keeps_a_smooth_distribution(exact):
    law = law_of(scenario_of(exact.ppf))
    np.testing.assert_allclose(law.quantile(SHARES), exact.ppf(SHARES), rtol=1e-3)
    np.testing.assert_allclose(law.cdf(exact.ppf(SHARES)), SHARES, rtol=1e-3)


def test_the_table_finds_a_jump_in_a_function_of_one_number():
    law = law_of(scenario_of(lambda u: 0.0 if u < 0.3 else 1 / 0.7))
    assert law.cdf(np.array([1e-9, 1, 1 / 0.7, 1.5])) == pytest.approx([0.3, 0.3, 0.3, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("quantile", "error", "cause"),
    [
        (lambda u: u, InputError, "mean of 0.5"),
        (lambda u: 2 - 2 * u, InputError, "falls at"),
        (lambda u: np.where(u > 0.9, np.nan, 1), RunError, "returned NaN"),
        (lambda u: 4 * u - 1, RunError, "no power gain"),
        (lambda u: 2j * u, RunError, "one real gain"),
        (lambda u: 1 / 0, RunError, "ZeroDivisionError"),
    ],
)
def test_a_wrong_function_is_named_with_its_line(quantile, error, cause):
    with pytest.raises(error, match=rf"'mine' \(.*test_fading_plugins.py, line \d+\).*{cause}"):
        scenario_of(quantile)


@pytest.mark.parametrize("fading", ["nakagami", "mine"])
def test_every_link_has_the_distribution_and_the_warden_its_stated_error(fading):
    exact = stats.gamma(3, scale=1 / 3)
    scenario = scenario_of(exact.ppf, csi_error=0.3).with_values(fading=fading, nakagami_m=3)
    gains = Fading(RunPlan(scenario=scenario, slots=1)).draw(0, 20_000)
    for link, h in gains.h.items():
        assert stats.kstest(np.abs(h) ** 2 / scenario.mean_gain(link), exact.cdf).pvalue > 1e-3, link
        assert stats.kstest(np.angle(h), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3, link
    unknown, mean_gain = gains.h["rd"] - gains.h_rd_hat, scenario.mean_gain("rd")
    assert np.mean(np.abs(unknown) ** 2) / mean_gain == pytest.approx(0.3, rel=0.03)
    assert abs(np.mean(unknown * gains.h_rd_hat.conj())) / mean_gain < 0.01


@pytest.mark.acceptance
@pytest.mark.parametrize("fading", ["nakagami", "mine"])
def test_rayleigh_by_another_name_has_its_closed_forms(fading):
    scenario = scenario_of(lambda u: -np.log1p(-u)).with_values(fading=fading, nakagami_m=1)
    simulated, exact = hor_phy.predict(scenario), hor_phy.predict()
    assert simulated["method"] == "simulation"
    for key in ("top", "top_receiver", "p_ready", "top_no_relay", "top_half_duplex"):
        assert simulated[key] == pytest.approx(exact[key], rel=0.01), key


def test_the_rectifiers_input_follows_the_distribution():
    scenario = scenario_of(lambda u: 2 * u)
    assert relay_input_share_below(scenario, scenario.mean_relay_input_dbm) == pytest.approx(0.5, abs=1e-4)


def test_the_radiometer_is_predicted_only_where_its_model_holds():
    scenario = Scenario(fading="nakagami")
    with pytest.raises(InputError, match="not Gaussian"):
        hor_phy.predict_threshold(scenario)
    cases = ((scenario, None), (scenario, 0.04j), (scenario.with_values(csi_error=0), None))
    plans = [warden_plan(each, 1, h_rd_hat=known) for each, known in cases]
    assert [wardens_of(scenario)["radiometer"](plan).has_prediction() for plan in plans] == [
        False,
        True,
        True,
    ]


@pytest.mark.acceptance
@pytest.mark.parametrize("fading", ["nakagami", "mine"])
def test_measurement_meets_prediction(fading, tmp_path):
    levels = {"destination_noise_dbm": -52, "gain_rd_db": -20, "gain_sr_db": -22, "si_residual": 1e-4}
    scenario = scenario_of(lambda u: 2 * u, **levels).with_values(fading=fading)
    summary = hor_phy.run(scenario, slots=4000, out=tmp_path / "run").summary
    assert {summary["details"][key]["verdict"] for key in ("top", "top_receiver", "p_ready")} == {"agrees"}
    told = scenario.with_values(csi_error=0, covert_ratio=0.05)
    measured = hor_phy.run_warden(told, trials=1000, out=tmp_path / "warden").summary["p_e"]
    assert measured["low"] < hor_phy.predict_threshold(told, samples=1000)["p_e"] < measured["high"]
