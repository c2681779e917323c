"""R's power splitter and rectifier, which act on samples that have already passed a receiver."""

import math

import numpy as np

from hor_phy.dsp.randomness import add_noise
from hor_phy.parameters.scenario import Scenario


def decoder_branch(
    antenna: np.ndarray, split: float, noise_w: float, key: np.uint64, slots: np.ndarray, offset: int
) -> np.ndarray:
    """√(1−ρ) r + n_R (the paper's Section II-C). Splitting also scales the noise, which is put back."""
    return add_noise(antenna * np.float32(math.sqrt(1 - split)), key, slots, split * noise_w, offset)


def harvested_energy_j(
    scenario: Scenario, antenna_w: np.ndarray, share: float, without_echo_w: np.ndarray | None = None
) -> np.ndarray:
    """E = η ρ P t in each slot, where ρ is `share` (the paper's equations 1 and 6 to 8).

    An SDR has no rectifier, so its input P is the measured power at the antenna, less the noise.
    The harvest gain scales only S's part of it, which `without_echo_w` gives if R was sending.
    """
    signal_w = np.maximum(antenna_w - scenario.relay_noise_w, 0.0)
    source_w = (
        signal_w if without_echo_w is None else np.maximum(without_echo_w - scenario.relay_noise_w, 0.0)
    )
    input_w = np.maximum(signal_w + (scenario.harvest_gain - 1) * source_w, 0.0)
    return scenario.harvested_w(share * input_w) * scenario.slot_time_s
