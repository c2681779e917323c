import json
from pathlib import Path

import pytest

REFERENCE = json.loads((Path(__file__).parent / "model.json").read_text())


def pytest_generate_tests(metafunc):
    for table in ("outage", "warden"):
        if f"{table}_row" in metafunc.fixturenames:
            metafunc.parametrize(f"{table}_row", REFERENCE[table], ids=lambda row: str(row["set"]))


@pytest.fixture
def reference():
    return REFERENCE
