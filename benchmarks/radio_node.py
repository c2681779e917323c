"""Each node in a process of its own, on virtual radios, with every slot relayed and coded.

The time is the CPU time of the node's whole process: the radio's client library, synchronisation, the
canceller, decoding, GNU Radio and ZeroMQ. The virtual air has its own process. It gives two rates:

- Of the stream: the samples that the radio delivered, or for S those that it was given. This is what a
  node must keep up with. R both reads and sends, and counts only what it reads.
- Of the bursts alone: samples that are read while a burst is awaited cost time and are not counted. Those are
  cheaper than a burst's, and a busy host reads more of them, so this is the cautious figure.
"""

import itertools
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.harness import Result
from hor_phy.blocks.session import Tap
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import Entry, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import ROLES, load_bench
from hor_phy.radios.interface import Chunk, Radio
from hor_phy.radios.link_layer.base import log_part
from hor_phy.radios.link_layer.layout import Layout, Turn
from hor_phy.runs.network.node import NodeSetup, hub_stage, spoke_stage
from hor_phy.runs.run import run_stage
from hor_phy.runs.stages.radio import RadioStage

SLOTS, WARM_SLOTS = 45, 5
PRESETS = ("virtual-pluto", "virtual-usrp")
AIMS = {1: "2 MS/s", 4: "4 MS/s"}
PLUTO_USB_MSPS = 4.0


class _Stopwatch(Tap):
    """The CPU time, and the samples read and sent, up to the end of each slot."""

    def __init__(self, role: str) -> None:
        self._part, self.laps = log_part(role), []
        self._read = self._sent = 0

    def watch(self, radio: Radio) -> None:
        read_chunks, send_whole = radio.read_chunks, radio.send_whole

        def count_read(most: int, polls: bool = True) -> list[Chunk]:
            chunks = read_chunks(most, polls)
            self._read += sum(len(chunk.samples) for chunk in chunks)
            return chunks

        def count_sent(samples: np.ndarray, lead_samples: int) -> None:
            self._sent += len(samples)
            send_whole(samples, lead_samples)

        radio.read_chunks, radio.send_whole = count_read, count_sent

    def logged(self, entry: Entry) -> None:
        if entry.part == self._part:
            self.laps.append((time.process_time(), self._read, self._sent))


def _megasamples_per_cpu_s(setup: NodeSetup) -> dict[str, float]:
    stopwatch = _Stopwatch(setup.role)
    if setup.role == "source":
        plan = RunPlan(scenario=Scenario(), slots=SLOTS, kind="warden")
        with hub_stage(setup, plan) as stage, tempfile.TemporaryDirectory() as folder:
            stopwatch.watch(stage.opened.radios[setup.role])
            run_stage(stage, Path(folder) / "run", taps=[stopwatch])
    else:
        with spoke_stage(setup) as stage:
            stopwatch.watch(stage.opened.radios[setup.role])
            stage.session.taps.append(stopwatch)
            stage.run()
    cpu_s, read, sent = np.diff(stopwatch.laps[WARM_SLOTS:], axis=0).mean(axis=0).tolist()
    return {"stream": max(read, sent) / 1e6 / cpu_s, "bursts": slot_megasamples(stage) / cpu_s}


def slot_megasamples(stage: RadioStage) -> float:
    """In the burst of one relayed slot."""
    layout = Layout(stage.bench, Phy(stage.plan).frame)
    turn = Turn(0, kinds=(Kind.RELAYED,))
    symbols = layout.end(turn) - layout.opening(turn)
    return symbols * stage.bench.samples_per_symbol / 1e6


def _bench(folder: str, preset: str, msps: int) -> str:
    """The preset at another rate, with chunks, latencies and transfers that last as long."""
    bench = load_bench(preset)
    node = bench.nodes["relay"]
    timing = {"chunk_samples": msps * node.chunk_samples, "latency_samples": msps * node.latency_samples}
    values = {"format": 1, "preset": preset, "sample_rate_hz": msps * 1e6, **dict.fromkeys(ROLES, timing)}
    values["virtual"] = {"link_mb_per_s": msps * bench.virtual_options.link_mb_per_s}
    path = Path(folder) / f"{preset}-{msps}.toml"
    path.write_text(tomli_w.dumps(values))
    return str(path)


def measure() -> list[Result]:
    results = []
    for index, (preset, (msps, aim)) in enumerate(itertools.product(PRESETS, AIMS.items())):
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(len(ROLES), multiprocessing.get_context("spawn")) as pool,
        ):
            bench, hub = _bench(folder, preset, msps), f"127.0.0.1:{5570 + 2 * index}"
            rates = pool.map(_megasamples_per_cpu_s, [NodeSetup(role, bench, hub) for role in ROLES])
            for role, rate_of in zip(ROLES, rates, strict=True):
                for counted, rate in rate_of.items():
                    work = f"{role}'s {counted} on {preset} set to {msps} MS/s, per core"
                    results.append(Result(work, rate, "MS/s", "a Pluto's USB link", PLUTO_USB_MSPS, aim))
    return results
