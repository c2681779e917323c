"""Each impairment of the virtual air, measured in the samples that arrive."""

import numpy as np
import pytest
from scipy import signal, special, stats

from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import load_bench
from hor_phy.radios.virtual import truth
from hor_phy.radios.virtual.propagation import Propagation
from hor_phy.radios.virtual.transceiver import Transceiver

FLAT, STEADY = {"filter_scale": 1000}, {"phase_noise_deg": 0}
LINEAR = {"saturation_dbfs": 100, "carrier_leak_dbfs": -300, "tx_image_db": -300, "bits": 16}
MIDDLE = 0.1875


class Scene:
    """A preset's radios as a back end sets them, with one clock and no faults but those under test."""

    def __init__(self, twin=None, preset="virtual-pluto", **virtual):
        bench = load_bench(preset)
        common = LINEAR | {"clock_error_ppm": 0} | (twin or {})
        bench = bench.with_values(virtual=virtual | {r: common | virtual.get(r, {}) for r in bench.nodes})
        seed = bench.virtual_options.seed
        self.radios = {r: Transceiver(r, n, truth.true_twin(bench, r), seed) for r, n in bench.nodes.items()}
        for radio in self.radios.values():
            radio.tx_bandwidth_hz = radio.rx_bandwidth_hz = radio.rate_hz
        self.air = Propagation(bench, self.radios)

    def send(self, role, samples, start=0):
        self.radios[role].queue(start, np.asarray(samples, np.complex64))
        return self

    def hear(self, role, count, index=100):
        return self.air.arriving(self.radios[role], index, count)

    def mean_gain(self, sender, receiver):
        (gain,) = (link.gain for link in self.air.links[receiver] if link.sender.role == sender)
        return abs(gain) * self.radios[sender].tx_gain


def tone(cycles, count):
    return 0.5 * np.exp(2j * np.pi * cycles * np.arange(count))


def response(cycles, *arguments, **keys):
    """Of the link from S to D, over its stated gain."""
    gains = []
    for each in cycles:
        scene = Scene(*arguments, **keys).send("source", tone(each, 600))
        gains.append(np.mean(scene.hear("destination", 400) / tone(each, 400)))
    return np.array(gains) / scene.mean_gain("source", "destination")


def level_db(values):
    return 20 * np.log10(np.abs(values))


@pytest.mark.parametrize(
    ("flat_role", "corners", "scale"),
    [("destination", (1.6, 5.0), 1), ("source", (1.4, 2.5), 1), ("source", (1.4, 2.5), 0.7)],
)
def test_each_filter_is_a_third_order_butterworth_and_a_pole(flat_role, corners, scale):
    cycles = np.array([MIDDLE, -0.35, -0.1, 0.0, 0.1, 0.3, 0.35])
    found = response(cycles, STEADY | {"filter_scale": scale}, **{flat_role: FLAT})
    found /= response(cycles, STEADY | FLAT)
    wanted = np.ones(len(cycles), complex)
    for order, corner in zip((3, 1), corners, strict=True):
        wanted *= signal.freqs(*signal.butter(order, scale * corner / 2, analog=True), cycles)[1]
    assert level_db(found) == pytest.approx(level_db(wanted / wanted[0]), abs=0.02 if scale == 1 else 0.1)
    lag = np.angle(found / wanted * np.exp(-2j * cycles * (2 / corners[0] + 1 / corners[1]) / scale))
    assert np.abs(lag).max() < 0.01


def test_the_filters_keep_the_stated_gain_and_add_intersymbol_interference():
    cycles = MIDDLE + np.linspace(-0.125, 0.125, 21)
    found = response(cycles, STEADY) / response(cycles, STEADY | FLAT)
    delay = np.polyfit(cycles, np.angle(found), 1)[0]
    found *= np.exp(-1j * delay * cycles)
    assert level_db(found[10]) == pytest.approx(0, abs=0.01)
    assert 10 * np.log10(np.var(found)) == pytest.approx(-38, abs=2)


def wander_deg(scene, sender, receiver, count=1 << 16):
    heard = scene.send(sender, tone(0, count + 200)).hear(receiver, count)
    return np.angle(heard / heard.mean(), deg=True)


@pytest.mark.parametrize("preset", ["virtual-pluto", "virtual-usrp"])
def test_a_radios_two_oscillators_each_add_a_degree_of_their_own(preset):
    assert wander_deg(Scene(FLAT, preset), "relay", "relay").std() == pytest.approx(np.sqrt(2), rel=0.03)
    # So slow that one shared oscillator would largely cancel over the radio's delay.
    slow = Scene(FLAT | {"phase_noise_corner_hz": 2e3}, preset)
    assert wander_deg(slow, "relay", "relay").std() == pytest.approx(np.sqrt(2), rel=0.1)


@pytest.mark.parametrize("noisy", ["source", "destination"])
def test_phase_noise_has_the_stated_size_and_corner(noisy):
    scene = Scene(FLAT | STEADY, **{noisy: {"phase_noise_deg": 10, "phase_noise_corner_hz": 10e3}})
    wander = wander_deg(scene, "source", "destination", 1 << 18)
    assert wander.std() == pytest.approx(10, rel=0.03) and abs(stats.kurtosis(wander)) < 0.15
    assert np.corrcoef(wander[16:], wander[:-16])[0, 1] == pytest.approx(np.exp(-0.32 * np.pi), abs=0.03)


def test_an_echo_has_its_level_and_delay_and_leaves_the_gain_at_the_carrier():
    cycles = np.arange(-8, 8) / 64  # one whole period of its ripple
    found = response(cycles, FLAT | STEADY, echo_db=-10, echo_delay_ns=4000)
    found /= response(cycles, FLAT | STEADY)
    direct, echo, *others = np.abs(np.fft.ifft(found))
    assert level_db(echo / direct) == pytest.approx(-10, abs=0.05) and max(others) < 0.003
    assert found[8] == pytest.approx(1, abs=0.003)


def test_links_fade_independently_as_rayleigh_with_the_jakes_spectrum():
    count, stride, gains = 1 << 21, 50, {}
    for sender in ("source", "relay"):
        scene = Scene(STEADY | FLAT, doppler_hz=1000).send(sender, np.full(count + 200, 0.5))
        for receiver in ("relay", "destination"):
            heard = scene.hear(receiver, count)[::stride]
            gains[sender[0] + receiver[0]] = heard / (0.5 * scene.mean_gain(sender, receiver))
    assert np.abs(gains.pop("rr")) == pytest.approx(1, abs=0.003)
    lags = np.arange(1, 60)
    for gain in gains.values():
        assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, abs=0.03)
        assert stats.kstest(np.abs(gain) ** 2, "expon").statistic < 0.02
        correlation = [np.vdot(gain[:-lag], gain[lag:]) / np.vdot(gain, gain) for lag in lags]
        assert correlation == pytest.approx(special.j0(2 * np.pi * 1e-3 * stride * lags), abs=0.03)
    assert np.abs(np.corrcoef(list(gains.values())) - np.eye(3)).max() < 0.08


@pytest.mark.parametrize("share", [0.05, 0.8])
def test_interference_has_its_share_of_the_time_and_its_level_and_is_white(share):
    scene = Scene(
        interference_dbm=-50,
        interference_share=share,
        interference_ms=0.05,
        relay={"interference_loss_db": 7},
    )
    heard = {role: scene.hear(role, 1 << 21) for role in ("relay", "destination")}
    struck = {role: np.abs(samples) > 1e-8 for role, samples in heard.items()}
    assert struck["relay"].mean() == pytest.approx(share, rel=0.06 if share < 0.5 else 0.01)
    assert np.mean(struck["relay"] != struck["destination"]) < share / 20
    for role, level_dbm in (("relay", -57), ("destination", -50)):
        packets = heard[role][struck[role]]
        assert level_db(packets.std()) == pytest.approx(level_dbm, abs=0.05)
        assert (
            np.ptp(signal.welch(packets, nperseg=16, detrend=False, return_onesided=False)[1] / packets.var())
            < 0.1
        )


def test_interference_comes_at_stated_times_for_a_millisecond():
    heard = Scene(interference_at_s=[0.005, 0.002]).hear("destination", 8000, index=0)
    edges = np.flatnonzero(np.diff(np.abs(heard) > 1e-8)) + 1
    assert edges == pytest.approx([2000, 3000, 5000, 6000], abs=1)


def test_the_signal_depends_on_the_seed_and_not_on_the_sizes_of_reads_and_writes():
    sent = tone(MIDDLE, 9000) * np.random.default_rng(1).choice([-1, 1], 9000)

    def heard(writes, reads, seed=1):
        hard = {"doppler_hz": 300, "echo_db": -6, "interference_share": 0.3, "interference_ms": 0.2}
        source = {"clock_error_ppm": 25, "phase_noise_corner_hz": 2e3}
        scene = Scene(seed=seed, interference_dbm=-130, source=source, **hard)
        for start, piece in zip((0, *writes), np.split(sent, writes), strict=True):
            scene.send("source", piece, start)
        pieces = zip((0, *reads), np.diff((0, *reads, 9100)), strict=True)
        return np.concatenate([scene.hear("destination", count, index) for index, count in pieces])

    whole = heard((), ())
    assert np.abs(heard((1, 4097), (1, 2, 55, 3001, 9050)) - whole).max() < 1e-3 * whole.std()
    assert np.abs(heard((), (), seed=2) - whole).std() > 0.1 * whole.std()


def test_a_sent_sample_reaches_no_further_than_the_air_is_told():
    scene = Scene(echo_db=-3, echo_delay_ns=9500).send("source", [0.5], 500)
    reached = np.flatnonzero(np.abs(scene.hear("destination", 1000, index=0)) > 1e-18)
    source, destination = scene.radios["source"], scene.radios["destination"]
    centre = destination.index_at(source.time_s(500 + source.twin.delay_samples))
    assert centre - scene.air.lead_samples < reached[0] < reached[-1] < centre + scene.air.trail_samples


@pytest.mark.parametrize("key", ["echo_delay_ns", "interference_dbm", "interference_ms"])
def test_a_key_that_would_do_nothing_is_refused(key):
    with pytest.raises(InputError, match=f"{key} needs"):
        Scene(**{key: 5})
