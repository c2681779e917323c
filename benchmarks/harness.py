"""What every benchmark uses. A benchmark is a module here with `def measure() -> list[Result]`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HOR = (sys.executable, "-m", "hor_phy")


@dataclass(frozen=True)
class Result:
    """One figure beside its baseline, measured in the same run and given in the same unit."""

    work: str
    value: float
    unit: str
    baseline: str = ""
    baseline_value: float | None = None
    aim: str = ""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs, after one that compiles and warms the caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_and_peak_mb(*argv: object) -> tuple[float, float]:
    """Wall time and peak resident memory of one command."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, argv)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{argv} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def run_hor(*arguments: object) -> tuple[dict, float, float]:
    """A run's summary, its flowgraph's wall time, and the command's peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        _, peak_mb = seconds_and_peak_mb(*HOR, *arguments, "--out", out)
        summary, status = (
            json.loads(Path(out, name).read_text()) for name in ("summary.json", "status.json")
        )
    return summary, status["wall_time_s"], peak_mb
