"""What a fading distribution gives: the law of g = |h|² to the theory, and draws of h to the channel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.parameters.scenario import LINKS, Scenario


class Distribution(ABC):
    """As it stands, a line of sight plus Gaussian scatter. Any other shape derives from `Shaped`."""

    title: str  # in a report; may hold {k_factor_db}
    fades = True
    has_closed_form = False  # whether the battery's chain and the outage integrals hold for it

    @abstractmethod
    def scattered_share(self, scenario: Scenario) -> float:
        """The share of every link's mean gain that fades."""

    def unknown_gain_rd(self, scenario: Scenario) -> float:
        """The variance of h̃: β Ω_RD, less any line of sight, which the warden always knows."""
        return scenario.csi_error * self.scattered_share(scenario) * scenario.mean_gain("rd")

    def law(self, scenario: Scenario, mean_gain: float) -> "GainLaw":
        share = self.scattered_share(scenario)
        return GainLaw((1.0 - share) * mean_gain, share * mean_gain)

    def draw(self, scenario: Scenario, normal: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """(slots, LINKS) of h, from as many CN(0, 1) and uniform draws. For R–D it is ĥ, the known part."""
        share = self.scattered_share(scenario)
        mean_amplitudes = np.sqrt([scenario.mean_gain(link) for link in LINKS])
        scatter_amplitudes = mean_amplitudes * math.sqrt(share)
        scatter_amplitudes[LINKS.index("rd")] *= math.sqrt(1 - scenario.csi_error)
        h = normal * scatter_amplitudes
        if share < 1:
            # Free-running oscillators give even a line of sight a new phase in every slot.
            h += mean_amplitudes * math.sqrt(1 - share) * np.exp(2j * np.pi * uniform)
        return h

    def split_relay_link(self, scenario: Scenario, drawn: np.ndarray, normal: np.ndarray) -> tuple[Any, Any]:
        """ĥ and h̃, whose sum is h_RD, from what `draw` gave for R–D and one more CN(0, 1) draw."""
        return drawn, normal * math.sqrt(self.unknown_gain_rd(scenario))

    def has_gaussian_csi_error(self, scenario: Scenario) -> bool:
        """Whether h̃ is Gaussian whatever ĥ is."""
        return True

    def describes(self, fitted: "GainLaw") -> bool:
        """Whether a law that was fitted to a measured channel goes by this name."""
        return False


@dataclass(frozen=True)
class GainLaw:
    """g = |√steady + CN(0, scattered)|²: Rayleigh, Rician or static."""

    steady: float
    scattered: float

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
