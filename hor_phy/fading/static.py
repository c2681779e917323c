"""No fading: each link keeps its mean gain, and only its phase changes."""

from hor_phy.fading.base import Distribution, GainLaw
from hor_phy.parameters.scenario import Scenario


class Static(Distribution):
    title = "static"
    fades = False

    def scattered_share(self, scenario: Scenario) -> float:
        return 0.0

    def describes(self, fitted: GainLaw) -> bool:
        return not fitted.scattered


VARIANT = Static()
RANK = 2
