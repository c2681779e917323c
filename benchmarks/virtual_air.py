"""What the virtual air's signals cost: S and R send without a pause, and R and D each hear both."""

import time
from typing import Any

import numpy as np

from benchmarks.harness import Result
from hor_phy.radios.bench import load_bench
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.propagation import Propagation
from hor_phy.radios.virtual.transceiver import Transceiver

_CHUNK_SAMPLES, _CHUNKS = 4096, 500


def _cores(**virtual: Any) -> float:
    bench = load_bench("virtual-pluto").with_values(virtual=virtual)
    radios = {
        role: Transceiver(role, node, truth.true_twin(bench, role), 1) for role, node in bench.nodes.items()
    }
    for radio in radios.values():
        radio.tx_bandwidth_hz = radio.rx_bandwidth_hz = radio.rate_hz
    air, samples = Propagation(bench, radios), np.full(_CHUNK_SAMPLES, 0.3, np.complex64)
    start_s = time.process_time()
    for index in range(0, _CHUNKS * _CHUNK_SAMPLES, _CHUNK_SAMPLES):
        for radio in (radios["source"], radios["relay"]):
            radio.queue(index + _CHUNK_SAMPLES, samples)
            if len(radio.segments) > 3:
                radio.segments.popleft()
        for radio in (radios["relay"], radios["destination"]):
            radio.digitise(air.arriving(radio, index, _CHUNK_SAMPLES), index, radio.node.rx_gain_db)
    return (time.process_time() - start_s) * bench.nodes["relay"].sample_rate_hz / (_CHUNKS * _CHUNK_SAMPLES)


def measure() -> list[Result]:
    steady = {role: {"phase_noise_deg": 0} for role in ("source", "relay", "destination")}
    hardest = _cores(doppler_hz=2, echo_db=-10, interference_share=0.05)
    return [
        Result(
            "The presets at 1 MS/s", _cores(), "cores", "without phase noise", _cores(**steady), "under 0.3"
        ),
        Result("With fading, an echo and interference", hardest, "cores", aim="under 0.3"),
    ]
