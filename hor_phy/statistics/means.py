"""The mean of a quantity over a run, and its interval."""

import math
from dataclasses import dataclass

from scipy.special import stdtrit

from hor_phy.statistics.shares import CONFIDENCE

_DEGREES_OF_FREEDOM = 31  # of the fewest batches that a long run is cut into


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
        freedom = min(self.slots - 1, _DEGREES_OF_FREEDOM)
        reach = self.stderr * float(stdtrit(freedom, (1 + confidence) / 2))
        value = max(self.value, 0.0)
        # A faded power is skewed: a mean that came out low also understates its own error.
        upwards = math.expm1(reach / value) * value if reach < value else math.expm1(1) * reach
        return max(value - reach, 0.0), value + upwards
