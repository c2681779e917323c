import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sigmf

from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import to_json
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.wardens import warden_plan

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready", "p_e")
# Short slots, a fifth of them weak.
SCENARIO = Scenario(snr_threshold=7, codeword_bits=648, codewords_per_slot=2, harvest_efficiency=0.9)
PLAN = RunPlan(scenario=SCENARIO, slots=400, seed=5, batch_slots=32)


def record(plan, out, *options, **more):
    """The run's log is put aside, so that no replay can use it."""
    folder = run_plan(plan, out, recorder=SigmfRecorder(*options), **more)
    log, summary = next(folder.rows()), analyse(folder).summary
    folder.log_path.rename(out.with_suffix(".csv"))
    return out, log, summary


def replay(path, out, **changes):
    stage = Replay(path, changes)
    stage.verify_checksums()
    folder = run_stage(stage, out)
    return next(folder.rows()), analyse(folder).summary


def assert_exact(run, out):
    path, _, summary = run
    _, again = replay(path, out)
    assert (out / "slots.csv").read_bytes() == path.with_suffix(".csv").read_bytes()
    ignored = dict.fromkeys(("symbols_per_second",))
    assert to_json(again | ignored) == to_json(summary | ignored)
    assert_valid_sigmf(path)


def assert_valid_sigmf(path):
    metas = list(path.glob("iq/*.sigmf-meta"))
    assert len(metas) >= 2
    for meta in metas:
        recording = sigmf.sigmffile.fromfile(str(meta))  # this checks the checksum
        recording.validate()
        assert "true_" not in meta.read_text()


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return record(PLAN, tmp_path_factory.mktemp("recorded") / "full")


@pytest.fixture
def copy(full, tmp_path):
    return shutil.copytree(full[0], tmp_path / "copy")


def test_a_full_recording_replays_exactly(full, tmp_path):
    assert min(full[2]["cases"].values()) >= 10
    assert_exact(full, tmp_path / "again")
    size = sum(file.stat().st_size for file in full[0].glob("iq/*"))
    assert size < SigmfRecorder().needed_bytes(PLAN) < 1.25 * size


def test_a_warden_run_replays_exactly(tmp_path):
    plan = warden_plan(Scenario(), 60, seed=2, waveform="qpsk", samples=200, h_sd=0.001j, h_rd_hat=0.05)
    assert_exact(record(plan, tmp_path / "run"), tmp_path / "again")


def test_the_covert_file_is_recovered_again(tmp_path):
    plan = warden_plan(Scenario(), 12, seed=1, covert_file=CovertFile.of(b"meet at noon", "key"))
    assert_exact(record(plan, tmp_path / "run"), tmp_path / "again")
    assert (tmp_path / "again/covert_received.bin").read_bytes() == b"meet at noon"


@pytest.mark.acceptance
def test_a_ci16_replay_agrees_within_its_intervals(full, tmp_path):
    path, log, summary = record(PLAN, tmp_path / "run", "ci16")
    rows, again = replay(path, tmp_path / "again")
    assert np.ptp(log["relay_rx_dbm"]) > 30
    for name in ("relay_rx_dbm", "destination_rx_dbm", "destination_noise_dbm"):
        np.testing.assert_allclose(rows[name], log[name], atol=0.01)
    for name in FIGURES:
        assert summary[name]["low"] <= again[name]["measured"] <= summary[name]["high"]
    assert not any("would have altered" in notice for notice in again["notices"])
    assert (
        2 * (path / "iq/relay.sigmf-data").stat().st_size == (full[0] / "iq/relay.sigmf-data").stat().st_size
    )


@pytest.mark.acceptance
def test_a_relayed_only_replay_gives_null_for_what_it_cannot_know(tmp_path):
    path, log, summary = record(PLAN, tmp_path / "run", "cf32", True)
    rows, again = replay(path, tmp_path / "again", harvest_efficiency=0.5)
    relayed = log["case"] == 3
    for name in ("slot", "t_w", "decision", "snr_sd_db", "crc_failures", "sinr_relay_db", "true_gain_sd_db"):
        assert np.array_equal(rows[name], log[name][relayed])
    assert np.isnan(rows["battery_j"]).all()
    assert again["p_e"] == pytest.approx(summary["p_e"])
    assert all(np.isnan(np.array(again[name]["measured"], float)) for name in FIGURES[:4])
    assert any("cannot tell" in notice for notice in again["notices"])
    assert_valid_sigmf(path)
    meta = json.loads((path / "iq/destination.sigmf-meta").read_text())
    gaps = [item["hor:gap"] for item in meta["annotations"] if "hor:gap" in item]
    assert sum(gap["slots"] for gap in gaps) == rows["slot"][-1] + 1 - len(rows["slot"])
    assert len(meta["captures"]) >= len(gaps) > 10


def test_the_wardens_settings_change_nothing_that_was_sent(full, tmp_path):
    rows, summary = replay(
        full[0], tmp_path / "again", warden_samples=50, warden_threshold_w=1e-8, warden="pilot"
    )
    relayed = rows["case"] == 3
    assert set(rows["warden_samples"][relayed]) == {50}
    assert np.array_equal(rows["decision"][relayed], rows["t_w"][relayed] > 1e-8)
    assert summary["notices"] == full[2]["notices"]


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ({"snr_threshold": 6}, "case"),
        ({"harvest_efficiency": 0.7}, "case"),
        ({"decoder_iterations": 1}, "relay_payload_crc32"),
        ({"energy_threshold": 0.58}, "relay_tx_dbm"),
    ],
)
def test_a_replay_names_the_slot_from_which_a_real_run_differs(full, tmp_path, changes, column):
    real = next(
        run_plan(PLAN.with_values(scenario=SCENARIO.with_values(**changes)), tmp_path / "real").rows()
    )
    slot = np.flatnonzero(np.nan_to_num(real[column]) != np.nan_to_num(full[1][column]))[0]
    _, summary = replay(full[0], tmp_path / "again", **changes)
    assert f"would have altered what was transmitted, from slot {slot}:" in " ".join(summary["notices"])


@pytest.mark.acceptance
def test_a_replay_that_starves_the_relay_does_not_deny_its_recorded_slots(full, tmp_path):
    _, summary = replay(full[0], tmp_path / "again", harvest_efficiency=1e-6)
    assert summary["relayed_slots"] == full[2]["relayed_slots"] > 0
    assert "R never became ready to relay." in summary["notices"]


def test_what_is_baked_into_the_samples_cannot_be_changed(full):
    with pytest.raises(InputError, match=r"source_power_dbm.*from slot 0"):
        Replay(full[0], {"source_power_dbm": 0})


def test_the_truth_enters_no_measurement(full, copy, tmp_path):
    (copy / "iq/truth.csv").unlink()
    rows, summary = replay(copy, tmp_path / "again")
    assert np.isnan(rows["true_gain_sd_db"]).all()
    assert [summary[name] for name in FIGURES] == [full[2][name] for name in FIGURES]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("relay.sigmf-meta", '"hor:format": 1', '"hor:format": 2', "newer hor_phy"),
        ("relay.sigmf-meta", '"core:sha512":"', '"core:sha512":"0', "wrong checksum"),
        ("relay.sigmf-meta", '"hor:seed": 5', '"hor:seed": 6', "not the relay's recording of this run"),
        ("destination.sigmf-meta", '"kind":"relayed"', '"kind":7', "is damaged"),
        (
            "destination.sigmf-meta",
            '"hor:burst":{"kind":"relayed"',
            '"other":{"kind":"relayed"',
            "missing or moved",
        ),
        ("transmitted.csv", "\n7,", "\n70,", "out of order"),
    ],
)
def test_damage_is_named(copy, tmp_path, file, old, new, message):
    path = copy / "iq" / file
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        replay(copy, tmp_path / "again")


def test_too_little_disk_space_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="GB of disk space"):
        run_plan(PLAN.with_values(slots=10**9), tmp_path / "new/run", recorder=SigmfRecorder())
    assert not any(tmp_path.iterdir())


@pytest.mark.acceptance
def test_a_killed_recording_opens_and_replays(hor, tmp_path):
    options = ("--slots", "20000", "--record-format", "ci16", "--set", "codeword_bits=648")
    with subprocess.Popen([*hor.argv, "run", *options, "--out", tmp_path / "run"]) as process:
        table = tmp_path / "run/iq/transmitted.csv"
        while process.poll() is None and not (table.exists() and table.read_text().count("\n") > 200):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    rows, summary = replay(tmp_path / "run", tmp_path / "again")
    assert 100 < summary["slots"] < 20000
    assert "The recording ends after" in summary["notices"][0]
    assert not np.isnan(
        [rows["slot_error"], rows["battery_j"], rows["snr_sd_db"], rows["true_gain_sd_db"]]
    ).any()
    assert RunFolder.open(tmp_path / "again").read_status()["state"] == "finished"


@pytest.mark.acceptance
def test_the_command(hor_in_process, full, tmp_path):
    done = hor_in_process(
        "replay", full[0], "--set", "snr_threshold=6", "--out", tmp_path / "again", "--json"
    )
    assert json.loads(done.stdout)["slots"] == PLAN.slots
    assert "would have altered what was transmitted" in done.stderr
    with pytest.raises(InputError, match="made with --record"):
        Replay(tmp_path / "again")


@pytest.mark.acceptance
def test_the_flowgraph_replays_exactly(full, compiled_flowgraphs, tmp_path):
    arguments = ("--recording", full[0], "--out", tmp_path / "again")
    subprocess.run(
        [sys.executable, compiled_flowgraphs / "hor_replay.py", *arguments], check=True, timeout=200
    )
    assert (tmp_path / "again/slots.csv").read_bytes() == full[0].with_suffix(".csv").read_bytes()
    assert (tmp_path / "again/report.html").exists()


def test_a_calibration_is_refused_where_it_cannot_apply(full, tmp_path):
    with pytest.raises(InputError, match="loopback, which has no radios"):
        Replay(full[0], calibration=tmp_path / "lab.json")
