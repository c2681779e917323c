import signal
import subprocess
import sys

import pytest

from hor_phy.errors import InputError, RunError
from hor_phy.radios.bench import load_bench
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
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout.readline() == b"on\n" and air.radiating("source")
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
