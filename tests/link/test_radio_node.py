"""Each node in a process of its own, as `hor node` and as the flowgraphs that Companion compiles."""

import contextlib
import json
import subprocess
import sys
import time

import pytest
import tomli_w

from hor_phy.link.network import make_keys
from hor_phy.link.run import run_plan
from hor_phy.nodes.protocol import Kind
from hor_phy.radios.bench import ROLES
from hor_phy.records.run_folder import RunFolder
from tests.link.radio_helpers import BUSY_FLAGS, BUSY_KEYS, assert_same_levels, free_port, log_of


@pytest.fixture
def start():
    with contextlib.ExitStack() as tidy:

        def start(*argv):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = tidy.enter_context(subprocess.Popen(list(map(str, argv)), text=True, **pipes))
            tidy.callback(process.kill)
            return process

        yield start


def test_the_three_flowgraphs_make_one_run_folder(start, compiled_flowgraphs, tmp_path):
    (tmp_path / "busy.toml").write_text(tomli_w.dumps(BUSY_KEYS))
    shared = ("--bench", "virtual-usrp", "--hub", f"127.0.0.1:{free_port()}")
    own = {"source": ("--scenario", tmp_path / "busy.toml", "--slots", 12, "--out", tmp_path / "run")}
    nodes = [
        start(sys.executable, compiled_flowgraphs / f"hor_{role}_radio.py", *shared, *own.get(role, ()))
        for role in ROLES
    ]
    for node in nodes:
        errors = node.communicate(timeout=240)[1]
        assert node.returncode == 0, errors
    folder = RunFolder.open(tmp_path / "run")
    radios, loopback = log_of(folder), log_of(run_plan(folder.plan, tmp_path / "loopback"))
    assert len(radios["slot"]) == 12
    assert Kind.RELAYED in radios["case"]
    assert not radios["invalid"].any()
    assert_same_levels(radios, loopback)
    assert set(folder.read_status()["radios"]) == set(ROLES)
    assert (tmp_path / "run/report.html").exists()


def test_a_node_that_is_stopped_ends_the_others_with_a_message(hor, start, tmp_path):
    make_keys(tmp_path / "keys")
    shared = ("--bench", "virtual-pluto", "--hub", f"127.0.0.1:{free_port()}", "--keys", tmp_path / "keys")
    own = {"source": (*BUSY_FLAGS, "--slots", 10_000, "--out", tmp_path / "run")}
    source, relay, destination = (
        start(*hor.argv, "node", role, *shared, *own.get(role, ())) for role in ROLES
    )
    log = tmp_path / "run/slots.csv"
    while not (log.exists() and log.read_text().count("\n") > 3):
        assert source.poll() is None, source.communicate()[1]
        time.sleep(0.1)
    relay.terminate()
    for node in (source, destination):
        errors = node.communicate(timeout=120)[1]
        assert node.returncode == 1
        assert "the relay has left the run: stopped by SIGTERM" in errors
        assert "Traceback" not in errors
    assert len(log_of(RunFolder.open(tmp_path / "run"))["slot"]) >= 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("relay", "--bench", "virtual-pluto", "--slots", 5), "--slots goes to the source"),
        (("relay",), "--bench"),
    ],
)
def test_misplaced_options_are_refused(hor, arguments, cause):
    assert cause in hor("node", *arguments, status=2).stderr


def test_new_keys(hor, tmp_path):
    assert json.loads(hor("node", "--new-keys", tmp_path / "keys", "--json").stdout)["keys"]
    assert (tmp_path / "keys/relay.key_secret").stat().st_mode & 0o077 == 0
    hor("node", "--new-keys", tmp_path / "keys", status=2)
