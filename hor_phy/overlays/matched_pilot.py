"""The paper's data, with R's pilot at P_R + P_Δ under H1, so that the rise looks like a better channel."""

from hor_phy.overlays.base import Overlay, Powers
from hor_phy.parameters.scenario import Scenario


class MatchedPilot(Overlay):
    description = "adds the covert symbols, and raises R's pilot to match"

    @staticmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        return Powers(), Powers(overlay=scenario.covert_ratio, pilot=1 + scenario.covert_ratio)


VARIANT = MatchedPilot
RANK = 1
