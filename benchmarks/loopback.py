"""The whole coded link, and warden runs, beside GNU Radio's stock channel model alone."""

import json
import tempfile
from pathlib import Path

from gnuradio import blocks, channels, gr

from benchmarks.harness import HOR, Result, best_seconds, seconds_and_peak_mb

_STOCK_SAMPLES = 30_000_000
_EXAMPLE = ("--h-sd=-0.001-0.0027j", "--h-rd-hat=0.0261+0.0526j")


def _stock_channel_model() -> None:
    graph = gr.top_block()
    size = gr.sizeof_gr_complex
    chain = (blocks.null_source(size), blocks.head(size, _STOCK_SAMPLES), channels.channel_model(0.1))
    graph.connect(*chain, blocks.null_sink(size))
    graph.run()


def _run(*arguments: object) -> tuple[dict, float, float]:
    """The summary, the flowgraph's wall time, and the command's peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        _, peak_mb = seconds_and_peak_mb(*HOR, *arguments, "--out", out)
        summary, status = (
            json.loads(Path(out, name).read_text()) for name in ("summary.json", "status.json")
        )
    return summary, status["wall_time_s"], peak_mb


def measure() -> list[Result]:
    stock = _STOCK_SAMPLES / best_seconds(_stock_channel_model) / 1e6
    _run("run", "--slots", 200)  # compiles, which would count towards the peak memory
    (_, short_s, short_mb), (link, long_s, long_mb) = (
        _run("run", "--slots", count) for count in (20_000, 200_000)
    )
    (_, few_s, few_mb), (_, many_s, many_mb) = (
        _run("warden", *_EXAMPLE, "--trials", count) for count in (5000, 50_000)
    )
    _, drawn_s, _ = _run("warden", "--trials", 20_000)
    return [
        Result(
            "default scenario",
            link["symbols_per_second"] / 1e6,
            "MS/s",
            "stock channel_model",
            stock,
            "0.3 ×",
        ),
        Result("200,000 slots", long_s, "s", "20,000 slots", short_s, "linear"),
        Result("200,000 slots", long_mb, "MB", "20,000 slots", short_mb, "flat"),
        Result(
            "warden, n = 1000, ĥ fixed", 100_000 / many_s, "slots/s", "ĥ drawn anew", 40_000 / drawn_s, "2000"
        ),
        Result("50,000 trials", many_s, "s", "5,000 trials", few_s, "linear"),
        Result("50,000 trials", many_mb, "MB", "5,000 trials", few_mb, "flat"),
    ]
