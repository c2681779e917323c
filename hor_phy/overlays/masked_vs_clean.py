"""The mask under H1 alone, so that a warden is asked to tell a masking relay from a clean one."""

from hor_phy.overlays.base import Powers
from hor_phy.overlays.masked import Masked
from hor_phy.parameters.scenario import Scenario


class MaskedVsClean(Masked):
    description = "adds the mask's keyed noise only in the slots that carry covert symbols"

    @staticmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        return Powers(), Powers(overlay=scenario.covert_ratio)


VARIANT = MaskedVsClean
RANK = 4
