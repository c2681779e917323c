import gc
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import iio
import pytest

from hor_phy.basics.errors import InputError, RunError
from hor_phy.radios.bench import Bench, load_bench
from hor_phy.radios.interface import RadioLostError
from hor_phy.radios.opening import open_bench

BENCH = load_bench("virtual-pluto")
TRANSMIT_FOR_EVER = """
import sys
from hor_phy.radios.bench import load_bench
from hor_phy.radios.opening import open_bench

with open_bench(load_bench(sys.argv[1]), roles=["source"], air_port=int(sys.argv[2])) as opened:
    print("on", flush=True)
    while True:
        opened.radios["source"].read()
"""


@pytest.fixture(scope="module")
def air():
    with open_bench(BENCH, roles=[]) as opened:
        yield opened.air


def end_a_sender(preset, air, number):
    argv = [sys.executable, "-c", TRANSMIT_FOR_EVER, preset, str(air.port)]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"on\n", process.communicate()[1].decode()
            assert air.radiating("source")
        finally:
            process.send_signal(number)
    assert process.returncode != 0


@pytest.mark.parametrize(
    ("number", "raised"),
    [(signal.SIGINT, KeyboardInterrupt), (signal.SIGHUP, RunError), (signal.SIGQUIT, RunError)],
)
def test_a_signal_mutes_and_the_handler_is_put_back(air, number, raised):
    inherited = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(raised), open_bench(BENCH, air_port=air.port):
            assert air.radiating("source") and air.radiating("relay")
            signal.raise_signal(number)
        assert not air.radiating("source") and not air.radiating("relay")
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, inherited)


def test_a_terminated_process_mutes_its_radio(air):
    end_a_sender("virtual-pluto", air, signal.SIGTERM)
    assert not air.radiating("source")


@pytest.mark.parametrize("preset", ["virtual-pluto", "virtual-usrp"])
def test_hor_mute_silences_what_a_killed_process_left_on(hor, preset):
    with open_bench(load_bench(preset), roles=[]) as opened:
        air = opened.air
        end_a_sender(preset, air, signal.SIGKILL)
        assert air.radiating("source")
        air.disconnect("relay")
        done = hor("mute", "--bench", preset, "--air-port", air.port, status=1)
        assert (
            done.stdout == "Muted: source, destination\n" and "relay may still be transmitting" in done.stderr
        )
        assert not air.radiating("source")


def test_another_bench_cannot_join_a_shared_air(air):
    with (
        pytest.raises(InputError, match="different bench"),
        open_bench(load_bench("virtual-usrp"), air_port=air.port),
    ):
        pytest.fail("opened")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"serial": "1044"}, "is for '1044'"),
        ({"rx_gain_db": 74}, "goes from -3 to 71 dB"),
        ({"rx_gain_db": 30.5}, "set 30 instead"),
        ({"frequency_hz": 5.8e9}, "tunes from 325 to 3800 MHz"),
        ({"sample_rate_hz": 2e5}, "refused it"),
    ],
)
def test_a_pluto_that_is_not_as_the_bench_says_is_refused(air, changes, message):
    """Opened as a real radio would be: by its address."""
    node = BENCH.to_dict()["destination"] | {"address": air.address("destination")} | changes
    bench = BENCH.with_values(source=None, relay=None, destination=node)
    with pytest.raises(InputError, match=message), open_bench(bench):
        pytest.fail("opened")


def test_a_rate_that_a_usrp_coerces_is_refused():
    bench = load_bench("virtual-usrp").with_values(
        source=None, relay=None, destination={"sample_rate_hz": 1.1e6}
    )
    with pytest.raises(InputError, match=r"sample_rate_hz = 1100000.*set 1103448"), open_bench(bench):
        pytest.fail("opened")


@pytest.mark.parametrize("preset", ["virtual-pluto", "virtual-usrp"])
def test_closing_wakes_a_waiting_read_and_lets_go_of_the_radios(preset):
    def sockets():
        return sum(path.is_socket() for path in Path("/dev/fd").iterdir())

    before = sockets()
    with ThreadPoolExecutor() as pool:
        with open_bench(load_bench(preset)) as opened:
            opened.radios["source"].read()  # and reads no more, so the clock stands
            waiting = pool.submit(lambda: [opened.radios["relay"].read() for _ in range(10**6)])
            assert sockets() > before and not wait([waiting], timeout=0.1).done
        with pytest.raises(RadioLostError):
            waiting.result()
    assert sockets() <= before


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.wall_clock
def test_a_pluto_that_falls_silent_ends_the_run_within_ten_seconds():
    """Its connection stays up, as when a network cable is pulled. It has a real radio's timeout."""
    with open_bench(BENCH, roles=[]) as silent, open_bench(BENCH, roles=[]) as healthy:
        nodes = BENCH.to_dict()
        for role, air in (("source", healthy.air), ("relay", silent.air)):
            nodes[role] |= {"address": air.address(role)}
            del nodes[role]["timeout_s"]
        bench = Bench.checked(nodes | {"destination": None})
        try:
            with pytest.raises(RadioLostError, match="relay"), open_bench(bench, transmit=True) as opened:
                opened.radios["relay"].read()
                silent.air._process.send_signal(signal.SIGSTOP)
                start_s = time.monotonic()
                while True:
                    opened.radios["relay"].read()
            print(f"ended after {time.monotonic() - start_s:.1f} s")
            assert time.monotonic() - start_s < 10 and not healthy.air.radiating("source")
        finally:
            silent.air._process.send_signal(signal.SIGCONT)


def test_no_buffer_outlives_a_lost_pluto():
    """The error's traceback holds the buffer, and libiio crashes if that is freed after its context."""
    with pytest.raises(RadioLostError) as caught, open_bench(BENCH) as opened:
        opened.radios["source"].read()
        unplug = threading.Timer(0.1, opened.air.disconnect, ["relay"])
        unplug.start()
        while True:
            opened.radios["relay"].read()
    unplug.join()
    assert caught.value.__context__ is not None
    assert all(item._buffer is None for item in gc.get_objects() if type(item) is iio.Buffer)
