"""The paper's overlay: √P_R x_R under H0, and √P_R x_R + √P_Δ x_c under H1. The pilot stays at P_R."""

import math

import numpy as np

from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Covert, Overlay
from hor_phy.parameters.scenario import Scenario


class Additive(Overlay):
    def data(self, scenario: Scenario, forwarded: np.ndarray, covert: Covert, span: slice) -> np.ndarray:
        amplitude, covert_amplitude = np.sqrt([scenario.relay_power_w, scenario.covert_power_w]).astype(
            np.float32
        )
        return amplitude * forwarded + covert_amplitude * covert.chips[:, span]

    def pilot_amplitude(self, scenario: Scenario, covert: Covert) -> np.ndarray:
        return np.full((len(covert.slots), 1), math.sqrt(scenario.relay_power_w), np.float32)

    def recover(
        self, slots: np.ndarray, left: np.ndarray, pilot_gain: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return left, math.sqrt(self.plan.scenario.covert_ratio) * pilot_gain

    @staticmethod
    def most_power_w(scenario: Scenario) -> float:
        return scenario.relay_power_w + scenario.covert_power_w


OVERLAYS.add("additive", Additive, rank=0)
