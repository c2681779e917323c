"""What R sends under H0 and H1, and what the covert receiver must undo."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True)
class Covert:
    """What R has to hide in some relayed slots."""

    slots: np.ndarray
    is_sent: np.ndarray  # by slot: H1
    chips: np.ndarray  # (slots, data symbols), of unit power under H1 and zero under H0


class Overlay(ABC):
    """One end's overlay in one run. Each call gets the scenario, which a live run changes as it goes."""

    def __init__(self, plan: RunPlan, key: str | None) -> None:
        """`key` is the one that this end holds, or None without a covert file."""
        self.plan, self.key = plan, key

    @abstractmethod
    def data(self, scenario: Scenario, forwarded: np.ndarray, covert: Covert, span: slice) -> np.ndarray:
        """R's data symbols `span` in √W, given the (slots, symbols) of unit power that it forwards there."""

    @abstractmethod
    def pilot_amplitude(self, scenario: Scenario, covert: Covert) -> np.ndarray:
        """(slots, 1), in √W."""

    @abstractmethod
    def recover(
        self, slots: np.ndarray, left: np.ndarray, pilot_gain: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At C: the noisy chips and their gain, from what is left of R's data and the gain of R's pilot."""

    @staticmethod
    @abstractmethod
    def most_power_w(scenario: Scenario) -> float:
        """R's power under the louder hypothesis, for which a radio must leave headroom."""
