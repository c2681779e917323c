import itertools

import numpy as np
import pytest

from hor_phy.basics.units import db_to_ratio
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer.levels import DRIVE_DBFS, LevelPlan

BENCH = load_bench("virtual-pluto")
SCENARIO = Scenario()


@pytest.fixture(scope="module")
def levels():
    level_plan = LevelPlan(RunPlan(scenario=SCENARIO, slots=2000, seed=1), BENCH)
    return [level_plan.levels(Kind.RELAYED, slot) for slot in range(2000)]


def test_the_factors_and_the_static_bench_make_four_independent_rayleigh_links(levels):
    static = {link: db_to_ratio(BENCH.digital_gain_db(link)) for link in ("sd", "sr", "rd")}
    realised = {
        "sd": [abs(each.source * each.at_destination) ** 2 * static["sd"] for each in levels],
        "sr": [abs(each.source * each.at_relay) ** 2 * static["sr"] for each in levels],
        "rd": [abs(each.relay * each.at_destination) ** 2 * static["rd"] for each in levels],
        "rr": [abs(each.gain("rr")) ** 2 for each in levels],
    }
    for link, gains in realised.items():
        assert np.mean(gains) == pytest.approx(SCENARIO.mean_gain(link), rel=0.09)
        assert np.std(gains) == pytest.approx(SCENARIO.mean_gain(link), rel=0.13)
    for one, other in itertools.combinations(np.log(list(realised.values())), 2):
        assert abs(np.corrcoef(one, other)[0, 1]) < 4 / np.sqrt(len(levels))


def test_the_stronger_transmitter_is_always_at_the_drive_level(levels):
    relay_w = SCENARIO.relay_power_w + SCENARIO.covert_power_w
    sent = [
        max(abs(each.source) ** 2 * SCENARIO.source_power_w, abs(each.relay) ** 2 * relay_w)
        for each in levels
    ]
    assert sent == pytest.approx([db_to_ratio(DRIVE_DBFS)] * len(levels))


def test_gains_of_zero_leave_every_factor_finite():
    plan = RunPlan(scenario=Scenario(csi_error=0), slots=1, kind="warden", h_sd=(0, 0), h_rd_hat=(0, 0))
    each = LevelPlan(plan, BENCH).levels(Kind.RELAYED, 0)
    assert np.isfinite(np.complex64([each.source, each.relay, each.at_relay, each.at_destination])).all()
