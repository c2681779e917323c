import numpy as np
import pytest

from hor_phy.dsp.estimation import fit_gain, mean_power, scale_rows
from hor_phy.dsp.randomness import add_noise, qpsk_symbols, stream_key


@pytest.mark.parametrize("noise_w", [1e-20, 1.0])
def test_gain_and_noise_are_estimated_without_bias_from_a_short_pilot(noise_w):
    slots, gain = np.arange(20_000), (0.6 - 0.8j) * np.sqrt(noise_w)
    pilot = qpsk_symbols(stream_key(1, "pilot"), slots[:1], 16)
    heard = scale_rows(pilot.repeat(len(slots), axis=0), np.full(len(slots), gain))
    add_noise(heard, stream_key(1, "noise"), slots, noise_w)
    gains, noises_w = fit_gain(heard, pilot)
    assert gains.mean() / gain == pytest.approx(1, abs=0.01)
    assert noises_w.mean() / noise_w == pytest.approx(1, abs=0.01)
    assert mean_power(heard[:, 3:9]).mean() / noise_w == pytest.approx(2, abs=0.03)
