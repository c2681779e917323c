"""Finds a latency and a chunk size that work, by relaying slots with ever longer ones."""

import math
from collections.abc import Callable, Iterator

from hor_phy.basics.errors import RunError
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import Fault
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import Bench
from hor_phy.radios.calibrated import CalibratedBench, with_timing
from hor_phy.radios.link_layer.faults import BenchFailingError
from hor_phy.radios.link_layer.layout import least_delay_codewords
from hor_phy.radios.opening import OpenBench
from hor_phy.records.calibration_file import Timing
from hor_phy.runs.stages.radio import RadioStage

MARGIN = 1.5
# Chunk and latency in samples at 1 MS/s. Longer chunks need fewer exchanges, but delay the answer.
_TRIALS = (
    *((4096, latency) for latency in (4096, 6144)),
    *((8192, latency) for latency in (8192, 12288, 16384)),
    *((16384, latency) for latency in (24576, 36864, 55296)),
    (32768, 82944),
)
_SLOTS_IN_STEP, _SLOTS_IN_REAL_TIME = 3, 30
_SLOTS_PER_EXCUSED_FAULT = 20  # a run sends such a slot again
_OF_TIMING = (Fault.LATE, Fault.LOST)


def find_timing(opened: OpenBench, bench: Bench, tell: Callable[[str], None]) -> Timing:
    """The shortest timing that works both as it is and with MARGIN, which the result includes.

    `bench` must state its links.
    """
    for timing in _candidates(bench):
        generous = _with_margin(bench, timing)
        if _rehearse(opened, with_timing(bench, timing), tell) is None:
            continue
        if (found := _rehearse(opened, with_timing(bench, generous), tell)) is not None:
            return generous.model_copy(update=found)
    raise RunError(
        f"the relay cannot keep up, even with a latency of {timing.latency_samples} samples. Lower "
        "sample_rate_hz, leave chunk_samples out of the bench file, or give the radios a faster host"
    )


def _with_margin(bench: Bench, timing: Timing) -> Timing:
    """R's delay is whole codewords, so a margin gives it more time only if that adds one."""
    symbols = Phy(RunPlan(scenario=Scenario(), slots=1)).codec.symbols

    def delay(latency_samples: int) -> int:
        relay = {"chunk_samples": timing.chunk_samples, "latency_samples": latency_samples}
        return least_delay_codewords(bench.with_values(relay=relay), symbols)

    latency_samples = round(MARGIN * timing.latency_samples)
    while delay(latency_samples) == delay(timing.latency_samples):
        latency_samples += 512
    return timing.model_copy(update={"latency_samples": latency_samples})


def _candidates(bench: Bench) -> Iterator[Timing]:
    assert bench.relay is not None
    relay, scale = bench.relay, bench.sample_rate_hz / 1e6
    least = relay.latency_samples if relay.states("latency_samples") else 0
    tried = []
    for chunk, latency in _TRIALS:
        timing = Timing(
            chunk_samples=relay.chunk_samples if relay.states("chunk_samples") else _whole(scale * chunk),
            latency_samples=max(_whole(scale * latency), math.floor(least / MARGIN)),
        )
        if timing not in tried:
            tried.append(timing)
            yield timing


def _whole(samples: float) -> int:
    return min(512 * math.ceil(samples / 512), 1 << 20)


def _rehearse(opened: OpenBench, bench: Bench, tell: Callable[[str], None]) -> dict[str, float] | None:
    """What a Timing keeps of the slots, or None if they were late."""
    slots = _SLOTS_IN_STEP if bench.waits_for_hosts else _SLOTS_IN_REAL_TIME
    opened.retime(bench)
    plan = RunPlan(scenario=Scenario(), slots=slots, kind="warden")
    stage = RadioStage(plan, "", opened, CalibratedBench(bench))

    def check() -> None:
        spoilt = stage.status()["spoilt_attempts"]
        if sum(spoilt.get(fault.name.lower(), 0) for fault in _OF_TIMING) > slots // _SLOTS_PER_EXCUSED_FAULT:
            raise BenchFailingError("too many slots were spoilt", Fault.LATE)

    try:
        stage.rehearse(stage.plan, check)
        check()
        works = True
    except BenchFailingError as error:
        if error.fault not in (*_OF_TIMING, Fault.OUT_OF_RANGE, Fault.INTERFERED):
            raise
        works = error.fault not in _OF_TIMING  # the slots came in time, though too noisy
    relay = bench.nodes["relay"]
    outcome = "works" if works else "too late"
    tell(f"  chunks of {relay.chunk_samples}, latency of {relay.latency_samples} samples: {outcome}")
    if not works:
        return None
    status, found = stage.status(), {}
    if bench.fading == "natural" and status["air_time_s"]:  # imposed fading repeats slots
        found["relayed_slot_s"] = round(status["air_time_s"] / slots, 4)
    if (cancellation_db := status["radios"]["relay"]["measured"].get("cancellation_db")) is not None:
        found["cancellation_db"] = cancellation_db
    return found
