"""Each node in a process of its own, as `hor node` and as the flowgraphs that Companion compiles."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import pytest
import tomli_w

from hor_phy.nodes.protocol import Kind, Message
from hor_phy.radios.bench import ROLES
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import read_views
from hor_phy.runs.network.sockets import make_keys
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from tests.runs.radio_helpers import BUSY_FLAGS, BUSY_KEYS, assert_same_levels, bench_file, free_port, log_of


@pytest.fixture
def start():
    with contextlib.ExitStack() as tidy:

        def start(*argv):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = tidy.enter_context(subprocess.Popen(list(map(str, argv)), text=True, **pipes))
            tidy.callback(process.kill)
            return process

        yield start


def finish(*nodes):
    for node in nodes:
        errors = node.communicate(timeout=240)[1]
        assert node.returncode == 0, errors


@pytest.mark.acceptance
def test_the_three_flowgraphs_make_one_run_folder(start, compiled_flowgraphs, tmp_path):
    (tmp_path / "busy.toml").write_text(tomli_w.dumps(BUSY_KEYS))
    shared = ("--bench", "virtual-usrp", "--hub", f"127.0.0.1:{free_port()}")
    own = {"source": ("--scenario", tmp_path / "busy.toml", "--slots", 12, "--out", tmp_path / "run")}
    nodes = [
        start(sys.executable, compiled_flowgraphs / f"hor_{role}_radio.py", *shared, *own.get(role, ()))
        for role in ROLES
    ]
    finish(*nodes)
    folder = RunFolder.open(tmp_path / "run")
    radios, loopback = log_of(folder), log_of(run_plan(folder.plan, tmp_path / "loopback"))
    assert len(radios["slot"]) == 12
    assert Kind.RELAYED in radios["case"]
    assert not radios["invalid"].any()
    assert_same_levels(radios, loopback)
    assert set(folder.read_status()["radios"]) == set(ROLES)
    assert (tmp_path / "run/report.html").exists()
    relayed = read_views(folder.path)["relayed"]
    assert relayed.canceller and relayed.constellations.keys() == {"S at R", "S at D", "R at D"}


@pytest.mark.acceptance
def test_two_nodes_on_one_radio_are_refused(hor, start, tmp_path):
    bench = bench_file(tmp_path, "virtual-pluto", virtual={"destination": {"serial": "virtual-pluto-relay"}})
    shared = ("--bench", bench, "--hub", f"127.0.0.1:{free_port()}")
    own = {"source": ("--out", tmp_path / "run")}
    for node in [start(*hor.argv, "node", role, *shared, *own.get(role, ())) for role in ROLES]:
        assert "the relay and the destination are one radio" in node.communicate(timeout=120)[1]
        assert node.returncode


def assert_replays_exactly(run, out):
    replay = Replay(run.path)
    replay.verify_checksums()
    again = run_stage(replay, out)
    assert again.log_path.read_bytes() == run.log_path.read_bytes()
    assert again.read_status()["transmissions_differ_from_slot"] is None


@pytest.mark.acceptance
def test_a_recording_replays_exactly_even_from_flowgraphs(hor, start, compiled_flowgraphs, tmp_path):
    shared = ("--bench", "virtual-pluto", "--hub", f"127.0.0.1:{free_port()}")
    own = (*BUSY_FLAGS, "--slots", 8, "--record", "--out", tmp_path / "run")
    finish(
        start(*hor.argv, "node", "source", *shared, *own),
        start(sys.executable, compiled_flowgraphs / "hor_relay_radio.py", *shared),
        start(*hor.argv, "node", "destination", *shared),
    )
    run = RunFolder.open(tmp_path / "run")
    assert {Kind.DIRECT, Kind.RELAYED} <= set(log_of(run)["case"])
    assert_replays_exactly(run, tmp_path / "again")
    topics = {
        name: {event.topic for event in recording.events() if isinstance(event, Message)}
        for name, recording in RecordedRun(run.path).receivers.items()
    }
    assert topics == {"relay": {"notice"}, "destination": set()}


@pytest.mark.acceptance
def test_a_warden_run_measures_what_it_does_on_loopback(hor, start, tmp_path):
    shared = ("--bench", "virtual-usrp", "--hub", f"127.0.0.1:{free_port()}")
    experiment = ("--trials", 3, "--samples", 2000, "--h-sd=0.01", "--record", "--out", tmp_path / "run")
    finish(*(start(*hor.argv, "node", role, *shared, *experiment * (role == "source")) for role in ROLES))
    run = RunFolder.open(tmp_path / "run")
    assert (run.plan.kind, run.plan.h_sd, run.plan.trial_samples) == ("warden", (0.01, 0), 2000)
    radios, loopback = log_of(run), log_of(run_plan(run.plan, tmp_path / "loopback"))
    assert radios["true_covert"].tolist() == loopback["true_covert"].tolist()
    assert radios["true_covert"].sum() == 3
    valid = radios["invalid"] == 0
    assert valid.sum() >= 5
    # Five standard deviations of the difference between two means of 2000 samples of noise.
    assert radios["t_w"][valid] == pytest.approx(loopback["t_w"][valid], rel=0.16)
    assert_replays_exactly(run, tmp_path / "again")


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        pytest.param(
            signal.SIGTERM, "the relay has left the run: stopped by SIGTERM", marks=pytest.mark.acceptance
        ),
        (signal.SIGKILL, "the relay has been silent"),
    ],
)
def test_a_node_that_ends_is_named_by_both_others(hor, start, tmp_path, ending, cause):
    make_keys(tmp_path / "keys")
    shared = ("--bench", "virtual-pluto", "--hub", f"127.0.0.1:{free_port()}", "--keys", tmp_path / "keys")
    own = {"source": (*BUSY_FLAGS, "--slots", 500, "--record", "--out", tmp_path / "run")}
    source, relay, destination = (
        start(*hor.argv, "node", role, *shared, *own.get(role, ())) for role in ROLES
    )
    log = tmp_path / "run/slots.csv"
    while not (log.exists() and log.read_text().count("\n") > 3):
        assert source.poll() is None, source.communicate()[1]
        time.sleep(0.1)
    relay.send_signal(ending)
    for node in (source, destination):
        errors = node.communicate(timeout=120)[1]
        assert node.returncode == 1
        assert f"error: {cause}" in errors
        assert ("`hor mute --bench virtual-pluto --node relay`" in errors) == (ending == signal.SIGKILL)
        assert "Traceback" not in errors
    kept = log.read_text().splitlines()
    assert run_stage(Replay(tmp_path / "run"), tmp_path / "again").log_path.read_text().splitlines() == kept


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("relay", "--bench", "virtual-pluto", "--slots", 5), "--slots goes to the source"),
        (("relay", "--bench", "virtual-pluto", "--record"), "--record goes to the source"),
        (("source", "--bench", "virtual-pluto", "--warden", "--slots", 5), "length is --trials"),
        (("relay",), "--bench"),
    ],
)
def test_misplaced_options_are_refused(hor_in_process, arguments, cause):
    assert cause in hor_in_process("node", *arguments, status=2).stderr


def test_new_keys(hor_in_process, tmp_path):
    assert json.loads(hor_in_process("node", "--new-keys", tmp_path / "keys", "--json").stdout)["keys"]
    assert (tmp_path / "keys/relay.key_secret").stat().st_mode & 0o077 == 0
    hor_in_process("node", "--new-keys", tmp_path / "keys", status=2)
