"""Distributions that are given by the quantiles of g = |h|², with a uniform phase."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from hor_phy.fading.base import Distribution, GainLaw
from hor_phy.parameters.scenario import LINKS, Scenario


class ShapedLaw(GainLaw):
    """`scattered` is the mean gain, all of which fades. Give `cdf` and `quantile`."""

    def quantile_within(self, low: float, high: float) -> Callable[[np.ndarray], np.ndarray]:
        first, last = self.below(low), self.below(high)
        return lambda share: np.clip(self.quantile(first + share * (last - first)), low, high * (1 - 1e-12))

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        return self.quantile(random.random(count))


class Shaped(Distribution):
    def scattered_share(self, scenario: Scenario) -> float:
        return 1.0

    @abstractmethod
    def law(self, scenario: Scenario, mean_gain: float) -> ShapedLaw: ...

    def draw(self, scenario: Scenario, normal: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        gains = self.law(scenario, 1.0).quantile(uniform) * [scenario.mean_gain(link) for link in LINKS]
        return np.sqrt(gains) * np.exp(1j * np.angle(normal))

    def split_relay_link(self, scenario: Scenario, drawn: np.ndarray, normal: np.ndarray) -> tuple[Any, Any]:
        """`drawn` is all of h_RD, and ĥ its linear least-squares estimate from a noisy look at it.

        So h_RD keeps its distribution, and h̃ has the variance β Ω and no correlation with ĥ.
        """
        kept = 1 - scenario.csi_error
        known = kept * drawn + normal * math.sqrt(kept * self.unknown_gain_rd(scenario))
        return known, drawn - known

    def has_gaussian_csi_error(self, scenario: Scenario) -> bool:
        return scenario.csi_error == 0
