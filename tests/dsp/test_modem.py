import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from hor_phy.dsp.ldpc import LLR_LIMIT, LLR_STEPS_PER_NAT
from hor_phy.dsp.modem import MODULATIONS, Modem

SYMBOLS = 200
pytestmark = pytest.mark.parametrize("bits", MODULATIONS)


def constellation(modem):
    """Each label, and its point at every place of a codeword."""
    labels = np.array(list(itertools.product((0, 1), repeat=modem.bits_per_symbol)), np.uint8)
    return labels, modem.modulate(np.tile(labels, SYMBOLS))


def test_constellations_are_gray_and_of_unit_power(bits):
    labels, points = constellation(Modem(bits, SYMBOLS))
    assert np.mean(np.abs(points) ** 2, axis=0) == pytest.approx(1, rel=1e-6)
    distances = np.abs(points[:, None, 0] - points[None, :, 0])
    for a, b in np.argwhere(np.isclose(distances, distances[distances > 0].min())):
        assert np.sum(labels[a] != labels[b]) == 1


@pytest.mark.parametrize("snr", [0.1, 3, 30])
def test_ratios_are_those_of_the_gaussian_law(bits, snr):
    modem, gain = Modem(bits, SYMBOLS), 3e-6 - 4e-6j
    noise_w = abs(gain) ** 2 / snr
    labels, points = constellation(modem)
    received = gain * (np.random.default_rng(2).normal(size=(1, SYMBOLS, 2)) @ [0.7, 0.7j])
    likelihoods = -(np.abs(received - gain * points) ** 2) / noise_w
    exact = [
        logsumexp(likelihoods[b == 0], axis=0) - logsumexp(likelihoods[b == 1], axis=0) for b in labels.T
    ]
    limit = LLR_LIMIT / LLR_STEPS_PER_NAT
    llrs = modem.demodulate(received, gain, noise_w)[0] / LLR_STEPS_PER_NAT
    assert llrs == pytest.approx(np.clip(np.transpose(exact).ravel(), -limit, limit), abs=0.06)
