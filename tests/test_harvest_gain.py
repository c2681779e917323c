"""`harvest_gain_db` scales S's signal at the rectifier: in theory, in the nodes, and in what is said."""

import json

import numpy as np
import pytest

import hor_phy
from hor_phy.basics.errors import HorWarning
from hor_phy.basics.units import db_to_ratio
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.outage import predict_outage

pytestmark = pytest.mark.filterwarnings("ignore:R's harvest from S is scaled")
ROOM = {
    **{"gain_sd_db": -50, "gain_sr_db": -42, "gain_rd_db": -44, "gain_rr_db": -25},
    **{"source_power_dbm": -20, "relay_power_dbm": -20, "relay_noise_dbm": -78, "destination_noise_dbm": -78},
    **{"digital_cancellation_db": 33, "covert_ratio": 0.05, "harvest_gain_db": 42},
    **{"battery_capacity_j": 5e-5, "buffer_capacity_j": 5e-5, "energy_threshold": 0.2, "battery_levels": 100},
}


@pytest.mark.parametrize("battery_levels", [100, float("inf")])
def test_a_room_gives_the_known_result_by_the_chain_and_by_simulation(battery_levels):
    scenario = Scenario(**ROOM | {"battery_levels": battery_levels})
    outage = predict_outage(scenario)
    assert outage.top_no_relay == pytest.approx(0.147, abs=0.001)
    assert outage.top_receiver == pytest.approx(0.013, abs=0.001)
    assert predict_outage(scenario.with_values(harvest_gain_db=30)).p_ready < 0.3


def test_it_stands_for_efficiency_except_on_the_echo():
    def p_ready(**values):
        return predict_outage(Scenario(snr_threshold=10, **values)).p_ready

    scaled, plain = {"harvest_efficiency": 0.04, "harvest_gain_db": 10}, {"harvest_efficiency": 0.4}
    assert p_ready(si_residual=0, **scaled) == pytest.approx(p_ready(si_residual=0, **plain))
    assert p_ready(si_residual=1, **scaled) < p_ready(si_residual=1, **plain) - 0.01


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return hor_phy.run(Scenario(**ROOM), slots=1200, seed=1, out=tmp_path_factory.mktemp("gain") / "run")


def test_the_relay_scales_what_it_hears_of_s_and_not_its_echo(run):
    log, scenario = run.columns(), Scenario(**ROOM)
    relayed = log["case"] == "relayed"
    source_w = scenario.collected_power_w * db_to_ratio(log["true_gain_sr_db"])
    echo_w = scenario.si_residual * scenario.relay_power_w * db_to_ratio(log["true_gain_rr_db"])
    due_j = 0.4 * np.where(relayed, 0.5 * (source_w + echo_w), source_w)
    assert relayed.sum() > 100
    for chosen in (relayed, ~relayed):
        assert log["harvested_j"][chosen].sum() == pytest.approx(due_j[chosen].sum(), rel=0.005)
    assert run.summary["levels"]["harvest"]["verdict"] == "agrees"
    assert run.summary["details"]["top_receiver"]["verdict"] in ("agrees", "too few events")
    assert run.summary["top_receiver"]["measured"] < 0.03
    assert any("scaled up by 42 dB" in notice for notice in run.summary["notices"])
    assert run.summary["what_is_real"] is None


def test_one_that_is_3_db_off_is_named(run):
    file = run.path / "run.json"
    text = file.read_text()
    header = json.loads(text)
    header["scenario"]["harvest_gain_db"] = 45
    file.write_text(json.dumps(header))
    notices = hor_phy.load_run(run.path).summary["notices"]
    file.write_text(text)
    assert any("dB below the scenario's" in each and "check harvest_gain_db" in each for each in notices)


def test_theory_and_sweeps_say_that_they_rest_on_it(hor_in_process, tmp_path):
    assert "notices" not in hor_in_process.json("theory")
    assert "by 10 dB" in hor_in_process.json("theory", "--set", "harvest_gain_db=10")["notices"][0]
    with pytest.warns(HorWarning, match="1 of 2 points.*scaled up by 10 dB"):
        hor_phy.sweep(vary={"harvest_gain_db": [0, 10]}, engines=["theory"], out=tmp_path / "sweep")
    assert "scaled up by 10 dB" in (tmp_path / "sweep" / "report.html").read_text()
