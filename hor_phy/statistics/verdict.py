"""A measured figure beside its prediction."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Z_95, Share

AGREES, DISAGREES, INCONCLUSIVE, TOO_FEW = "agrees", "disagrees", "inconclusive", "too few events"
# A report holds some fifteen verdicts. At 95%, one honest run in three would show a disagreement by chance.
VERDICT_CONFIDENCE = 0.999
FEWEST_EVENTS = 20
_WIDEST_BAND = 0.5  # a prediction that is less sure than this would fit nearly any measurement


class Figure(TypedDict):
    """A measurement with its 95% interval, and its prediction."""

    measured: float | None
    low: float | None
    high: float | None
    predicted: float | None


class _OfAnOutage(TypedDict, total=False):
    without_relay: Figure


class Details(_OfAnOutage):
    verdict: str | None
    why_inconclusive: str | None
    events: float
    trials: float
    stderr: float | None
    predicted_low: float | None
    predicted_high: float | None


@dataclass(frozen=True)
class Comparison:
    measured: Share | ErrorSum
    predicted: float | None = None
    band: tuple[float, float] | None = None  # where the prediction itself may lie
    has_enough_events: bool | None = None  # where a count of slots does not tell
    without_relay: float | None = None  # the prediction for a link that has none

    @property
    def verdict(self) -> str | None:
        measured = self.measured
        if self.predicted is None:
            return None
        if math.isnan(measured.value):
            return TOO_FEW
        enough = self.has_enough_events
        if enough is None:
            enough = (
                max(measured.rare_side(measured.value), measured.rare_side(self.predicted)) >= FEWEST_EVENTS
            )
        if not enough:
            return TOO_FEW
        low, high = measured.interval(VERDICT_CONFIDENCE)
        lowest, highest = self.band or (self.predicted, self.predicted)
        if low > highest or high < lowest:
            return DISAGREES
        if highest - lowest > _WIDEST_BAND:
            return TOO_FEW
        return INCONCLUSIVE if self._doubt() else AGREES

    def _doubt(self) -> str | None:
        """Why a measurement that fits its prediction may still not confirm it."""
        assert self.predicted is not None
        lowest, highest = self.band or (self.predicted, self.predicted)
        for as_events in (False, True):  # a verdict must hold whatever the invalid slots were
            least, most = self.measured.scored(as_events).interval(VERDICT_CONFIDENCE)
            if least > highest or most < lowest:
                return f"it would disagree if {'all' if as_events else 'none'} of the invalid slots counted"
        if self.without_relay is None:
            return None
        low, high = self.measured.interval(VERDICT_CONFIDENCE)
        shift = self.without_relay - self.predicted  # that prediction is as uncertain as this one
        if low > highest + shift or lowest + shift > high:
            return None
        ends = dict.fromkeys(f"{min(max(end + shift, 0), 1):.3g}" for end in (lowest, highest))
        return (
            f"a verdict takes the {VERDICT_CONFIDENCE:.1%} interval, and {low:.3g} to {high:.3g} also fits "
            f"a link without a relay ({' to '.join(ends)})"
        )

    def figure(self) -> Figure:
        if math.isnan(self.measured.value):
            return Figure(measured=None, low=None, high=None, predicted=self.predicted)
        low, high = self.measured.interval()
        return Figure(measured=self.measured.value, low=low, high=high, predicted=self.predicted)

    def details(self) -> Details:
        low, high = self.band or (None, None)
        return Details(
            verdict=self.verdict,
            why_inconclusive=self._doubt() if self.verdict == INCONCLUSIVE else None,
            events=self.measured.events,
            trials=self.measured.trials,
            stderr=None if math.isnan(self.measured.value) else self.measured.stderr,
            predicted_low=low,
            predicted_high=high,
        )


NOTHING = Comparison(Share(0, 0))


def calibration_spread(
    predict: Callable[[str, float], np.ndarray], nominal: np.ndarray, uncertainty_db: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above `nominal` the predictions may lie, at 95%, with independent errors in the keys.

    `predict(key, shift_db)` gives them with one key moved.
    """
    below, above = np.zeros_like(nominal), np.zeros_like(nominal)
    for key, deviation_db in uncertainty_db.items():
        changes = np.array([predict(key, sign * Z_95 * deviation_db) - nominal for sign in (-1, 1)])
        below += np.minimum(changes.min(axis=0), 0) ** 2
        above += np.maximum(changes.max(axis=0), 0) ** 2
    return np.sqrt(below), np.sqrt(above)
