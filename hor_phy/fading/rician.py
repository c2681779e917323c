"""A line of sight that is `rician_k_db` above the scatter."""

from hor_phy.basics.units import db_to_ratio
from hor_phy.fading.base import Distribution, GainLaw
from hor_phy.parameters.scenario import Scenario


class Rician(Distribution):
    title = "Rician, K = {k_factor_db:.1f} dB"

    def scattered_share(self, scenario: Scenario) -> float:
        return 1.0 / (1.0 + db_to_ratio(scenario.rician_k_db))

    def describes(self, fitted: GainLaw) -> bool:
        return bool(fitted.scattered and fitted.steady)


VARIANT = Rician()
RANK = 1
