"""A radio that freezes, refuses or is cut off is never left on, and a short loss costs only slots."""

import contextlib
import threading
import time

import numpy as np
import pytest

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios import interface
from hor_phy.radios.bench import load_bench
from hor_phy.radios.opening import open_bench
from hor_phy.radios.virtual.client import VirtualAir
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import BUSY, PRESETS, assert_unspoilt, bench_file, free_port, log_of

REFUSABLE = {"pluto": ["hardwaregain", "powerdown", "scale", "frequency"], "usrp": ["tx_frequency_hz"]}
BURST = np.full(20_000, 0.1, np.complex64)


@pytest.fixture(autouse=True)
def _real_patience(monkeypatch):
    monkeypatch.setattr(interface, "PATIENCE_S", 6.0)


def is_left_on(preset, seed):
    """R sends and listens, meets one fault at a random moment, and is then closed."""
    random = np.random.default_rng(seed)
    bench, port = load_bench(preset).with_values(source=None, destination=None), free_port()
    kind = ("freeze", "cut", "refuse")[seed % 3]
    refused = str(random.choice(REFUSABLE[bench.relay.radio]))
    with contextlib.closing(VirtualAir(bench, port)) as air:
        strike = {
            "freeze": lambda: air.freeze("relay", random.uniform(3.1, 4.5)),
            "cut": lambda: air.cut("relay", random.uniform(0.1, 3)),
            "refuse": lambda: air.refuse("relay", refused),
        }[kind]
        timer, strikes_the_opening = threading.Timer(random.uniform(0, 0.3), strike), seed % 9 == 0
        if strikes_the_opening:
            timer.start()
        with contextlib.suppress(HorError), open_bench(bench, air_port=port) as opened:
            radio = opened.radios["relay"]
            assert air.radiating("relay")
            if not strikes_the_opening:
                timer.start()
            stop_s = time.monotonic() + random.uniform(0, 0.5)
            while time.monotonic() < stop_s:
                radio.transmit(BURST, radio.read().end + 4 * radio.node.latency_samples)
                radio.read_chunks(8)
                radio.set_tx_gain(radio.node.tx_gain_db)
                radio.retune(radio.settings.frequency_hz + 100)
            if seed % 2:  # or else it may strike during the muting
                timer.join()
        timer.join()
        return air.radiating("relay")


@pytest.mark.acceptance
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("seed", [1, 3, 5])
def test_no_fault_leaves_a_transmitter_on(preset, seed):
    assert not is_left_on(preset, seed)


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("preset", PRESETS)
def test_no_fault_leaves_a_transmitter_on_in_50_trials(preset):
    assert [seed for seed in range(50) if is_left_on(preset, seed)] == []


@pytest.mark.acceptance
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("role", ["source", "relay", "destination"])
def test_a_freeze_of_4_s_costs_some_slots_and_not_the_run(preset, role, tmp_path):
    bench = bench_file(tmp_path, preset, virtual={role: {"freeze_at_s": 1.0}})
    folder = run_plan(RunPlan(scenario=BUSY, slots=14, seed=1), tmp_path / "run", bench=bench)
    log, radios = log_of(folder), folder.read_status()["radios"]
    assert {name: each["counters"]["reconnections"] for name, each in radios.items() if name != role} == {
        name: 0 for name in radios if name != role
    }
    assert radios[role]["counters"]["reconnections"] == 1
    assert_unspoilt(log, log_of(run_plan(folder.plan, tmp_path / "loopback")))


@pytest.mark.acceptance
@pytest.mark.parametrize("preset", PRESETS)
def test_a_clock_that_waits_for_a_slow_host_runs_out_no_time_out(preset):
    with open_bench(load_bench(preset), roles=["relay", "destination"]) as opened:
        relay, destination = opened.radios.values()
        relay.read()
        threading.Timer(relay.node.timeout_s + 1, relay.pause).start()
        assert not any(chunk.lost for chunk in destination.read_chunks(16))
        assert destination.counters.reconnections == 0


@pytest.mark.acceptance
def test_a_usrp_that_is_lost_as_its_stream_starts_gives_an_error_and_is_muted(monkeypatch):
    from gnuradio import gr

    bench = load_bench("virtual-usrp").with_values(source=None, destination=None, relay={"timeout_s": 0.5})
    with contextlib.closing(VirtualAir(bench, port := free_port())) as air:
        honest = gr.top_block.start
        monkeypatch.setattr(gr.top_block, "start", lambda graph: (air.cut("relay", 0.2), honest(graph)))
        with pytest.raises(RunError, match="as its stream started"), open_bench(bench, air_port=port):
            pass
        assert not air.radiating("relay")


@pytest.mark.acceptance
def test_a_second_failure_in_a_row_still_ends_muted(monkeypatch):
    with contextlib.closing(VirtualAir(bench := pluto(), port := free_port())) as air:
        with (
            pytest.raises(RunError, match="stopped answering"),
            open_bench(bench, False, ["relay"], port) as opened,
        ):
            radio = opened.radios["relay"]
            honest = radio._ping
            monkeypatch.setattr(radio, "_ping", lambda: (air.freeze("relay", 3.3), honest()))
            radio.ping()
        assert radio.counters.reconnections == 2
        assert not air.radiating("relay")


def pluto(**twin):
    return load_bench("virtual-pluto").with_values(virtual={"relay": twin})


def test_another_programs_settings_are_undone_and_named():
    with open_bench(pluto(leftover_settings=True), roles=["relay"]) as opened:
        relay = opened.radios["relay"]
        for name in ("ensm_mode", "loopback", "powerdown", "sampling_frequency of cf-ad9361-lpc", "dds-core"):
            assert sum(name in each for each in relay.leftovers) == 1
        relay.read()
        relay.transmit(BURST * np.exp(1j * np.arange(len(BURST))).astype(np.complex64))
        heard = np.concatenate([chunk.samples for chunk in relay.read_chunks(10)])
        assert np.count_nonzero(np.abs(heard) > 0.03) == pytest.approx(len(BURST), rel=0.01)


@pytest.mark.parametrize(
    ("twin", "message"),
    [
        ({"missing_attributes": "direct_reg_access"}, "direct_reg_access, through which lost samples"),
        ({"missing_attributes": "calib_mode"}, "has no calib_mode of ad9361-phy"),
        ({"refused_attributes": "powerdown"}, "refuses powerdown of ad9361-phy out altvoltage1 = 1"),
    ],
)
def test_an_attribute_that_is_missing_or_refused_is_named(twin, message):
    bench, port = pluto(**twin), free_port()
    with contextlib.closing(VirtualAir(bench, port)) as air:
        with pytest.raises(RunError, match=message), open_bench(bench, roles=["relay"], air_port=port):
            pass
        assert not air.radiating("relay")


def test_one_radio_under_two_names_is_refused():
    with pytest.raises(InputError, match="are one radio"), open_bench(pluto(serial="virtual-pluto-source")):
        pass


def test_calibration_tones_go_out_only_at_the_benchs_frequency():
    with open_bench(pluto(), roles=["relay"]) as opened:
        assert set(opened.air.state("relay")["calibrated_at_hz"]) == {2.4e9}


def test_a_usrp_whose_stamps_are_no_whole_samples_loses_none():
    bench = load_bench("virtual-usrp").with_values(virtual={"destination": {"stamp_offset_samples": 0.5}})
    with open_bench(bench, roles=["destination"]) as opened:
        radio = opened.radios["destination"]
        for _ in range(20):
            assert not any(chunk.lost for chunk in radio.read_chunks(3)[1:])
            radio._ask_for_time_tag()
            assert not any(chunk.lost for chunk in radio.read_chunks(3))
            radio.pause()
        assert radio.counters.overflows == 0


def test_a_late_report_is_not_blamed_on_the_next_burst():
    bench = load_bench("virtual-usrp").with_values(virtual={"relay": {"report_delay_ms": 300}})
    with open_bench(bench, roles=["relay"]) as opened:
        radio = opened.radios["relay"]

        def send(lead_samples):
            radio.transmit(BURST[:2000], radio.read_chunks(4)[-1].end + lead_samples)

        def await_reports(count):
            while radio.counters.late_bursts < count:
                time.sleep(0.01)

        send(-5000)
        send(20_000)
        await_reports(1)
        assert not radio.has_been_late()
        radio.read_chunks(8)
        send(-5000)
        await_reports(2)
        assert radio.has_been_late()
