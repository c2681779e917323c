"""A receiver that runs on between turns, on the wall clock as a real one does."""

import time

import pytest

from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer.stream import Stream
from hor_phy.radios.opening import open_bench
from tests.runs.radio_helpers import PRESETS


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.wall_clock
@pytest.mark.parametrize("preset", PRESETS)
def test_an_idle_stream_neither_overflows_nor_falls_behind(preset):
    bench = load_bench(preset).with_values(virtual={"clock": "wall"})
    with open_bench(bench, roles=["destination"]) as opened:
        stream = Stream(radio := opened.radios["destination"])
        stream.arm()
        first, began_s = stream.read(1)[0], time.monotonic()
        stream.rest()
        time.sleep(2)  # longer than either radio's buffers
        older_samples, waited_s = stream.arm(), time.monotonic() - began_s
        chunk = stream.read(1)[0]
        assert (chunk.index + older_samples - first.end) / 1e6 == pytest.approx(waited_s, abs=0.02)
        assert not (chunk.lost or radio.has_overflowed())
        assert radio.counters.stream_starts == 1
        stream.stop()


def test_a_stream_that_lost_samples_while_idle_starts_again():
    with open_bench(load_bench("virtual-pluto"), roles=["relay", "destination"]) as opened:
        relay, destination = opened.radios.values()
        stream = Stream(relay)
        for lost_samples, starts in ((0, 1), (50_000, 2)):
            stream.arm()
            stream.read(2)
            stream.rest()
            if lost_samples:
                opened.air.drop_samples("relay", lost_samples)
            destination.read_chunks(100)  # longer than R's buffers
            destination.pause()
            assert stream.arm() < 3 * relay.node.chunk_samples
            stream.read(1)
            assert (relay.counters.stream_starts, relay.has_overflowed()) == (starts, False)
            stream.rest()
        stream.stop()
