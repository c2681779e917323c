"""What R sends under H0 and H1, and what the covert receiver must undo."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True)
class Powers:
    """What R sends under one hypothesis, in units of P_R."""

    forwarded: float = 1.0
    overlay: float = 0.0
    pilot: float = 1.0

    @property
    def data(self) -> float:
        return self.forwarded + self.overlay

    @property
    def ratio(self) -> float:
        return self.overlay / self.forwarded


@dataclass(frozen=True)
class Covert:
    """What R has to hide in some relayed slots."""

    slots: np.ndarray
    is_sent: np.ndarray  # by slot: H1
    chips: np.ndarray  # (slots, data symbols), of unit power under H1 and zero under H0
    attempt: int = 0  # how often radios have sent these slots before


class Overlay(ABC):
    """One end's overlay in one run. Each call gets the scenario, which a live run changes as it goes."""

    description = ""  # in reports
    is_gaussian = False  # to all who lack the key, whatever the run's waveform

    def __init__(self, plan: RunPlan, key: str | None) -> None:
        """`key` is the one that this end holds, or None without a covert file."""
        self.plan, self.key = plan, key

    @staticmethod
    @abstractmethod
    def powers(scenario: Scenario) -> tuple[Powers, Powers]:
        """Under H0 and under H1. All that the theory knows of an overlay."""

    def symbols(self, covert: Covert) -> np.ndarray:
        """(slots, data symbols) of unit power: what is laid over the forwarded ones."""
        return covert.chips

    def unmasked(self, slots: np.ndarray, attempt: int, left: np.ndarray) -> np.ndarray:
        """At C: the noisy chips, from noisy `symbols`."""
        return left

    def amplitudes(self, scenario: Scenario, covert: Covert) -> np.ndarray:
        """(3, slots, 1) in √W: of the forwarded symbols, the overlay and the pilot."""
        shares = np.array([(each.forwarded, each.overlay, each.pilot) for each in self.powers(scenario)])
        amplitudes = np.sqrt(shares * scenario.relay_power_w).astype(np.float32)
        return amplitudes[covert.is_sent.astype(int)].T[:, :, None]

    def chip_gain(self, pilot_gain: np.ndarray) -> np.ndarray:
        """At C: the gain of the chips under H1, from that of R's pilot."""
        _, sending = self.powers(self.plan.scenario)
        return math.sqrt(sending.overlay / sending.pilot) * pilot_gain

    @classmethod
    def most_power_w(cls, scenario: Scenario) -> float:
        """R's power at its loudest, for which a radio must leave headroom."""
        power_w = scenario.relay_power_w
        return max(
            max(each.forwarded * power_w + each.overlay * power_w, each.pilot * power_w)
            for each in cls.powers(scenario)
        )

    @classmethod
    def has_papers_data(cls, scenario: Scenario) -> bool:
        """Whether R's data are the paper's under both hypotheses, as its radiometer assumes."""
        quiet, sending = ((each.forwarded, each.overlay) for each in cls.powers(scenario))
        return (quiet, sending) == ((1.0, 0.0), (1.0, scenario.covert_ratio)) and not cls.is_gaussian

    @classmethod
    def has_true_pilot(cls, scenario: Scenario) -> bool:
        """Whether R's pilot always has the power of the forwarded symbols."""
        return all(each.pilot == each.forwarded for each in cls.powers(scenario))
