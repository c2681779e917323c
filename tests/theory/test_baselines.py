import math

import numpy as np
import pytest

import hor_phy
from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.baselines import comparison_sentence, predict_baselines

# Weak links, so that a few slots show the loss, the battery and each limit on the harvest.
WEAK = {"source_power_dbm": -18, "distance_sr_m": 4, "snr_threshold": 2}


def half_duplex_slot_by_slot(s, slots):
    """The baseline's definition, with none of the prediction's algebra."""
    random = np.random.default_rng(1)
    g_sd, g_sr, g_rd = (link_law(s, link).draw(random, slots) for link in ("sd", "sr", "rd"))
    overlay_w = s.covert_power_w * (random.random(slots) < s.covert_prior)
    snr, needed = s.source_power_w * g_sd / s.destination_noise_w, 2 ** (2 * s.target_rate) - 1
    decodes = (1 - s.power_split) * s.source_power_w * g_sr / s.relay_noise_w >= needed
    forwarded = 2 * s.relay_power_w * g_rd / (2 * overlay_w * g_rd + s.destination_noise_w)
    idle_j = s.harvested_w(s.source_power_w * g_sr) * s.slot_time_s
    split_j = s.harvested_w(s.power_split * s.source_power_w * g_sr) * s.slot_time_s / 2
    idle = idle_j // s.level_j
    relaying = s.transfer_efficiency * np.minimum(split_j, s.buffer_capacity_j) // s.level_j - s.cost_levels
    level, ready_level, levels, relayed = 0, s.ready_level, s.battery_levels, []
    weak = snr < s.snr_threshold
    for is_weak, if_idle, if_relaying in zip(weak.tolist(), idle.tolist(), relaying.tolist(), strict=True):
        relayed.append(is_weak and level >= ready_level)
        level = min(level + (if_relaying if relayed[-1] else if_idle), levels)
    return np.mean(np.where(relayed, snr + forwarded * decodes < needed, weak | (snr < s.required_snr)))


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"covert_ratio": 1, "covert_prior": 0.3, "target_rate": 0.7, "distance_rd_m": 3},
        {"power_split": 0.99, "distance_rd_m": 3, "snr_threshold": 0.5},
        {"buffer_capacity_j": 2.1e-7, "distance_sr_m": 2.5, "distance_rd_m": 3, "snr_threshold": 8},
        {"fading": "rician", "rician_k_db": 0, "distance_rd_m": 5},
    ],
    ids=str,
)
def test_half_duplex_is_what_its_definition_gives_slot_by_slot(values):
    scenario, slots = Scenario(**WEAK | values), 400_000
    predicted = predict_baselines(scenario).top_half_duplex
    error = math.sqrt(predicted * (1 - predicted) / slots)
    assert half_duplex_slot_by_slot(scenario, slots) == pytest.approx(predicted, abs=4 * error)


def test_both_beat_the_default_relay_until_its_echo_is_cancelled():
    loud, quiet = (hor_phy.predict(Scenario(si_residual=k)) for k in (0.5, 0.1))
    assert loud["top_no_relay_equal_airtime"] == pytest.approx(0.02471, abs=5e-6)
    assert loud["top_half_duplex"] == quiet["top_half_duplex"] == pytest.approx(0.02671, abs=5e-6)
    assert "beats" not in comparison_sentence(loud)
    assert "loses" not in comparison_sentence(quiet)


def test_equal_airtime_follows_the_delay_and_the_slot():
    scenario = Scenario(codewords_per_slot=6, relay_delay_codewords=2, target_rate=2)
    slower = hor_phy.predict(Scenario(target_rate=1.5))["top_no_relay"]
    assert predict_baselines(scenario).top_no_relay_equal_airtime == pytest.approx(slower)


@pytest.mark.acceptance
@pytest.mark.parametrize(("distance_rd_m", "outage"), [(2, 0), (30, 1)])
def test_static_links_are_lost_always_or_never(distance_rd_m, outage):
    scenario = Scenario(fading="static", distance_sd_m=60, distance_sr_m=1, distance_rd_m=distance_rd_m)
    assert predict_baselines(scenario).top_half_duplex == pytest.approx(outage, abs=1e-4)


@pytest.mark.parametrize("rician_k_db", [10, 21, 22, 25, 40])
def test_a_nearly_steady_link_has_a_distribution_far_into_its_tails(rician_k_db):
    law = link_law(Scenario(fading="rician", rician_k_db=rician_k_db), "sr")
    shares = law.cdf(np.geomspace(1e-60, 1e60, 241))
    assert shares[0] < 1e-50 and shares[-1] == 1 and (np.diff(shares) >= 0).all()
