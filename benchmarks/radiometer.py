"""`hor radiometer` at ten times the size. It needs 4 GB in TMPDIR."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import HOR, Result, seconds_and_peak_mb

WINDOW = 1000
_BLOCK_SAMPLES = 250_000  # 2 MB


def grow(path: Path, size_gb: float) -> None:
    block = (0.05 * np.random.default_rng(1).standard_normal(2 * _BLOCK_SAMPLES, np.float32)).tobytes()
    with path.open("ab") as file:
        while file.tell() < size_gb * 1e9:
            file.write(block)


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.cf32"

        def whole_command(name: str) -> tuple[float, float]:
            options = ("--window", WINDOW, "--threshold-dbfs=-22.7", "--out", Path(folder) / name)
            return seconds_and_peak_mb(*HOR, "radiometer", path, *options)

        grow(path, 0.4)
        whole_command("compiling")
        small_s, small_mb = whole_command("small")
        grow(path, 4)
        large_s, large_mb = whole_command("large")
    return [
        Result("4 GB with CSV, detections and report", large_s, "s", "0.4 GB", small_s, "at most ten times"),
        Result("its peak memory", large_mb, "MB", "0.4 GB", small_mb, "flat, and under 300 MB"),
    ]
