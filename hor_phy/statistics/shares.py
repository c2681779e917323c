"""A share of events among trials, and its confidence interval."""

import math
from dataclasses import dataclass, replace

from scipy.special import gammaincinv, stdtrit

Z_95 = 1.959964
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A probability and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, down: float, up: float) -> "Estimate":
        return cls(min(value, 1.0), min(max(value - down, 0.0), 1.0), min(value + up, 1.0))

    @property
    def down(self) -> float:
        return self.value - self.low

    @property
    def up(self) -> float:
        return self.high - self.value

    @property
    def reach(self) -> float:
        """The longer side of the interval."""
        return max(self.down, self.up)


@dataclass(frozen=True)
class Share:
    """Events among trials. The other fields say what else its interval allows for."""

    events: int
    trials: int
    inflation: float = 1.0  # how much memory between trials multiplies the variance
    degrees_of_freedom: float = 1e9
    unscored: int = 0  # further trials that were invalid, so that each may have been an event or not
    start_up: "Share | None" = None  # those of the trials in which the battery was still filling
    unseen: tuple[float, float] = (0.0, 0.0)  # how far missed charge cycles could lower and raise it

    def __add__(self, other: "Share") -> "Share":
        return Share(self.events + other.events, self.trials + other.trials)

    @property
    def value(self) -> float:
        return self.events / self.trials if self.trials else math.nan

    @property
    def stderr(self) -> float:
        return math.sqrt(self.inflation * self.value * (1 - self.value) / max(self.trials, 1))

    @property
    def settled(self) -> "Share":
        """Without the start-up."""
        early = self.start_up or Share(0, 0)
        return replace(
            self, events=self.events - early.events, trials=self.trials - early.trials, start_up=None
        )

    def scored(self, as_events: bool) -> "Share":
        """With one outcome for all the unscored trials."""
        events = self.events + self.unscored if as_events else self.events
        return replace(self, events=events, trials=self.trials + self.unscored, unscored=0)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """Of the long-run share. Invalid trials widen it to the best and the worst case."""
        if not self.trials:
            return math.nan, math.nan
        if self.unscored:
            return self.scored(False).interval(confidence)[0], self.scored(True).interval(confidence)[1]
        settled = self.settled
        low, high = settled._wilson(confidence)
        # The rule of three is for 95%.
        scale = math.log(1 - confidence) / math.log(1 - CONFIDENCE)
        down = math.hypot(settled.value - low, scale * self.unseen[0])
        up = math.hypot(high - settled.value, scale * self.unseen[1])
        low, high = max(settled.value - down, 0.0), min(settled.value + up, 1.0)
        return min(low, self.value), max(high, self.value)

    def _wilson(self, confidence: float) -> tuple[float, float]:
        """Wilson's score interval on the effective trials, as Brown, Cai and DasGupta (2001) modify it."""
        share, trials = self.value, self.trials / self.inflation
        pull = float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2)) ** 2 / trials
        centre = (share + pull / 2) / (1 + pull)
        reach = math.sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull)
        # Within three events of either end that is too narrow, and Poisson's bound takes over.
        low = min(centre - reach, _poisson_floor(share, trials, confidence))
        high = max(centre + reach, 1 - _poisson_floor(1 - share, trials, confidence))
        return low if share > 0 else 0.0, high if share < 1 else 1.0

    def estimate(self) -> Estimate:
        """Of the long-run share, so without the start-up."""
        if not self.trials:
            return Estimate(0.0, 0.0, 1.0)
        return Estimate(self.settled.value, *self.settled.interval())

    def rare_side(self, probability: float) -> float:
        """How many trials would fall on the rarer side, at that probability."""
        return self.trials * min(probability, 1 - probability)


def _poisson_floor(share: float, trials: float, confidence: float) -> float:
    """Poisson's one-sided lower limit for up to three events. For more it is 1, and so binds nothing."""
    events = share * trials
    return float(gammaincinv(events, 1 - confidence)) / trials if 0 < events < 3.5 else 1.0
