"""The link and the radiometer, each beside GNU Radio's stock blocks. It needs 2 GB in TMPDIR."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gnuradio import blocks, channels, gr

from benchmarks.harness import Result, best_seconds, run_hor
from benchmarks.radiometer import WINDOW, grow
from hor_phy.cli.radiometer import command

_STOCK_SAMPLES = 30_000_000
_CAPTURE_SAMPLES = 250_000_000
_BUSY_RELAY = ("--set", "source_power_dbm=-20", "--set", "distance_sr_m=1.5")
_SAMPLE_BYTES = gr.sizeof_gr_complex


def _run_chain(*chain: object) -> None:
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()


def _stock_channel_model() -> None:
    source, head = blocks.null_source(_SAMPLE_BYTES), blocks.head(_SAMPLE_BYTES, _STOCK_SAMPLES)
    _run_chain(source, head, channels.channel_model(0.1), blocks.null_sink(_SAMPLE_BYTES))


def _stock_radiometer(path: Path) -> None:
    source = blocks.file_source(_SAMPLE_BYTES, str(path))
    _run_chain(source, blocks.complex_to_mag_squared(), blocks.integrate_ff(WINDOW), blocks.null_sink(4))


def _radiometer(path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        command(str(path), window=WINDOW, as_json=True)


def _link() -> Iterator[Result]:
    stock = _STOCK_SAMPLES / best_seconds(_stock_channel_model, repeats=2) / 1e6
    for settings, slots, aim in ((_BUSY_RELAY, 15_000, "0.25"), ((), 30_000, "0.75")):
        summary, _, _ = run_hor("run", "--slots", slots, *settings)
        work = f"hor run, {summary['relayed_slots'] / slots:.0%} of the slots relayed"
        yield Result(work, summary["symbols_per_second"] / 1e6, "MS/s", "stock channel_model", stock, aim)


def _capture() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.cf32"
        grow(path, _CAPTURE_SAMPLES * _SAMPLE_BYTES / 1e9)
        ours = _CAPTURE_SAMPLES / best_seconds(lambda: _radiometer(path)) / 1e6
        stock = _CAPTURE_SAMPLES / best_seconds(lambda: _stock_radiometer(path), repeats=2) / 1e6
    return Result("hor radiometer on 2 GB, start-up aside", ours, "MS/s", "mag² and integrate", stock, "3")


def measure() -> list[Result]:
    return [*_link(), _capture()]
