"""The paper's overlay: √P_R x_R under H0, and √P_R x_R + √P_Δ x_c under H1. The pilot stays at P_R."""

from hor_phy.overlays.base import Overlay, Powers
from hor_phy.parameters.scenario import Scenario


class Additive(Overlay):
    description = "adds the covert symbols to R's data"

    @staticmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        return Powers(), Powers(overlay=scenario.covert_ratio)


VARIANT = Additive
RANK = 0
