"""A run that is stopped and resumed leaves what an unbroken one does."""

import json
import shutil
import subprocess
import time

import numpy as np
import pytest

from hor_phy import load_run
from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.recording import RecordingWriter
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.resume import resume_run, stopped_run
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.wardens import warden_plan

SETTINGS = {
    "codeword_bits": 648,
    "codewords_per_slot": 2,
    "pilot_symbols": 64,
    "source_power_dbm": -20,
    "distance_sr_m": 2,
    "distance_rd_m": 3,
}
# A full battery would forget any rounding of its charge.
NEVER_FULL = {
    "battery_levels": float("inf"),
    "battery_capacity_j": 1e-4,
    "energy_threshold": 0.1,
    "relay_power_dbm": -32,
}
PLAN = RunPlan(scenario=Scenario(**SETTINGS), slots=120, seed=5, batch_slots=16)


def resume(path, slots=None, **options):
    with stopped_run(path, slots) as stopped:
        return resume_run(stopped, **options)


def stop_at(path, slot):
    """As a kill leaves a run: half a row in the log, and a recording that has got further."""
    lines = (path / "slots.csv").read_bytes().splitlines(keepends=True)
    (path / "slots.csv").write_bytes(b"".join(lines[: slot + 1]) + b"".join(lines[slot + 1 :])[:30])
    (path / "status.json").write_text(
        json.dumps({"state": "running", "slots": slot // 2, "wall_time_s": 1.0})
    )


def replayed(path):
    stage = Replay(path)
    stage.verify_checksums()
    return run_stage(stage, path.with_name(f"{path.name}-replay")).log_path.read_bytes()


@pytest.mark.acceptance
def test_a_run_that_is_killed_and_resumed_has_the_log_of_an_unbroken_one(hor, hor_in_process, tmp_path):
    options = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    killed, log = tmp_path / "killed", tmp_path / "killed" / "slots.csv"
    command = [*hor.argv, "run", *options, "--slots=100000", "--seed=5", "--record-relayed-only"]
    with subprocess.Popen([*command, "--out", killed], stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not (log.exists() and log.stat().st_size > 10_000):
            time.sleep(0.01)
        try:
            with pytest.raises(InputError, match="another command is writing there"):
                resume(killed)
        finally:
            run.kill()
    slots = load_run(killed).summary["slots"] + 100
    summary = hor_in_process.json("resume", killed, "--slots", slots)
    assert summary["complete"] and summary["slots"] == slots
    whole = run_plan(PLAN.with_values(slots=slots), tmp_path / "whole", recorder=SigmfRecorder("cf32", True))
    assert log.read_bytes() == whole.log_path.read_bytes()
    assert replayed(killed) == replayed(whole.path)


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("plan", "recorder"),
    [
        (PLAN, ("cf32", False)),
        (PLAN.with_values(scenario=Scenario(**SETTINGS, **NEVER_FULL)), ("ci16", True)),
        # H0 and H1 are balanced up to each end that a run was given.
        (
            warden_plan(Scenario(), 60, samples=50).with_values(batch_slots=16, planned_ends=(70,)),
            ("cf32", False),
        ),
    ],
    ids=["levels", "continuous battery", "warden"],
)
def test_stopping_and_extending_change_neither_the_log_nor_the_recording(tmp_path, plan, recorder):
    whole = run_plan(plan, tmp_path / "whole", recorder=SigmfRecorder(*recorder)).path
    pieces = run_plan(plan.with_values(slots=70), tmp_path / "pieces", recorder=SigmfRecorder(*recorder)).path
    for slot in (0, 37, 70):
        stop_at(pieces, slot)
        resume(pieces)
    assert analyse(resume(pieces, plan.slots)).summary["complete"]
    for name in ("slots.csv", "iq/truth.csv", "iq/transmitted.csv"):
        assert (pieces / name).read_bytes() == (whole / name).read_bytes()
    for name in ("relay", "destination"):
        assert len({(path / f"iq/{name}.sigmf-data").stat().st_size for path in (pieces, whole)}) == 1
    assert replayed(pieces) == replayed(whole)


def test_a_resume_that_dies_while_it_cuts_the_recording_loses_nothing(tmp_path, monkeypatch):
    path = run_plan(PLAN, tmp_path / "run", recorder=SigmfRecorder()).path
    log = (path / "slots.csv").read_bytes()
    stop_at(path, 50)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(RecordingWriter, "copy", lambda *_: 1 / 0)
        resume(path)
    assert resume(path).log_path.read_bytes() == log == replayed(path)


def test_a_covert_file_arrives_across_a_stop(tmp_path):
    scenario = Scenario(distance_sr_m=2, distance_rc_m=1, fading="static")
    plan = warden_plan(scenario, 14, covert_file=CovertFile.of(bytes(range(200)), "key"))
    path = run_plan(plan.with_values(slots=14), tmp_path / "run").path
    before = load_run(path).summary["covert"]
    assert before["bits_per_overlay_slot"]["measured"] and not before["received_intact"]
    for slots in (22, 30):  # no sitting alone has packets enough
        folder = resume(path, slots)
    assert analyse(folder).summary["covert"]["received_intact"]


def test_a_run_of_format_1_is_extended_and_keeps_its_rows(stored_run):
    then, original = load_run(stored_run).columns(), (stored_run / "slots.csv").read_bytes()
    summary = analyse(resume(stored_run, 30)).summary
    assert summary["slots"] == 30 and "first 12 slots were measured by an earlier" in summary["notices"][0]
    now = load_run(stored_run).columns()
    for name, values in then.items():
        np.testing.assert_array_equal(now[name][:12], values)
    assert (stored_run / "slots-before-resume-1.csv").read_bytes() == original
    unbroken = run_plan(RecordedRun(stored_run).folder.plan, stored_run.with_name("unbroken")).path
    assert now["battery_level"].tolist() == load_run(unbroken).columns()["battery_level"].tolist()
    assert replayed(stored_run).count(b"\n") == 31


def test_what_cannot_be_resumed_is_refused_and_left_as_it_was(stored_run):
    replayed(stored_run)
    with pytest.raises(InputError, match="is a replay"):
        resume(stored_run.with_name("stored-replay"), 20)
    before = {path: path.read_bytes() for path in stored_run.rglob("*.*")}
    with pytest.raises(InputError, match="already has 12"):
        resume(stored_run, 11)
    with pytest.raises(InputError, match="was made on loopback"):
        resume(stored_run, 20, bench="virtual-pluto")
    resume(stored_run)
    assert before == {path: path.read_bytes() for path in stored_run.rglob("*.*")}

    data, meta = (stored_run / f"iq/relay.sigmf-{end}" for end in ("data", "meta"))
    data.write_bytes(data.read_bytes()[:20_000])
    with pytest.raises(InputError, match="does not match its checksum"):
        resume(stored_run, 20)
    meta.write_text(meta.read_text().replace("core:sha512", "unclosed"))
    with pytest.raises(InputError, match=r"before the log does.*move .*iq away"):
        resume(stored_run, 20)
    shutil.rmtree(stored_run / "iq")
    assert resume(stored_run, 20).plan.slots == 20
