"""The overlay's power in the log is what was sent, whatever the scenario says."""

import json

import numpy as np

import hor_phy
from hor_phy.basics.units import db_to_ratio
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_stage
from hor_phy.runs.stages.loopback import Loopback


class LoudOverlay(Loopback):
    def build(self, session):
        graph = super().build(session)
        session.nodes["relay"].scenario = self.plan.scenario.with_values(covert_ratio=2.0)
        return graph


def test_an_overlay_20_db_too_loud_shows_in_the_log_and_in_its_replay(tmp_path):
    plan = RunPlan(scenario=Scenario(covert_ratio=0.02), slots=60, kind="warden")
    run = run_stage(LoudOverlay(plan), tmp_path / "run", recorder=SigmfRecorder())
    log = hor_phy.load_run(run.path).columns()
    assert json.loads((run.path / "run.json").read_text())["scenario"]["covert_ratio"] == 0.02
    np.testing.assert_allclose(log["overlay_ratio"], 2.0 * log["true_covert"], rtol=0.15)

    undecoded = log["cleared_codewords"] == 0
    true_snr = plan.scenario.relay_power_w * db_to_ratio(log["true_gain_rd_db"]) / 1e-9
    true_rise = 1 + 2.0 * log["true_covert"] * true_snr
    assert undecoded.sum() > 40
    np.testing.assert_allclose(db_to_ratio(log["floor_rise_db"])[undecoded], true_rise[undecoded], rtol=0.3)

    replayed = run_stage(Replay(run.path), tmp_path / "again")
    assert replayed.log_path.read_bytes() == run.log_path.read_bytes()
