"""The covert key stays in its own file, and a key that is used again shows a warden nothing."""

import base64
import json
import re
import shutil
import stat
import sys
from pathlib import Path

import numpy as np
import pytest

import hor_phy
from hor_phy.analysis.summary import analyse
from hor_phy.basics.provenance import without_keys
from hor_phy.companion.loopback import open_run
from hor_phy.experiments.covert.capacity import PROBE
from hor_phy.nodes.protocol import ATTEMPT, Burst, Kind
from hor_phy.nodes.relay import Relay
from hor_phy.overlays import OVERLAYS, with_new_nonce
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.run import run_plan
from hor_phy.wardens import warden_plan

STORED = Path(__file__).parents[1] / "stored" / "keyed-run-format-2"
STORED_KEY, KEY, OTHER_KEY = "open sesame", "xyzzy-plugh", "fee-fie-foe"
NEAR = Scenario(distance_sr_m=1, si_residual=0.001, distance_rc_m=0.5, distance_sc_m=100, covert_prior=1)
FILE = CovertFile.of(b"meet at noon", KEY)


def files_with(key, folder):
    spellings = (key.encode(), base64.b64encode(key.encode())[:-4], key.encode().hex().encode())
    files = (each for each in folder.rglob("*") if each.is_file())
    return sorted(
        str(each.relative_to(folder)) for each in files if any(map(each.read_bytes().count, spellings))
    )


@pytest.mark.acceptance
@pytest.mark.draws_signals
def test_no_output_of_any_command_holds_the_key(hor_in_process, tmp_path):
    said = []

    def hor(*words, status=0):
        done = hor_in_process(*words, status=status, cwd=tmp_path)
        said.append(done.stdout + done.stderr)
        return done

    (tmp_path / "note").write_bytes(b"meet at noon")
    keyed = ("--covert-file", "note", "--covert-key", KEY)
    busy = ("--set", "source_power_dbm=-22", "--set", "distance_sr_m=1", "--slots", 30)
    hor("run", *keyed, *busy, "--record", "--out", "a")
    hor("run", *keyed, *busy, "--seed", 1, "--json", "--out", "b")
    hor("run", "--covert-file=note", f"--covert-key={OTHER_KEY}", *busy, "--seed", 2, "--out", "c")
    hor("warden", *keyed, "--receiver-key", OTHER_KEY, "--trials", 2, "--set", "overlay=masked", "--out", "d")
    hor("warden", *keyed, "--trials", 2, "--bench", "virtual-pluto", "--out", "e")
    hor("resume", "a", "--slots", 40)
    hor("replay", "a", "--out", "replayed")
    hor("report", "a", "--slot", 3, "--json")
    hor("report", "a", "b", "--out", "pooled")
    assert "their covert keys differ" in hor("report", "a", "c", status=2).stderr
    hor("report", "a", "d", status=2)
    hor("radiometer", "a/iq/destination.sigmf-meta", "--out", "listened")
    hor("node", "source", "--bench", "virtual-pluto", "--resume", "e", "--slots", 6, status=2)
    hor("run", *keyed, "--out", "a", status=2)
    hor("run", "--covert-key", KEY, status=2)
    hor("run", "--covert-file", "note", "--covert-key", f"{KEY}\udcff", status=2)
    (tmp_path / "b" / "covert.key").write_text(json.dumps({"key": [KEY]}))
    assert "covert.key: expected" in hor("resume", "b", "--slots", 40, status=2).stderr

    assert not [text for text in said if KEY in text or OTHER_KEY in text]
    assert files_with(KEY, tmp_path) == [f"{name}/covert.key" for name in "abde"]
    assert files_with(OTHER_KEY, tmp_path) == ["c/covert.key", "d/covert.key"]
    assert "--covert-key HIDDEN" in (tmp_path / "a" / "report.html").read_text()


def test_only_its_owner_reads_it_and_a_programs_own_flag_for_it_is_hidden(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["flowgraph.py", "--password", KEY, f"--again={KEY}"])
    run = open_run(slots=5, out=str(tmp_path), covert_file=__file__, covert_key=KEY)
    run.close()
    assert files_with(KEY, tmp_path) == ["covert.key"]
    assert stat.S_IMODE((tmp_path / "covert.key").stat().st_mode) == 0o600
    assert KEY not in repr(RunFolder.open(tmp_path))
    assert without_keys(["hor", "run", "--covert-key", "run"], ["run"]) == [
        "hor",
        "run",
        "--covert-key",
        "HIDDEN",
    ]


@pytest.mark.acceptance
def test_a_folder_without_its_key_reports_and_says_what_needs_it(hor_in_process, tmp_path):
    folder = run_plan(warden_plan(NEAR, 4, covert_file=FILE), tmp_path / "run", recorder=SigmfRecorder())
    with_key = json.loads(json.dumps(analyse(folder, with_validation=False).summary["covert"]))
    (folder.path / "covert.key").unlink()
    assert hor_in_process.json("report", folder.path, "--slot", 1)["covert"] == with_key
    assert with_key["received_intact"]
    for words in (
        ("replay", folder.path, "--out", tmp_path / "again"),
        ("resume", folder.path, "--slots", 10),
    ):
        assert re.search("covert.key: cannot read.* covert key", hor_in_process(*words, status=2).stderr)


@pytest.mark.acceptance
@pytest.mark.parametrize("overlay", ["additive", "masked"])
def test_a_folder_of_format_2_replays_and_resumes_and_never_shows_its_key(hor_in_process, tmp_path, overlay):
    old = Path(shutil.copytree(STORED / overlay, tmp_path / "old"))
    then = hor_phy.load_run(old).columns()
    assert then["true_covert"].tolist() == [0, 1, 0, 1]
    assert then["covert_bits"].tolist() == [0, 272, 0, 272]
    stored = json.loads((old / "summary.json").read_text())
    assert hor_in_process.json("report", old)["covert"] == stored["covert"]
    assert files_with(STORED_KEY, old) == ["run.json"]

    hor_in_process("resume", old, "--slots", 12)
    assert files_with(STORED_KEY, old) == ["covert.key"]
    hor_in_process("replay", old, "--out", tmp_path / "again")
    resumed, replayed = (hor_phy.load_run(each).columns() for each in (old, tmp_path / "again"))
    for name, values in resumed.items():
        assert replayed[name][4:].tobytes() == values[4:].tobytes()
        # The stored rows are from one kind of processor, and another rounds their last digits otherwise.
        due = pytest.approx(values, rel=1e-3, nan_ok=True) if values.dtype.kind == "f" else values.tolist()
        assert replayed[name].tolist() == due

    now = hor_phy.replay(STORED / overlay, out=tmp_path / "as it was").columns()
    for name in ("true_covert", "covert_bits", "payload_crc32", "relay_payload_crc32"):
        assert now[name].tolist() == then[name].tolist()
    assert files_with(STORED_KEY, tmp_path / "as it was") == []


def sent_overlay(plan, attempt=0):
    burst = Burst(Kind.RELAYED, 0, np.zeros((4, 1), np.complex64), side={ATTEMPT: attempt})
    return Relay(plan).new_forwarding(burst)._overlaid.ravel()


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_no_two_runs_or_attempts_share_an_overlay_though_key_and_seed_are_the_same(overlay):
    plan = RunPlan(scenario=NEAR.with_values(overlay=overlay), slots=4, covert_file=FILE)
    first = with_new_nonce(plan)
    sent = np.array([sent_overlay(first), sent_overlay(first, attempt=1), sent_overlay(with_new_nonce(plan))])
    assert np.abs(np.corrcoef(sent) - np.eye(3)).max() < 4 / np.sqrt(sent.shape[1])


def test_a_studys_own_key_repeats_from_its_seed(tmp_path):
    plan = warden_plan(NEAR.with_values(overlay="masked"), 3, covert_file=PROBE)
    one, other = (run_plan(plan, tmp_path / name) for name in "ab")
    assert one.log_path.read_bytes() == other.log_path.read_bytes()
    assert with_new_nonce(plan.with_values(seed=1)).nonces != one.plan.nonces
