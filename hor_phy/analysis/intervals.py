"""Measured probabilities and their confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hor_phy.theory.tally import Estimate

CONFIDENCE = 0.95
_MOST_BATCHES = 64


@dataclass(frozen=True)
class Share:
    """Events among trials. `inflation` is how much memory between trials multiplies the variance."""

    events: int
    trials: int
    inflation: float = 1.0
    degrees_of_freedom: float = 1e9

    def __add__(self, other: "Share") -> "Share":
        return Share(self.events + other.events, self.trials + other.trials)

    @property
    def value(self) -> float:
        return self.events / self.trials if self.trials else math.nan

    @property
    def stderr(self) -> float:
        return math.sqrt(self.inflation * self.value * (1 - self.value) / max(self.trials, 1))

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """Wilson's score interval, on the effective number of trials."""
        if not self.trials:
            return math.nan, math.nan
        quantile = float(special.stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))
        estimate = Estimate.wilson(self.value, self.trials / self.inflation, quantile)
        return estimate.low, estimate.high

    def rare_side(self, probability: float) -> float:
        """How many trials would fall on the rarer side, at that probability."""
        return self.trials * min(probability, 1 - probability)


@dataclass(frozen=True)
class ErrorSum:
    """P_E = P_FA + P_MD, from separate trials under H0 and H1."""

    false_alarms: Share = Share(0, 0)
    misses: Share = Share(0, 0)

    @classmethod
    def count(cls, alarm: np.ndarray, covert: np.ndarray) -> "ErrorSum":
        quiet = ~covert
        return cls(
            Share(int(np.sum(alarm & quiet)), int(quiet.sum())),
            Share(int(np.sum(~alarm & covert)), int(covert.sum())),
        )

    def __add__(self, other: "ErrorSum") -> "ErrorSum":
        return ErrorSum(self.false_alarms + other.false_alarms, self.misses + other.misses)

    @property
    def events(self) -> int:
        return self.false_alarms.events + self.misses.events

    @property
    def trials(self) -> int:
        return self.false_alarms.trials + self.misses.trials

    @property
    def value(self) -> float:
        return self.false_alarms.value + self.misses.value

    @property
    def stderr(self) -> float:
        return math.hypot(self.false_alarms.stderr, self.misses.stderr)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """The two Wilson intervals, squared and added (Newcombe's method)."""
        parts = [(share.value, *share.interval(confidence)) for share in (self.false_alarms, self.misses)]
        below = math.hypot(*(value - low for value, low, _ in parts))
        above = math.hypot(*(high - value for value, _, high in parts))
        return max(self.value - below, 0.0), self.value + above

    def rare_side(self, probability: float) -> float:
        return min(self.false_alarms.trials, self.misses.trials) * min(probability, 1.0)


class BatchCounts:
    """How often each category occurs in each of 32 to 64 consecutive stretches of a run, in fixed memory.

    The spread between stretches shows the variance that memory between slots adds (batch means).
    """

    def __init__(self, categories: int = 2) -> None:
        self._counts = np.zeros((_MOST_BATCHES, categories), np.int64)
        self._width = 1
        self._seen = 0

    def add(self, categories: np.ndarray) -> None:
        stop = self._seen + len(categories)
        while stop > self._width * _MOST_BATCHES:
            self._counts = np.vstack([_pair_up(self._counts), np.zeros_like(self._counts[::2])])
            self._width *= 2
        np.add.at(self._counts, (np.arange(self._seen, stop) // self._width, categories.astype(int)), 1)
        self._seen = stop

    def share(self, category: int = 1, most_batches: int = _MOST_BATCHES) -> Share:
        counts = self._counts
        while np.count_nonzero(counts.sum(axis=1)) > most_batches:
            counts = _pair_up(counts)
        counts = counts[counts.sum(axis=1) > 0]
        events, trials = counts[:, category], counts.sum(axis=1)
        plain = Share(int(events.sum()), int(trials.sum()))
        if len(counts) < 2 or not plain.stderr:
            return plain
        variance = (
            np.sum((events - plain.value * trials) ** 2) / plain.trials**2 * len(counts) / (len(counts) - 1)
        )
        return Share(plain.events, plain.trials, max(1.0, float(variance) / plain.stderr**2), len(counts) - 1)


def _pair_up(counts: np.ndarray) -> np.ndarray:
    return counts[0::2] + counts[1::2]
