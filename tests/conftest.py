import json
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.isolate import isolate_network

# Before any thread starts, so that no test can reach a real radio or another computer.
ISOLATED = isolate_network()
OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_report_header():
    return "network: a private namespace" if ISOLATED else "network: no namespace allowed; 127.0.0.1 only"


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
        done = subprocess.run([*self.argv, *map(str, arguments)], capture_output=True, text=True, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)


@pytest.fixture(scope="session")
def hor():
    return Command()
