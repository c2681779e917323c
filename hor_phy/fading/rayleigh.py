"""Scatter alone: h is complex Gaussian, and g is exponential."""

from hor_phy.fading.base import Distribution, GainLaw
from hor_phy.parameters.scenario import Scenario


class Rayleigh(Distribution):
    title = "Rayleigh"
    has_closed_form = True

    def scattered_share(self, scenario: Scenario) -> float:
        return 1.0

    def describes(self, fitted: GainLaw) -> bool:
        return bool(fitted.scattered and not fitted.steady)


VARIANT = Rayleigh()
RANK = 0
