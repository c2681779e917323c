"""The covert receiver as a fourth radio."""

import numpy as np
import pytest

from hor_phy.nodes.protocol import COVERT_FILE, Kind
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.radios.bench import load_bench
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import BUSY, bench_file, log_of

CONTENT = b"meet at noon"


@pytest.mark.acceptance
def test_a_file_reaches_a_fourth_radio_of_another_kind_and_replays(tmp_path):
    scenario = BUSY.with_values(distance_rc_m=2, covert_prior=1)
    plan = RunPlan(scenario=scenario, slots=14, seed=1, covert_file=CovertFile.of(CONTENT, "key"))
    covert = {"radio": "usrp", "address": "virtual", "rx_gain_db": 19, "rx_attenuator_db": 2}
    bench = bench_file(tmp_path, "virtual-pluto", covert=covert)
    assert load_bench(bench).covert.frequency_hz == 2.4e9
    folder = run_plan(plan, tmp_path / "run", bench=bench, recorder=SigmfRecorder())
    assert {Kind.DIRECT, Kind.RELAYED} <= set(log_of(folder)["case"])
    assert (folder.path / COVERT_FILE).read_bytes() == CONTENT
    again = run_stage(Replay(folder.path), tmp_path / "again")
    assert again.log_path.read_bytes() == folder.log_path.read_bytes()


@pytest.mark.acceptance
@pytest.mark.parametrize("receiver_key", ["key", "another"])
def test_the_same_packets_arrive_as_on_loopback(receiver_key, tmp_path):
    file = CovertFile.of(CONTENT, "key", receiver_key, is_secret=False)  # so that both runs have one nonce
    faint = BUSY.with_values(covert_noise_dbm=-48)  # so that C's own fading decides which packets arrive
    folder = run_plan(
        warden_plan(faint, 60, seed=1, covert_file=file), tmp_path / "radios", bench="virtual-pluto"
    )
    radios, loopback = log_of(folder), log_of(run_plan(folder.plan, tmp_path / "loopback"))
    arrived, due = (log["covert_bits"][radios["invalid"] == 0] > 0 for log in (radios, loopback))
    print(f"\n{receiver_key}: {arrived.sum()} slots gave bits, {due.sum()} on loopback; {len(due)} valid")
    assert len(due) >= 115 and np.count_nonzero(arrived != due) <= 4
    assert (10 < due.sum() < 55) == (folder.path / COVERT_FILE).exists() == (receiver_key == "key")
