"""The distributions of a link's gain, one file each."""

from hor_phy.basics.registry import Registry
from hor_phy.fading.base import Distribution, GainLaw
from hor_phy.parameters.scenario import Scenario

FADING: Registry[Distribution] = Registry(__name__)
NO_FADING = "static"  # for a channel of which only the mean gains are known


def distribution_of(scenario: Scenario) -> Distribution:
    for plugin in scenario.plugins:
        if (plugin.kind, plugin.name) == ("fading", scenario.fading):
            from hor_phy.fading._plugin import Tabulated  # SciPy is slow to import

            return Tabulated(plugin)
    return FADING[scenario.fading]


def link_law(scenario: Scenario, link: str) -> GainLaw:
    """The law of g = |h|² on one of LINKS."""
    return distribution_of(scenario).law(scenario, scenario.mean_gain(link))
