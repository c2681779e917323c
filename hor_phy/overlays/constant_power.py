"""(√P_R x_R + √P_Δ x_c) / √(1 + r) under H1: the forwarded symbols give up what the overlay takes."""

from hor_phy.overlays.base import Overlay, Powers
from hor_phy.parameters.scenario import Scenario


class ConstantPower(Overlay):
    description = "takes the covert symbols' power out of R's data"

    @staticmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        kept = 1 / (1 + scenario.covert_ratio)
        return Powers(), Powers(forwarded=kept, overlay=scenario.covert_ratio * kept)


VARIANT = ConstantPower
RANK = 2
