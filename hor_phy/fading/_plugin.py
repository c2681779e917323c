"""The table of a user's quantile function, as a distribution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit, logit

from hor_phy.fading._shaped import Shaped, ShapedLaw
from hor_phy.parameters.plugins import Plugin
from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True)
class TableLaw(ShapedLaw):
    logits: np.ndarray = field(compare=False)
    log_gains: np.ndarray = field(compare=False)

    def cdf(self, gains: Any) -> np.ndarray:
        # A little lower, so that a gain with a probability of its own does not count as below itself.
        at = np.log(np.maximum(np.divide(gains, self.scattered), 1e-300)) - 1e-9
        return expit(np.interp(at, self.log_gains, self.logits, left=-np.inf, right=np.inf))

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.scattered * np.exp(np.interp(logit(np.minimum(share, 1)), self.logits, self.log_gains))


class Tabulated(Shaped):
    def __init__(self, plugin: Plugin) -> None:
        self.title, self._plugin = plugin.name, plugin

    def law(self, scenario: Scenario, mean_gain: float) -> TableLaw:
        return TableLaw(0.0, mean_gain, np.array(self._plugin.logits), np.array(self._plugin.log_gains))
