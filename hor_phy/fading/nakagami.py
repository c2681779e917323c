"""Nakagami-m: g has a gamma distribution of shape `nakagami_m`. Rayleigh is m = 1, and more is milder."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincinv

from hor_phy.fading._shaped import Shaped, ShapedLaw
from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True)
class GammaLaw(ShapedLaw):
    m: float

    def cdf(self, gains: Any) -> np.ndarray:
        return gammainc(self.m, np.multiply(gains, self.m / self.scattered))

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.scattered / self.m * gammaincinv(self.m, share)

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.gamma(self.m, self.scattered / self.m, count)


class Nakagami(Shaped):
    title = "Nakagami-m"

    def law(self, scenario: Scenario, mean_gain: float) -> GammaLaw:
        return GammaLaw(0.0, mean_gain, scenario.nakagami_m)

    def has_gaussian_csi_error(self, scenario: Scenario) -> bool:
        return scenario.nakagami_m == 1 or super().has_gaussian_csi_error(scenario)


VARIANT = Nakagami()
RANK = 3
