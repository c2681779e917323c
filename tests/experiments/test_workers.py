import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.experiments.experiment import load_experiment
from hor_phy.experiments.points import points_of
from hor_phy.experiments.workers import Workers

SWEEP = ("sweep", "--vary", "power_split=0:1:14", "--engine", "montecarlo", "--precision", "0.012")


@pytest.fixture(scope="module")
def local_table(hor, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    hor(*SWEEP, "--workers", 1, "--out", out)
    return (out / "points.csv").read_text()


@pytest.fixture
def start():
    """Starts a process, and ends it with the test."""
    with ExitStack() as stack:

        def started(*argv, **options):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen(list(map(str, argv)), text=True, **quiet | options)
            )
            stack.callback(process.kill)
            return process

        yield started


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def points_done(out):
    journal = out / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.acceptance
@pytest.mark.parametrize("how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.acceptance)])
def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_table(
    hor, start, local_table, tmp_path, how
):
    sweep = start(*hor.argv, *SWEEP, "--workers", 2, "--out", tmp_path, stderr=subprocess.PIPE)
    wait_until(lambda: points_done(tmp_path) >= 3)
    children = psutil.Process(sweep.pid).children()
    sweep.send_signal(how)
    message = sweep.communicate()[1]
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
    if how == signal.SIGTERM:
        assert (sweep.returncode, "resumes" in message, "Traceback" in message) == (1, True, False)
        assert len((tmp_path / "points.csv").read_text().splitlines()) > 3
        return
    assert 3 <= hor.json(*SWEEP, "--workers", 1, "--out", tmp_path)["resumed_points"] < 14
    assert (tmp_path / "points.csv").read_text() == local_table


@pytest.mark.acceptance
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(hor, start, local_table, tmp_path):
    from distributed import Client

    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    )
    start(sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", 0, *local)
    worker = (sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", 1, *local)
    workers = [start(*worker, "--local-directory", tmp_path) for _ in range(2)]
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        sweep = start(*hor.argv, *SWEEP, "--scheduler", address, "--out", out)
        wait_until(lambda: points_done(out) >= 2)
        assert all(client.processing().values()), "both workers should be busy"
        workers[0].kill()
    assert sweep.wait() == 0
    assert (out / "points.csv").read_text() == local_table


def test_points_on_radios_run_here_one_at_a_time(monkeypatch):
    batches = []
    monkeypatch.setattr("hor_phy.experiments.workers.evaluate", lambda batch, _: batches.append(len(batch)))
    settings = {
        "vary": {"power_split": [0.2, 0.5]},
        "engines": "flowgraph",
        "flowgraph": {"bench": "virtual-usrp"},
    }
    with Workers(2) as workers:
        list(workers.run(points_of(load_experiment(None, settings))))
    assert batches == [1, 1]


@pytest.mark.parametrize("arguments", [(0, None), (2, "tcp://127.0.0.1:8786"), (None, "")])
def test_bad_workers_are_refused(arguments):
    with pytest.raises(InputError):
        Workers(*arguments)
