import numpy as np
import pytest
from scipy import stats

from hor_phy.dsp import randomness

KEY = randomness.stream_key(1, "test")
SLOTS = np.arange(200)


@pytest.mark.parametrize("draw", [randomness.gaussian_symbols, randomness.complex_normal])
def test_noise_is_white_circular_and_gaussian(draw):
    noise = draw(KEY, SLOTS, 5000)
    flat = noise.ravel()
    assert stats.kstest(np.abs(flat) ** 2, "expon").pvalue > 0.001
    assert stats.kstest(np.angle(flat), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001
    assert np.sum(np.abs(flat) ** 2 > 8) == pytest.approx(1e6 * np.exp(-8), abs=60)
    for product in (flat * flat, flat[1:] * flat[:-1].conj(), noise[1:] * noise[:-1].conj()):
        assert abs(product.mean()) < 0.005


def test_noise_depends_on_its_address_alone():
    whole = randomness.gaussian_symbols(KEY, SLOTS, 1000)
    for start, count in ((333, 667), (1, 3), (0, 17)):
        piece = randomness.add_noise(np.zeros((2, count), np.complex64), KEY, SLOTS[7:9], 1.0, start)
        assert np.array_equal(piece, whole[7:9, start : start + count])
    other = randomness.gaussian_symbols(randomness.stream_key(2, "test"), SLOTS, 1000)
    assert abs(np.mean(whole * other.conj())) < 0.01


def test_bits_and_symbols_are_balanced():
    assert randomness.random_bits(KEY, SLOTS, 1001).mean() == pytest.approx(0.5, abs=0.005)
    symbols = randomness.qpsk_symbols(KEY, SLOTS, 1001)
    assert np.allclose(symbols**4, -1, atol=1e-5)
    assert abs(symbols.mean()) < 0.01
