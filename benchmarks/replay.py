"""Recording and replaying, at the usual number of slots and at ten times that. It needs 9 GB in TMPDIR."""

import filecmp
import tempfile
from pathlib import Path

from benchmarks.harness import HOR, Result, seconds_and_peak_mb


def _record_and_replay(slots: int) -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as folder:
        run, again = Path(folder) / "run", Path(folder) / "again"
        recording = seconds_and_peak_mb(*HOR, "run", "--slots", slots, "--seed", 1, "--record", "--out", run)
        replaying = seconds_and_peak_mb(*HOR, "replay", run, "--out", again)
        if not filecmp.cmp(run / "slots.csv", again / "slots.csv", shallow=False):
            raise RuntimeError("the replay's log differs from the run's")
    return (*recording, *replaying)


def measure() -> list[Result]:
    _record_and_replay(100)  # compiles
    names = ("hor run --record", "its peak memory", "hor replay", "its peak memory")
    aims = {"s": "at most ten times", "MB": "flat"}
    figures = zip(
        names, ("s", "MB") * 2, _record_and_replay(10_000), _record_and_replay(100_000), strict=True
    )
    return [
        Result(f"{name}, 100,000 slots", large, unit, "10,000 slots", small, aims[unit])
        for name, unit, small, large in figures
    ]
