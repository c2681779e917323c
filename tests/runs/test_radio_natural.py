"""Natural fading: the bench itself is the channel, and all of the noise is the radios' own."""

import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning
from hor_phy.basics.units import w_to_dbm
from hor_phy.blocks.session import Tap
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.link_layer import fitting
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.runs.stages.radio import radio_stage
from tests.runs.radio_helpers import assert_same_levels, bench_file, log_of

PLAN = RunPlan(scenario=Scenario(digital_cancellation_db=60), slots=8, seed=1, relay_policy="always_ready")


@pytest.fixture(autouse=True)
def short_survey(monkeypatch):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 6)


@pytest.mark.acceptance
def test_a_link_below_0_db_is_measured_predicted_and_rescued(tmp_path):
    # Marks and tones have no more power than the data here, so they too are below the noise at D.
    links = {"sd_db": -72, "rd_db": -62}
    bench = bench_file(tmp_path, "virtual-usrp", fading="natural", links=links)
    folder = run_plan(PLAN, tmp_path / "radios", bench=bench)
    scenario, radios = folder.plan.scenario, log_of(folder)
    assert (scenario.gain_sd_db, scenario.gain_rd_db) == pytest.approx((-72, -62), abs=0.6)
    assert -6 < w_to_dbm(scenario.source_power_w) + scenario.gain_sd_db - scenario.destination_noise_dbm < -2
    assert set(radios["case"]) == {Kind.RELAYED}
    assert not radios["invalid"].any()
    assert not radios["slot_error"].any()
    assert_same_levels(radios, log_of(run_plan(folder.plan, tmp_path / "loopback")))


@pytest.mark.acceptance
def test_a_blocked_direct_link_leaves_the_slots_to_the_relay(tmp_path):
    bench = bench_file(tmp_path, "virtual-pluto", fading="natural", links={"sd_db": -150})
    with pytest.warns(HorWarning, match="blocked"):
        log = log_of(run_plan(PLAN.with_values(slots=3), tmp_path / "run", bench=bench))
    assert not log["invalid"].any()
    assert np.all(log["snr_sd_db"] < -12)
    assert not log["slot_error"].any()


@pytest.mark.acceptance
def test_a_deep_fade_is_an_outage_and_not_an_invalid_slot(tmp_path):
    links = {"sd_db": -45, "sr_db": -45, "rd_db": -45}
    bench = bench_file(tmp_path, "virtual-pluto", fading="natural", links=links)
    with radio_stage(PLAN.with_values(slots=4), bench, transmit=False, calibration=None) as stage:
        source = stage.opened.radios["source"]
        gains_db = {0: source.settings.tx_gain_range.low_db, 2: source.settings.tx_gain_db}

        class Fade(Tap):
            def read(self, node, message):
                if node == "source" and message.topic == "feedback" and message.slots[0] in gains_db:
                    source.set_tx_gain(gains_db[message.slots[0]])

        log = log_of(run_stage(stage, tmp_path / "run", taps=[Fade()]))
    assert log["case"].tolist() == [Kind.DIRECT, Kind.RELAYED, Kind.RELAYED, Kind.DIRECT]
    assert log["slot_error"].tolist() == [1, 1, 0, 0]
    assert not log["invalid"].any()


def test_the_noise_floor_is_not_raised_by_a_strong_link(tmp_path):
    bench = bench_file(tmp_path, "virtual-pluto", fading="natural")
    with radio_stage(PLAN, bench, transmit=False, calibration=None) as stage:
        for role in ("relay", "destination"):
            measured_dbfs = stage.radio_reports()[role]["measured"]["noise_dbfs"]
            assert measured_dbfs == pytest.approx(stage.bench.nodes[role].noise_dbfs, abs=0.8)
