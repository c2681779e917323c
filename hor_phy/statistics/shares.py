"""Counts of events in flat memory, and the intervals that they support."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtrit

Z_95 = 1.959964
CONFIDENCE = 0.95
_MOST_BATCHES = 64


@dataclass(frozen=True)
class Estimate:
    """A probability and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, down: float, up: float) -> "Estimate":
        return cls(min(value, 1.0), min(max(value - down, 0.0), 1.0), min(value + up, 1.0))

    @classmethod
    def wilson(cls, share: float, trials: float, z: float = Z_95) -> "Estimate":
        if trials == 0:
            return cls(share, 0.0, 1.0)
        pull = z * z / trials
        centre = (share + pull / 2) / (1 + pull)
        reach = math.sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull)
        low, high = centre - reach, centre + reach
        # Within three events of either end that is too narrow, and Poisson's bound takes over.
        if share * trials < 3.5:
            low = min(low, gammaincinv(share * trials, 0.05) / trials) if share > 0 else 0.0
        if (1 - share) * trials < 3.5:
            high = max(high, 1 - gammaincinv((1 - share) * trials, 0.05) / trials) if share < 1 else 1.0
        return cls(share, float(low), float(high))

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
    """Events among trials. `inflation` is how much memory between trials multiplies the variance.

    The interval also covers those of `alternatives`: other ways to count that the data cannot rule out.
    """

    events: int
    trials: int
    inflation: float = 1.0
    degrees_of_freedom: float = 1e9
    alternatives: tuple["Share", ...] = ()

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
        quantile = float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))
        estimate = Estimate.wilson(self.value, self.trials / self.inflation, quantile)
        others = [other.interval(confidence) for other in self.alternatives if other.trials]
        lows, highs = zip((estimate.low, estimate.high), *others, strict=True)
        return min(lows), max(highs)

    def estimate(self) -> Estimate:
        return Estimate(self.value, *self.interval()) if self.trials else Estimate(0.0, 0.0, 1.0)

    def rare_side(self, probability: float) -> float:
        """How many trials would fall on the rarer side, at that probability."""
        return self.trials * min(probability, 1 - probability)


class BatchCounts:
    """How often each category occurs in each of 32 to 64 consecutive stretches of a run, in fixed memory.

    The spread between stretches shows the variance that memory between slots adds (batch means).
    """

    def __init__(self, categories: int = 2) -> None:
        self._counts: np.ndarray = np.zeros((_MOST_BATCHES, categories), np.int64)
        self._width = 1
        self._seen = 0

    def add(self, categories: np.ndarray) -> None:
        stop = self._seen + len(categories)
        while stop > self._width * _MOST_BATCHES:
            self._counts = np.vstack([_pair_up(self._counts), np.zeros_like(self._counts[::2])])
            self._width *= 2
        for batch in range(self._seen // self._width, -(-stop // self._width)):
            start = batch * self._width - self._seen
            part = categories[max(start, 0) : start + self._width]
            if part.dtype == bool:  # many times quicker to count
                events = np.count_nonzero(part)
                self._counts[batch, :2] += (len(part) - events, events)
            else:
                self._counts[batch] += np.bincount(
                    part.astype(np.intp, copy=False), minlength=self._counts.shape[1]
                )
        self._seen = stop

    @property
    def totals(self) -> np.ndarray:
        return self._counts.sum(axis=0)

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
