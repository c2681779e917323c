"""Draws of the radiometer's statistic from its exact law, without waveforms."""

import math

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.fading.base import GainLaw
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.detection import RadiometerModel, side_information_laws

_QUARTER_TURNS = 1j ** np.arange(4)


def draw_slots(
    scenario: Scenario,
    samples: float,
    waveform: str,
    random: np.random.Generator,
    count: int,
    h_sd: complex | None = None,
    h_rd_hat: complex | None = None,
) -> RadiometerModel:
    """What the warden knows in `count` relayed slots; in one, where that is the same for all."""
    direct, known = side_information_laws(scenario, h_sd, h_rd_hat)
    count = count if direct.scattered or known.scattered else 1
    weakest = scenario.snr_threshold * scenario.destination_noise_w / scenario.source_power_w
    gain_sd = direct.quantile_within(0.0, weakest)(random.random(count))
    return RadiometerModel.for_scenario(
        scenario, np.sqrt(gain_sd), np.sqrt(known.draw(random, count)), samples, waveform
    )


def draw_statistic(
    model: RadiometerModel, covert: bool, random: np.random.Generator, count: int
) -> np.ndarray:
    """T in `count` slots, which share the model's one slot or have one each. `samples` is one number."""
    error = np.sqrt(model.unknown_gain * GainLaw(0.0, 1.0).draw(random, count))
    if model.csi_model == "paper":
        gain = model.known_gain + error**2
    else:
        gain = np.abs(np.sqrt(model.known_gain) + error * _phasors(random, count)) ** 2
    noise_w = model.noise_w * db_to_ratio(model.noise_uncertainty_db * random.uniform(-1, 1, count))
    covert_w, n = covert * model.covert_power_w, float(model.samples)
    if model.waveform == "gaussian" or n == math.inf:
        mean_w = model.source_w + noise_w + (model.relay_power_w + covert_w) * gain
        return mean_w if n == math.inf else mean_w * random.gamma(n, 1 / n, count)

    # Three QPSK signals meet in 16 relative phases. Given how often each occurs, T is a non-central χ².
    n = round(n)
    sent = (
        math.sqrt(model.relay_power_w) * _QUARTER_TURNS[:, None] + math.sqrt(covert_w) * _QUARTER_TURNS
    ).ravel()
    arrived = np.sqrt(model.source_w) + sent[:, None] * (np.sqrt(gain) * _phasors(random, count))
    energy = (random.multinomial(n, np.full(16, 1 / 16), count).T * np.abs(arrived) ** 2).sum(axis=0)
    return random.noncentral_chisquare(2 * n, 2 * energy / noise_w) * noise_w / (2 * n)


def _phasors(random: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * random.random(count))
