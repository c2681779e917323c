import numpy as np
import pytest
from scipy import stats

from hor_phy.channel.fading import Fading
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import LINKS, Scenario
from hor_phy.wardens import warden_plan


def gains(plan, count=20_000):
    drawn = Fading(plan).draw(0, count)
    return {link: np.abs(drawn.h[link]) ** 2 / plan.scenario.mean_gain(link) for link in LINKS}


@pytest.mark.parametrize(
    ("fading", "law"), [("rayleigh", stats.expon()), ("rician", stats.ncx2(2, 2 * 3.981, scale=0.5 / 4.981))]
)
def test_the_links_follow_their_law_independently(fading, law):
    drawn = gains(RunPlan(scenario=Scenario(fading=fading), slots=1))
    assert all(stats.kstest(gain, law.cdf).pvalue > 0.001 for gain in drawn.values())
    series = [*(gain[1:] for gain in drawn.values()), drawn["sd"][:-1]]
    assert np.abs(np.corrcoef(series) - np.eye(7)).max() < 0.03


def test_static_links_keep_their_mean_gain():
    assert np.allclose(list(gains(RunPlan(scenario=Scenario(fading="static"), slots=1), 10).values()), 1)


def test_a_warden_run_draws_weak_direct_links_and_hides_its_share_of_h_rd():
    scenario = Scenario(csi_error=0.2)
    drawn = Fading(warden_plan(scenario, 1)).draw(0, 20_000)
    snr = np.abs(drawn.h["sd"]) ** 2 * 1e5
    assert 0.999 < snr.max() < 1
    hidden = np.mean(np.abs(drawn.h["rd"] - drawn.h_rd_hat) ** 2)
    assert hidden == pytest.approx(0.2 * scenario.mean_gain("rd"), rel=0.03)


def test_a_direct_link_that_is_almost_never_weak_sits_at_the_threshold():
    drawn = Fading(warden_plan(Scenario(fading="rician", rician_k_db=35), 1)).draw(0, 10)
    assert np.abs(drawn.h["sd"]) ** 2 * 1e5 == pytest.approx(1, abs=0.03)
