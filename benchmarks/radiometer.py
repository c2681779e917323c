"""`hor radiometer` beside GNU Radio's stock blocks, and at ten times the size. It needs 4 GB in TMPDIR."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import HOR, Result, best_seconds, seconds_and_peak_mb

WINDOW = 1000
_BLOCK_SAMPLES = 250_000  # 2 MB


def _grow(path: Path, size_gb: float) -> None:
    block = (0.05 * np.random.default_rng(1).standard_normal(2 * _BLOCK_SAMPLES, np.float32)).tobytes()
    with path.open("ab") as file:
        while file.tell() < size_gb * 1e9:
            file.write(block)


def _stock_blocks(path: Path) -> None:
    from gnuradio import blocks, gr

    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    graph.connect(source, blocks.complex_to_mag_squared(), blocks.integrate_ff(WINDOW), blocks.null_sink(4))
    graph.run()


def _radiometer(path: Path) -> None:
    from hor_phy.cli.radiometer import command

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        command(str(path), window=WINDOW, as_json=True)


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.cf32"

        def whole_command(name: str) -> tuple[float, float]:
            options = ("--window", WINDOW, "--threshold-dbfs=-22.7", "--out", Path(folder) / name)
            return seconds_and_peak_mb(*HOR, "radiometer", path, *options)

        _grow(path, 0.4)
        whole_command("compiling")
        small_s, small_mb = whole_command("small")
        _grow(path, 4)
        large_s, large_mb = whole_command("large")
        # A child's peak memory starts from this process's, so what runs in here comes last.
        with path.open("r+b") as file:
            file.truncate(2 * 10**9)
        ours_s, stock_s = best_seconds(lambda: _radiometer(path)), best_seconds(lambda: _stock_blocks(path))
    return [
        Result(
            "2 GB of cf32, start-up aside", ours_s, "s", "file source, mag² and integrate", stock_s, "a third"
        ),
        Result("4 GB with CSV, detections and report", large_s, "s", "0.4 GB", small_s, "at most ten times"),
        Result("its peak memory", large_mb, "MB", "0.4 GB", small_mb, "flat, and under 300 MB"),
    ]
