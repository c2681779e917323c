"""The method of batch means: the spread between stretches of a run shows what memory between slots adds."""

import math
from collections.abc import Iterator

import numpy as np

from hor_phy.statistics.means import Mean
from hor_phy.statistics.shares import Share

_MOST_BATCHES = 64


class Batches:
    """Sums over 32 to 64 consecutive stretches of a run, in fixed memory."""

    def __init__(self, columns: int = 1) -> None:
        self._sums: np.ndarray = np.zeros((_MOST_BATCHES, columns))
        self._width = 1
        self.slots = 0

    def add(self, values: np.ndarray) -> None:
        """A flag or a number for each slot."""
        total = np.count_nonzero if values.dtype == bool else np.sum  # counting is many times quicker
        for batch, part in self._dealt(values):
            self._sums[batch, 0] += total(part)

    def add_categories(self, categories: np.ndarray) -> None:
        """For each slot, the column in which it counts."""
        for batch, part in self._dealt(categories.astype(np.intp, copy=False)):
            self._sums[batch] += np.bincount(part, minlength=self._sums.shape[1])

    def _dealt(self, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        first, self.slots = self.slots, self.slots + len(values)
        while self.slots > self._width * _MOST_BATCHES:
            self._sums = np.vstack([self._sums[0::2] + self._sums[1::2], np.zeros_like(self._sums[0::2])])
            self._width *= 2
        for batch in range(first // self._width, math.ceil(self.slots / self._width)):
            start = batch * self._width - first
            yield batch, values[max(start, 0) : start + self._width]

    @property
    def totals(self) -> np.ndarray:
        return self._sums.sum(axis=0)

    def share(self, column: int = 0, most_batches: int = _MOST_BATCHES) -> Share:
        plain = Share(int(self.totals[column]), self.slots)
        if self.slots < 2 or not plain.stderr:
            return plain
        variance, batches = self._variance_of_mean(column, most_batches)
        return Share(plain.events, plain.trials, max(1.0, variance / plain.stderr**2), batches - 1)

    def mean(self) -> Mean:
        if self.slots < 2:
            return Mean()
        variance, _ = self._variance_of_mean(0, _MOST_BATCHES)
        return Mean(float(self.totals[0]) / self.slots, math.sqrt(variance), self.slots)

    def _variance_of_mean(self, column: int, most_batches: int) -> tuple[float, int]:
        """And the number of batches that it rests on."""
        sums, width = self._sums[:, column], self._width
        while (batches := math.ceil(self.slots / width)) > most_batches:
            sums, width = sums[0::2] + sums[1::2], 2 * width
        sizes = np.clip(self.slots - width * np.arange(len(sums)), 0, width)
        squares = float(np.sum((sums - sums.sum() / self.slots * sizes) ** 2))
        return squares / self.slots**2 * batches / (batches - 1), batches
