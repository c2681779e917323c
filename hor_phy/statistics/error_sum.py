"""A warden's measured error, and its confidence interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hor_phy.statistics.shares import CONFIDENCE, Share

_NONE = Share(0, 0)


@dataclass(frozen=True)
class ErrorSum:
    """P_E = P_FA + P_MD, from separate trials under H0 and H1."""

    false_alarms: Share = _NONE
    misses: Share = _NONE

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

    @property
    def unscored(self) -> int:
        return self.false_alarms.unscored + self.misses.unscored

    def with_unscored(self, quiet: int, covert: int) -> "ErrorSum":
        return ErrorSum(replace(self.false_alarms, unscored=quiet), replace(self.misses, unscored=covert))

    def scored(self, as_events: bool) -> "ErrorSum":
        return ErrorSum(self.false_alarms.scored(as_events), self.misses.scored(as_events))

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """The two Wilson intervals, squared and added (Newcombe's method)."""
        if self.unscored and not math.isnan(self.value):
            return self.scored(False).interval(confidence)[0], self.scored(True).interval(confidence)[1]
        parts = [(share.value, *share.interval(confidence)) for share in (self.false_alarms, self.misses)]
        below = math.hypot(*(value - low for value, low, _ in parts))
        above = math.hypot(*(high - value for value, _, high in parts))
        return max(self.value - below, 0.0), self.value + above

    def rare_side(self, probability: float) -> float:
        return min(self.false_alarms.trials, self.misses.trials) * min(probability, 1.0)
