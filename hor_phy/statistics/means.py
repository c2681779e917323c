"""The mean of a quantity over a run, and its interval, in fixed memory."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hor_phy.statistics.shares import CONFIDENCE

_MOST_BATCHES = 64


@dataclass(frozen=True)
class Mean:
    """Of a power or a gain, which cannot be negative, although its estimate can."""

    value: float = math.nan
    stderr: float = math.nan
    slots: int = 0

    def less(self, other: "Mean") -> "Mean":
        """For means of separate slots."""
        return Mean(
            self.value - other.value, math.hypot(self.stderr, other.stderr), min(self.slots, other.slots)
        )

    def over(self, divisor: float) -> "Mean":
        return Mean(self.value / divisor, self.stderr / divisor, self.slots)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        freedom = min(self.slots, _MOST_BATCHES // 2) - 1
        reach = self.stderr * float(stdtrit(freedom, (1 + confidence) / 2))
        value = max(self.value, 0.0)
        # A faded power is skewed: a mean that came out low also understates its own error.
        upwards = math.expm1(reach / value) * value if reach < value else math.expm1(1) * reach
        return max(value - reach, 0.0), value + upwards


class BatchMeans:
    """The spread between 32 to 64 stretches of the run shows what memory between slots adds."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros((2, _MOST_BATCHES))
        self._width = 1
        self._seen = 0

    def add(self, values: np.ndarray) -> None:
        """Those that are not finite are left out."""
        values = values[np.isfinite(values)]
        places = np.arange(self._seen, self._seen + len(values))
        self._seen += len(values)
        while self._seen > self._width * _MOST_BATCHES:
            self._width *= 2
            for kept in (self._sums, self._counts):
                kept[:] = np.append(kept[0::2] + kept[1::2], np.zeros(_MOST_BATCHES // 2))
        self._sums += np.bincount(places // self._width, values, _MOST_BATCHES)
        self._counts += np.bincount(places // self._width, minlength=_MOST_BATCHES)

    def mean(self) -> Mean:
        if (batches := np.count_nonzero(self._counts)) < 2:
            return Mean()
        value = float(self._sums.sum()) / self._seen
        squares = float(np.sum((self._sums - value * self._counts) ** 2))
        return Mean(value, math.sqrt(squares * batches / (batches - 1)) / self._seen, self._seen)
