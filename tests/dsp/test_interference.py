"""Foreign power is measured beside the band and within it, and the link's own is not taken for it."""

import numpy as np
import pytest

from hor_phy.dsp.interference import InterferenceMonitor, foreign_in_data, foreign_in_pilot

SYMBOLS, CODEWORD = 2916, 972


@pytest.fixture
def random():
    return np.random.default_rng(1)


def noise(random, count, power):
    return np.sqrt(power / 2) * random.standard_normal(2 * count).view(complex)


def qpsk(random, count):
    return np.exp(0.5j * np.pi * (random.integers(4, size=count) + 0.5))


def fading(random, count, cycles):
    """Through that many cycles of its Doppler frequency."""
    angles, phases = 2 * np.pi * random.random((2, 16, 1))
    return (
        np.exp(1j * (2 * np.pi * cycles * np.cos(angles) * np.linspace(0, 1, count) + phases)).sum(axis=0) / 4
    )


def test_a_white_packet_is_measured_as_the_matched_filter_would_meet_it(random):
    samples = noise(random, 40_000, 1e-6).astype(np.complex64)
    samples[10_000:20_000] += noise(random, 10_000, 4e-4)
    powers = InterferenceMonitor(4).measure(samples)
    assert powers[42:74].mean() == pytest.approx(1e-4, rel=0.12)
    assert not powers[:36].any()
    assert not powers[80:].any()


@pytest.mark.parametrize("cycles", [0, 0.05, 0.3])
@pytest.mark.parametrize("floor", [1e-4, 1, 100])
def test_fading_signals_of_any_kind_are_not_foreign(random, cycles, floor):
    for _ in range(40):
        source = qpsk(random, SYMBOLS)
        heard = fading(random, SYMBOLS, cycles) * source + noise(random, SYMBOLS, floor)
        assert foreign_in_pilot(heard[:256], source[:256], floor)[0] == 0
        assert foreign_in_data(heard, CODEWORD) == 0
        for other in (qpsk(random, SYMBOLS), noise(random, SYMBOLS, 1)):
            assert foreign_in_data(heard + other * fading(random, SYMBOLS, cycles), CODEWORD) == 0


@pytest.mark.parametrize("is_tone", [False, True])
def test_a_packet_as_strong_as_two_signals_together_is_found(random, is_tone):
    found = []
    for start in random.integers(200, SYMBOLS - 450, 100):
        heard = qpsk(random, SYMBOLS) + qpsk(random, SYMBOLS)
        packet = np.sqrt(3) * np.exp(0.3j * np.arange(250)) if is_tone else noise(random, 250, 3)
        heard[start : start + 250] += packet
        found.append(foreign_in_data(heard, CODEWORD))
    assert np.count_nonzero(found) >= 90
    assert np.median(found) == pytest.approx(3 * 250 / CODEWORD, rel=0.4)


def test_a_pilot_shows_a_packet_far_below_it(random):
    pilot = qpsk(random, 256)
    foreign, signal = foreign_in_pilot(10 * pilot + noise(random, 256, 20), pilot, floor=0.01)
    assert signal == pytest.approx(100, rel=0.15)
    assert 10 < foreign < 20
