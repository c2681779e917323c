"""A detector's statistic under H0 and H1, against its threshold: measured, and predicted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Share
from hor_phy.statistics.verdict import FEWEST_EVENTS, VERDICT_CONFIDENCE, Comparison

BINS = 1024
GRID_STEP = 8  # predictions are asked for at every eighth edge
BAND_CONFIDENCE = 0.999


def edges_around(values: np.ndarray) -> np.ndarray:
    """Bin edges for a positive statistic, from a first sample of it under both hypotheses."""
    low, high = np.log(np.maximum(np.quantile(values, [0.0005, 0.9995]), 1e-300))
    margin = 0.1 * (high - low) + 1e-6
    return np.exp(np.linspace(low - margin, high + margin, BINS + 1))


class StatisticTally:
    """Histograms of a statistic by hypothesis, in two halves of the trials, in fixed memory."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges
        self._counts = np.zeros((2, 2, len(edges) + 1), np.int64)  # half, hypothesis, bin

    def add(self, values: np.ndarray, covert: np.ndarray, half: np.ndarray) -> None:
        """One value for each trial. `covert` and `half` are 0 or 1; ±inf counts as a certain decision."""
        np.add.at(
            self._counts, (half.astype(int), covert.astype(int), np.searchsorted(self.edges, values)), 1
        )

    def trials(self, covert: bool) -> int:
        return int(self._counts[:, int(covert)].sum())

    def error_curves(self) -> tuple[np.ndarray, np.ndarray]:
        """P_FA and P_MD, with each edge as the threshold."""
        return _curves(self._counts.sum(axis=0))

    def band(self, covert: bool) -> float:
        """Half the width of a band that holds both curves at every threshold at once (the DKW inequality)."""
        return math.sqrt(math.log(4 / (1 - BAND_CONFIDENCE)) / (2 * max(self.trials(covert), 1)))

    def best_edge(self, half: int) -> int:
        p_e = np.add(*_curves(self._counts[half]))
        ties = np.flatnonzero(p_e <= p_e.min() + 1e-12)
        return int(ties[len(ties) // 2])

    def score(self, edge: int, half: int) -> ErrorSum:
        quiet, covert = self._counts[half]
        return ErrorSum(
            Share(int(quiet[edge + 1 :].sum()), int(quiet.sum())),
            Share(int(covert[: edge + 1].sum()), int(covert.sum())),
        )


def _curves(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below = np.cumsum(counts, axis=1)[:, :-1] / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return 1 - below[0], below[1]


@dataclass(frozen=True)
class Curves:
    """Predicted P_FA and P_MD at `edges[::GRID_STEP]`. `slack` is their own uncertainty."""

    name: str
    p_fa: np.ndarray
    p_md: np.ndarray
    slack: float = 0.0


@dataclass(frozen=True)
class Mark:
    """A threshold, in the unit of the statistic, and how it did."""

    name: str
    threshold: float
    result: Comparison


@dataclass(frozen=True)
class Validation:
    """`predictions[0]` is the model that applies, and `marks[0]` its threshold. Either list may be empty."""

    tally: StatisticTally
    unit: str  # of the statistic, for an axis: "W", say
    predictions: list[Curves] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    unscored: tuple[int, int] = (0, 0)  # trials under H0 and H1 whose statistic is unknown
    _widen: Callable[[Comparison], Comparison] | None = None

    def allowing_for(
        self, unscored: tuple[int, int], widen: Callable[[Comparison], Comparison]
    ) -> "Validation":
        """`widen` gives a threshold's result the interval that such trials, or correlation, call for."""
        marks = [replace(mark, result=widen(mark.result)) for mark in self.marks]
        return replace(self, marks=marks, unscored=unscored, _widen=widen)

    @property
    def grid(self) -> np.ndarray:
        return self.tally.edges[::GRID_STEP]

    @property
    def _has_enough_trials(self) -> bool:
        return min(self.tally.trials(False), self.tally.trials(True)) >= 5 * FEWEST_EVENTS

    def empirical_best(self) -> Mark:
        """Chosen on one half of the trials and scored on the other."""
        edge = self.tally.best_edge(0)
        result = Comparison(self.tally.score(edge, 1))
        return Mark(
            "empirical best", float(self.tally.edges[edge]), self._widen(result) if self._widen else result
        )

    def band_used(self, curves: Curves, unscored_side: int = 0) -> float:
        """The largest distance from measured to predicted, as a share of the band. Over 1 is outside.

        The unscored trials are left out, or count against the prediction (+1) or for it (−1).
        """
        used = []
        for covert, seen in enumerate(self.tally.error_curves()):
            count = abs(unscored_side) * self.unscored[covert]
            unknown = count / max(count + self.tally.trials(bool(covert)), 1)
            middle = (1 - unknown) * seen[::GRID_STEP] + unknown / 2
            gap = np.abs(middle - (curves.p_fa, curves.p_md)[covert]).max() + unscored_side * unknown / 2
            used.append(float(gap) / (self.tally.band(bool(covert)) + curves.slack))
        return max(used)

    def is_within_band(self, curves: Curves) -> bool | None:
        """None where that depends on the unscored trials."""
        at_best, at_worst = (self.band_used(curves, side) <= 1 for side in (-1, 1))
        return at_worst if at_best == at_worst else None

    def verdict(self) -> list[str]:
        """In sentences."""
        if not self._has_enough_trials:
            return [f"Too few trials for a verdict: it takes {5 * FEWEST_EVENTS} under each hypothesis."]
        words = {True: "agree", False: "disagree", None: "leave out too many invalid slots to be compared"}
        sentences = [
            f"The measured curves {words[self.is_within_band(curves)]} "
            f"with {curves.name}: the largest gap is {self.band_used(curves):.2f} "
            f"times the {BAND_CONFIDENCE:.1%} band."
            for curves in self.predictions
        ]
        best = self.empirical_best().result.measured
        return sentences + [_against_the_best(mark, best) for mark in self.marks] + self.remarks

    def summary(self) -> dict[str, Any]:
        marks = [*self.marks, self.empirical_best()]
        used = self.band_used(self.predictions[0]) if self.predictions and self._has_enough_trials else None
        return {
            "unit": self.unit,
            "within_band": None if used is None else self.is_within_band(self.predictions[0]),
            "band_used": used,
            "thresholds": [
                {"name": mark.name, "tau": mark.threshold, **mark.result.figure()} for mark in marks
            ],
            "verdict": " ".join(self.verdict()),
        }


def _against_the_best(mark: Mark, best: Share | ErrorSum) -> str:
    """The two are taken as independent. They share trials, so that errs on the wide side."""
    measured = mark.result.measured
    excess = measured.value - best.value
    low, high = measured.interval(VERDICT_CONFIDENCE)[0], best.interval(VERDICT_CONFIDENCE)[1]
    most = excess + math.hypot(measured.interval()[1] - measured.value, best.value - best.interval()[0])
    opening = f"The {mark.name} threshold gives P_E = {measured.value:.3f}"
    if excess > math.hypot(measured.value - low, high - best.value):
        return f"{opening}, which is worse than the {best.value:.3f} of the empirical best."
    return (
        f"{opening}, against {best.value:.3f} at the empirical best. "
        f"These trials do not show it to be worse; if it is, then by {max(most, 0):.3f} at most (95%)."
    )
