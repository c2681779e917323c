"""R's power splitter and rectifier, which act on samples that have already passed a receiver."""

import math

import numpy as np

from hor_phy.dsp.randomness import add_noise
from hor_phy.parameters.scenario import Scenario


def decoder_branch(
    antenna: np.ndarray, split: float, noise_w: float, key: np.uint64, slots: np.ndarray, offset: int
) -> np.ndarray:
    """Splitting samples also scales the receiver's noise, which is put back."""
    return add_noise(antenna * np.float32(math.sqrt(1 - split)), key, slots, split * noise_w, offset)


def harvested_energy_j(scenario: Scenario, antenna_w: np.ndarray, share: float) -> np.ndarray:
    """In each slot. An SDR has no rectifier: its input is a share of the measured power less the noise."""
    signal_w = np.maximum(antenna_w - scenario.relay_noise_w, 0.0)
    return scenario.harvested_w(share * signal_w) * scenario.slot_time_s
