"""The law of one link's power gain g = |h|², and quadrature over it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.parameters.scenario import Scenario


def unit_quadrature(step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1): the trapezoid rule in logit u, from −reach to reach.

    The nodes crowd geometrically towards both ends, where a gain's quantile function is singular.
    """
    nodes = 1.0 / (1.0 + np.exp(-np.arange(-reach, reach + step / 2, step)))
    weights = nodes * (1.0 - nodes)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class GainLaw:
    """g = |√steady + CN(0, scattered)|²: Rayleigh, Rician or static."""

    steady: float
    scattered: float

    @classmethod
    def of_link(cls, scenario: Scenario, link: str) -> "GainLaw":
        mean, share = scenario.mean_gain(link), scenario.scattered_share
        return cls((1.0 - share) * mean, share * mean)

    def below(self, gain: float) -> float:
        """Pr(g < gain)."""
        return float(self.cdf(gain))

    def cdf(self, gains: Any) -> np.ndarray:
        """`below`, for each of an array."""
        if self.scattered == 0:
            return np.less(self.steady, gains).astype(float)
        if self.steady == 0:
            return -np.expm1(-gains / self.scattered)
        # SciPy's series overflows far out in the tails, where less than 1e-60 is left.
        reach = 12 * self.scattered**0.5
        low, high = max(self.steady**0.5 - reach, 0.0) ** 2, (self.steady**0.5 + reach) ** 2
        return np.where(np.greater(gains, low), self._rice().cdf(np.clip(gains, low, high)), 0.0)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        if self.scattered == 0:
            return np.full(np.shape(share), self.steady)
        if self.steady == 0:
            return -self.scattered * np.log1p(-share)
        return self._rice().ppf(share)

    def quantile_within(self, low: float, high: float) -> Callable[[np.ndarray], np.ndarray]:
        """The quantile function of g given low ≤ g < high, quick enough for millions of draws."""
        if self.scattered == 0:
            return self.quantile
        if self.steady == 0:
            inside = np.expm1((low - high) / self.scattered)
            return lambda share: low - self.scattered * np.log1p(share * inside)
        gains = np.linspace(low, min(high, (self.steady**0.5 + 7 * self.scattered**0.5) ** 2), 4096)
        shares = self._rice().cdf(gains)
        return lambda share: np.interp(shares[0] + share * (shares[-1] - shares[0]), shares, gains)

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        if self.scattered == 0:
            return np.full(count, self.steady)
        if self.steady == 0:
            return self.scattered * random.standard_exponential(count)
        real, imaginary = (self.scattered / 2) ** 0.5 * random.standard_normal((2, count))
        return (self.steady**0.5 + real) ** 2 + imaginary**2

    def _rice(self) -> Any:
        from scipy.stats import ncx2  # slow to import, and Rayleigh fading does without

        return ncx2(2, 2 * self.steady / self.scattered, scale=self.scattered / 2)


def direct_share_below(scenario: Scenario, snr: float) -> float:
    """Pr(γ_SD < snr)."""
    gain = snr * scenario.destination_noise_w / scenario.source_power_w
    return GainLaw.of_link(scenario, "sd").below(gain)


def weak_direct_gain(scenario: Scenario, shares: np.ndarray) -> np.ndarray:
    """The quantiles of g_SD in relayed slots, where γ_SD < γ_th. A static link keeps its gain."""
    law, weak_share = GainLaw.of_link(scenario, "sd"), direct_share_below(scenario, scenario.snr_threshold)
    if law.scattered and weak_share < 1e-100:
        # So far into a Rician tail, nearly all that is left lies just under the threshold.
        return np.full(
            np.shape(shares), scenario.snr_threshold * scenario.destination_noise_w / scenario.source_power_w
        )
    return law.quantile(shares * weak_share)
