"""What reading a radio costs its host. The virtual air runs in another process, and is not counted."""

import time
from collections.abc import Callable

from benchmarks.harness import Result
from hor_phy.radios.bench import load_bench
from hor_phy.radios.kinds.pluto.diagnosis import import_adi
from hor_phy.radios.opening import open_bench

_CHUNKS = 1000


def _megasamples_per_cpu_second(read: Callable[[], int]) -> float:
    read()
    start_s = time.process_time()
    return sum(read() for _ in range(_CHUNKS)) / (time.process_time() - start_s) / 1e6


def _back_end(preset: str) -> float:
    with open_bench(load_bench(preset), roles=["destination"]) as opened:
        return _megasamples_per_cpu_second(lambda: len(opened.radios["destination"].read().samples))


def _bare_pyadi() -> float:
    bench = load_bench("virtual-pluto")
    with open_bench(bench, roles=[]) as opened:
        sdr = import_adi().Pluto(opened.air.address("destination"))
        sdr.rx_buffer_size = bench.destination.chunk_samples
        try:
            return _megasamples_per_cpu_second(lambda: len(sdr.rx()))
        finally:
            sdr.rx_destroy_buffer()


def measure() -> list[Result]:
    unit = "MS per CPU-second"
    return [
        Result(
            "Reading a Pluto, with the overflow check",
            _back_end("virtual-pluto"),
            unit,
            "pyadi-iio alone",
            _bare_pyadi(),
        ),
        Result("Reading a USRP, with timestamps", _back_end("virtual-usrp"), unit),
    ]
