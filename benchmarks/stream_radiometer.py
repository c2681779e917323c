"""The radiometer block beside GNU Radio's stock blocks, behind the same file source."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, best_seconds

WINDOW, SAMPLES = 1000, 100_000_000


def measure() -> list[Result]:
    from gnuradio import blocks, gr

    from hor_phy.blocks.plain import Radiometer

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.cf32"
        piece = (0.05 * np.random.default_rng(1).standard_normal(2_000_000, np.float32)).tobytes()
        with path.open("wb") as file:
            file.writelines([piece] * (SAMPLES // 1_000_000))

        def run(*chain: object) -> None:
            graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_float)
            graph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), *chain, sink)
            graph.run()
            assert sink.nitems_read(0) == SAMPLES // WINDOW

        logs = (Path(folder) / f"{number}.csv" for number in range(100))
        stock, bare, logging = (
            SAMPLES / 1e6 / best_seconds(work)
            for work in (
                lambda: run(blocks.complex_to_mag_squared(), blocks.integrate_ff(WINDOW)),
                lambda: run(Radiometer(WINDOW)),
                lambda: run(Radiometer(WINDOW, log=next(logs))),
            )
        )
    return [
        Result(work, rate, "MS/s", "stock mag² and integrate", stock, "half or better")
        for work, rate in (("the radiometer block", bare), ("with its CSV log", logging))
    ]
