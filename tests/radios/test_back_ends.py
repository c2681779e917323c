"""Both back ends, through the real pyadi-iio and gr-uhd, on virtual radios."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from hor_phy.basics.errors import InputError, RunError
from hor_phy.calibration.spectra import Line, strongest_cycles
from hor_phy.calibration.tones import Tone, capture
from hor_phy.radios.bench import load_bench
from hor_phy.radios.interface import Counters, RadioLostError
from hor_phy.radios.opening import open_bench

KINDS = ["pluto", "usrp"]
BURST = np.exp(2j * np.pi * (0.2 * np.arange(9000) + 1e-5 * np.arange(9000) ** 2)).astype(np.complex64) / 5


@pytest.fixture(scope="module", params=KINDS)
def shared(request):
    bench = load_bench(f"virtual-{request.param}")
    with open_bench(bench) as opened:
        yield opened


@pytest.fixture
def opened(shared):
    yield shared
    for radio in shared.radios.values():
        capture(radio, 8 * radio.node.chunk_samples)  # lets whatever is queued go out
        vars(radio.counters).update(vars(Counters()))


def heard_from(radio, start, count):
    chunks = [radio.read()]
    while chunks[-1].end < start + count:
        chunks.append(radio.read())
    assert not any(chunk.lost for chunk in chunks)
    return np.concatenate([chunk.samples for chunk in chunks])[start - chunks[0].index :][:count]


def arrival(radio, start, sent):
    """Where a burst that was asked for at `start` came, and what was heard of it."""
    heard = heard_from(radio, start - 50, 8192 + len(sent))
    first = 50 if radio.exact_timing else int(np.flatnonzero(np.abs(heard) > 0.02)[0])
    lag = max(range(first - 20, first + 20), key=lambda lag: likeness(heard[lag : lag + len(sent)], sent))
    return start - 50 + lag, heard[lag : lag + len(sent)]


def likeness(heard, sent):
    return abs(np.vdot(sent, heard)) / np.linalg.norm(sent) / np.linalg.norm(heard)


def counted(radio, name):
    """A USRP reports its transmitter's faults a moment later."""
    while not getattr(radio.counters, name):
        time.sleep(0.005)
    return getattr(radio.counters, name)


def test_settings_are_read_back(opened):
    for role, radio in opened.radios.items():
        node, settings = radio.node, radio.settings
        assert settings.serial == f"virtual-{node.radio}-{role}"
        assert (settings.frequency_hz, settings.sample_rate_hz) == (2.4e9, 1e6)
        assert settings.rx_gain_db == node.rx_gain_db
        assert settings.tx_gain_db == (node.tx_gain_db or settings.tx_gain_range.low_db)
        assert opened.air.radiating(role) == (role != "destination")
    with pytest.raises(RunError, match="receiving only"):
        opened.radios["destination"].transmit(BURST)


def test_a_tone_arrives_at_the_stated_level_and_50_ppm_off(opened):
    source, destination = opened.radios["source"], opened.radios["destination"]
    with Tone(source, 0.0625, -15.0) as tone:  # it arrives in the middle of a run's band, where levels count
        samples = tone.capture(destination, 1 << 14)
        assert opened.air.meter_dbm("source", "tx") == pytest.approx(source.node.tx_offset_db - 15, abs=0.1)
    cycles = strongest_cycles(samples)
    assert cycles == pytest.approx((2400 + 0.0625) * (1 + 25e-6) / (1 - 25e-6) - 2400, abs=1e-6)
    assert Line.at(samples, cycles).level_dbfs.value == pytest.approx(
        opened.bench.digital_gain_db("sd") - 15, abs=0.05
    )


def test_pieces_land_on_time_and_join_however_slow_the_host_is(opened):
    relay, destination = opened.radios["relay"], opened.radios["destination"]
    size = relay.node.chunk_samples
    at = relay.read().end + relay.node.latency_samples
    with ThreadPoolExecutor() as pool:
        eager = pool.submit(capture, destination, 20 * size)
        relay.transmit(BURST[:5000], at, end=False)
        time.sleep(0.05)
        assert not eager.done()
        relay.transmit(BURST[5000:])
        came_at, heard = arrival(relay, at, BURST)
        relay.pause()
    assert likeness(heard, BURST) > 0.99
    assert 0 <= came_at - at <= (0 if relay.exact_timing else relay.node.latency_samples)
    assert relay.counters == Counters(stream_starts=1)


def test_a_late_burst_is_counted_and_not_sent(opened):
    relay = opened.radios["relay"]
    if not relay.exact_timing:
        pytest.skip("a Pluto has no timed bursts")
    end = relay.read().end
    relay.transmit(BURST, at=end)
    assert np.abs(heard_from(relay, end, 3 * len(BURST))).max() < 0.02
    assert counted(relay, "late_bursts") == 1
    relay.pause()


def test_a_piece_that_comes_too_late_is_an_underflow(opened):
    relay = opened.radios["relay"]
    end = relay.read().end
    # Timed, and then short: a long piece with no lead could also run dry as a USRP's host reads ahead.
    relay.transmit(BURST, end + relay.node.latency_samples, end=False)
    heard_from(relay, end, 3 * len(BURST))
    relay.transmit(BURST)
    assert counted(relay, "underflows") == 1
    is_sent = np.abs(heard_from(relay, relay.read().end, 3 * len(BURST))).max() > 0.02
    assert is_sent == (not relay.exact_timing), "a B2xx drops the rest of a timed burst"
    relay.pause()


def test_dropped_samples_are_flagged_and_counted(opened):
    radio = opened.radios["destination"]
    chunks = [radio.read(), radio.read()]
    opened.air.drop_samples("destination", 777)
    chunks += [radio.read() for _ in range(5)]
    radio.pause()
    gaps = [(after.lost, after.index - before.end) for before, after in pairwise(chunks)]
    (gap,) = [gap for lost, gap in gaps if lost or gap]
    assert (True, gap) in gaps and radio.counters.overflows == 1
    assert gap == 777 or not radio.exact_timing


def test_chunks_read_together_join_up_and_show_a_gap(opened):
    radio = opened.radios["destination"]
    chunks = [radio.read(), *radio.read_chunks(6)]
    assert len(chunks) > 2 and not any(b.lost or b.index != a.end for a, b in pairwise(chunks))
    opened.air.drop_samples("destination", 777)
    chunks += radio.read_chunks(6) + radio.read_chunks(2)
    radio.pause()
    assert [b.lost for a, b in pairwise(chunks) if b.lost or b.index != a.end] == [True]
    assert radio.counters.overflows == 1


def test_after_a_pause_samples_are_fresh(opened):
    radio = opened.radios["destination"]
    for turn in range(20):
        opened.air.connect_generator("destination", radio.node.rx_offset_db - 10 if turn % 2 else None)
        first, second = radio.read(), radio.read()
        radio.pause()
        assert (np.abs(first.samples) > 0.2).tolist() == [bool(turn % 2)] * len(first.samples)
        assert (first.lost or turn == 0) and not second.lost and second.index == first.end
    opened.air.connect_generator("destination", None)
    assert radio.counters.overflows == 0


def test_overdriven_samples_are_clipped_and_never_wrap(opened):
    relay = opened.radios["relay"]
    at = relay.read().end + relay.node.latency_samples
    sent = np.repeat([1.2, 0.5], 100)
    relay.transmit(sent, at)
    _, heard = arrival(relay, at, sent)
    assert np.vdot(heard[:100], heard[100:]).real > 0
    assert relay.counters.clipped_tx_samples == 100
    relay.pause()
    with pytest.raises(RunError, match="not finite"):
        relay.transmit(np.array([np.nan]))


def test_a_strong_signal_clips_the_receiver(opened):
    radio = opened.radios["destination"]
    opened.air.connect_generator("destination", radio.node.rx_offset_db + 3)
    assert radio.read().clipped
    radio.pause()
    opened.air.connect_generator("destination", None)


def test_a_gain_that_the_radio_cannot_take_is_refused(opened):
    relay = opened.radios["relay"]
    with pytest.raises(InputError, match="goes from"):
        relay.set_tx_gain(95)
    with pytest.raises(InputError, match="instead"):
        relay.set_tx_gain(relay.node.tx_gain_db - 0.1)
    relay.set_tx_gain(relay.node.tx_gain_db)


def test_mixed_kinds_share_an_air_and_a_disconnect_mutes_the_rest():
    bench = load_bench("virtual-usrp").with_values(relay=load_bench("virtual-pluto").to_dict()["relay"])
    bench = bench.with_values(relay={"tx_delay_samples": 0, "tx_attenuator_db": 22})
    with open_bench(bench, roles=[]) as watcher:
        with (
            pytest.raises(RadioLostError, match="relay's pluto"),
            open_bench(bench, air_port=watcher.air.port) as opened,
        ):
            source, relay, destination = opened.radios.values()
            with Tone(source, 0.125, -15.0) as tone:
                samples = tone.capture(relay, 1 << 14)
            level_dbfs = Line.at(samples, strongest_cycles(samples)).level_dbfs.value
            assert level_dbfs == pytest.approx(bench.digital_gain_db("sr") - 15, abs=0.05)
            opened.air.disconnect("destination")
            with pytest.raises(RadioLostError, match="destination's usrp"):
                destination.read()
            opened.air.disconnect("relay")
            assert watcher.air.radiating("source")
            relay.read()
        assert not watcher.air.radiating("source")


def test_a_usrp_that_reads_ahead_as_a_real_one_does_keeps_its_samples_in_order():
    bench = load_bench("virtual-usrp").with_values(source=None, relay=None, virtual={"clock": "wall"})
    with open_bench(bench) as opened:
        radio = opened.radios["destination"]
        opened.air.connect_generator("destination", radio.node.rx_offset_db - 10)
        for _ in range(3):
            chunks = [radio.read() for _ in range(10)]
            radio.pause()
            samples, indices = (
                np.concatenate([chunk.samples for chunk in chunks]),
                np.arange(chunks[0].index, chunks[-1].end),
            )
            assert likeness(samples, np.exp(0.375j * np.pi * indices)) > 0.999
        assert radio.counters.overflows == 0


@pytest.mark.parametrize("kind", KINDS)
def test_exchanges_bytes_and_work_cost_time_and_a_stalled_host_overflows(kind):
    costs = {"round_trip_ms": 2, "link_mb_per_s": 2, "host_load": 0.5, "open_buffer_ms": 0}
    stall = {"destination": {"stall_at_s": 2.0, "stall_ms": 2000}}
    bench = load_bench(f"virtual-{kind}").with_values(source=None, relay=None, virtual=costs | stall)
    with open_bench(bench) as opened:
        radio = opened.radios["destination"]
        radio.read()
        started_s = radio.now_s()
        for _ in range(20):
            radio.read_chunks(1, polls=False)
        each_ms = 1000 * (radio.now_s() - started_s) / 20
        assert each_ms == pytest.approx(8.192 + 2.048 + (2 if kind == "pluto" else 0), rel=0.11)
        radio.pause()
        while radio.now_s() < 1.9:
            radio.read()
            radio.pause()
        assert radio.counters.overflows == 0
        while not radio.counters.overflows and radio.now_s() < 9:
            radio.read()
        assert radio.counters.overflows == 1 and 4 < radio.now_s() < 9


@pytest.mark.parametrize("kind", KINDS)
def test_the_wall_clock_waits_for_nobody(kind):
    few = {"buffers": 4}
    bench = load_bench(f"virtual-{kind}")
    with open_bench(
        bench.with_values(source=None, relay=None, destination=few, virtual={"clock": "wall"})
    ) as opened:
        radio = opened.radios["destination"]
        radio.read()
        time.sleep(0.5)
        for _ in range(80):
            radio.read()
        assert radio.counters.overflows >= 1
