import io
import json
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from hor_phy.basics.environment import is_conda
from hor_phy.parameters.variants import PLUGGABLE
from scripts.isolate import isolate_network

# Before any thread starts, so that no test can reach a real radio or another computer.
ISOLATED = isolate_network()
# Tests run side by side, and a BLAS thread that spins on a busy core slows them severalfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_report_header():
    return "network: a private namespace" if ISOLATED else "network: no namespace allowed; 127.0.0.1 only"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under conda alone, a test that is refused a virtual USRP for want of SoapyUHD is skipped."""
    report = yield
    if report.failed and call.excinfo and is_conda():
        from hor_phy.radios.kinds.usrp.diagnosis import NO_SOAPY_UHD

        if NO_SOAPY_UHD in str(call.excinfo.value):
            reason = "the virtual USRP needs SoapyUHD, which this conda environment lacks"
            report.outcome, report.longrepr = "skipped", (str(item.path), item.location[1] + 1, reason)
    return report


@pytest.fixture(scope="session")
def outside_data():
    """The folder of third-party captures, which the project may not redistribute."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("the folder of third-party data is absent")
    return OUTSIDE_DATA


class Command:
    """The `hor` command in a process of its own."""

    argv = (sys.executable, "-m", "hor_phy")

    def __call__(self, *arguments, status=0, **options):
        done = self._run(list(map(str, arguments)), **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)

    def _run(self, arguments, **options):
        return subprocess.run([*self.argv, *arguments], capture_output=True, text=True, **options)


class CommandInProcess(Command):
    """The same entry point in the test's process, which saves seconds of imports."""

    def _run(self, arguments, cwd=".", input=""):
        from hor_phy.cli.main import main

        stdout, stderr = io.StringIO(), io.StringIO()
        with (
            pytest.MonkeyPatch.context() as patch,
            warnings.catch_warnings(),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
            pytest.raises(SystemExit) as ended,
        ):
            patch.chdir(cwd)
            patch.setattr(sys, "argv", ["hor", *arguments])
            patch.setattr(sys, "stdin", io.StringIO(input))
            patch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it
            main()
        return subprocess.CompletedProcess(arguments, ended.value.code, stdout.getvalue(), stderr.getvalue())


@pytest.fixture(scope="session")
def hor():
    return Command()


@pytest.fixture(scope="session")
def hor_in_process():
    return CommandInProcess()


@pytest.fixture(scope="session", autouse=True)
def _fork_virtual_airs():
    def launch(listener):
        from tests.forked_air import ForkedAir

        return ForkedAir(listener)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hor_phy.radios.virtual.client._launch", launch)
        yield


@pytest.fixture(autouse=True)
def _give_up_on_lost_radios_quickly(monkeypatch):
    from hor_phy.radios import interface

    monkeypatch.setattr(interface, "PATIENCE_S", 0.3)


@pytest.fixture(autouse=True)
def _leave_the_signal_undrawn(request, monkeypatch):
    """Those pictures take most of a report's time. Commands in a process of their own still draw them."""
    if not request.node.get_closest_marker("draws_signals"):
        monkeypatch.setattr("hor_phy.report.signals.read_views", lambda folder: {})


@pytest.fixture(autouse=True)
def _forget_plugins():
    """A warden that one test registers would watch the runs of the next."""
    yield
    for registry in PLUGGABLE.values():
        registry.plugged.clear()
        registry.functions.clear()


@pytest.fixture
def stored_run(tmp_path):
    """A copy of a recorded run folder in format 1, which every release must open."""
    return Path(shutil.copytree(Path(__file__).parent / "stored" / "run-format-1", tmp_path / "stored"))


@pytest.fixture(scope="session")
def compiled_flowgraphs(hor, tmp_path_factory):
    """The folder of every flowgraph's program, made as a user would: `hor companion`, then grcc."""
    home = tmp_path_factory.mktemp("home")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "GRC_"))}
    environment["HOME"] = str(home)
    hor("companion", "--flowgraphs", home / "flowgraphs", env=environment)
    sources = sorted(home.glob("flowgraphs/*.grc"))
    subprocess.run(["grcc", "-o", home, *sources], env=environment, check=True, capture_output=True)
    assert len(list(home.glob("*.py"))) == len(sources) >= 6
    return home
