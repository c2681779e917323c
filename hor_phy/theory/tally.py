"""Counts of slots and losses in flat memory, and the 95% intervals that they support."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtrit

Z_95 = 1.959964
_BATCHES = 32
_WARM_UP_SHARE = 0.05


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
class Outcomes:
    """Consecutive valid slots. `lost` has one flag per slot for each outage figure.

    `snr_sd` is the true γ_SD, which says only to which stratum a slot belongs.
    """

    ready: np.ndarray
    lost: dict[str, np.ndarray]
    snr_sd: np.ndarray
    level: np.ndarray | None = None


class Tally:
    """Slots that are independent of each other."""

    def __init__(self) -> None:
        self.slots = 0
        self.lost: Counter[str] = Counter()

    def add(self, outcomes: Outcomes, chosen: slice = slice(None)) -> None:
        self.slots += len(outcomes.ready[chosen])
        self.lost.update(
            {name: int(np.count_nonzero(flags[chosen])) for name, flags in outcomes.lost.items()}
        )

    def estimate(self, figure: str) -> Estimate:
        return Estimate.wilson(self.lost[figure] / max(self.slots, 1), self.slots)


class BatteryTally:
    """Runs under the unweighted law, whose slots the battery ties together.

    Each run starts empty, so its first twentieth is left out. `clear` counts the slots whose true γ_SD is
    `clear_snr` or more, and `weak_share` is Pr(γ_SD < γ_th).
    """

    def __init__(self, weak_share: float, clear_snr: float) -> None:
        self.clear = Tally()
        self.levels = np.zeros(0)
        self._weak_share, self._clear_snr = weak_share, clear_snr
        self._batches = [Tally()]
        self._batch_slots = 8
        self._runs = 0
        self._spells: Counter[bool] = Counter()  # by readiness, with the warm-up
        self._spell_slots: Counter[bool] = Counter()

    @property
    def slots(self) -> int:
        return sum(batch.slots for batch in self._batches)

    def count(self, name: str) -> int:
        return sum(batch.lost[name] for batch in self._batches)

    def add_run(self, slots: int, run: Iterable[Outcomes]) -> None:
        warm_up, previous = int(slots * _WARM_UP_SHARE), None
        self._runs += 1
        for outcomes in run:
            ready = outcomes.ready
            if len(ready):
                self._count_spells(ready, previous)
                self._add(outcomes, min(warm_up, len(ready)))
                warm_up, previous = max(warm_up - len(ready), 0), bool(ready[-1])

    def estimate(self, name: str) -> Estimate:
        """Of `p_ready` or an outage figure: Wilson's interval, widened as far as the batch means scatter."""
        slots = self.slots
        if slots < 16:
            return Estimate.wilson(self.count(name) / max(slots, 1), 0)
        share = self.count(name) / slots
        scatter = sum((batch.lost[name] - share * batch.slots) ** 2 for batch in self._batches)
        freedom = len(self._batches) - 1
        memory = scatter * (1 + 1 / freedom) / (slots * share * (1 - share)) if 0 < share < 1 else 1.0
        seen = Estimate.wilson(share, slots / max(memory, 1.0), float(stdtrit(freedom, 0.975)))
        less_ready, more_ready = self._unseen_spells()
        if name == "p_ready":
            down = math.hypot(seen.down if share < 1 else 0.0, less_ready)
            return Estimate.around(share, down, math.hypot(seen.up, more_ready))
        # Readiness matters in weak slots only.
        down, up = self._weak_share * more_ready, self._weak_share * less_ready
        return Estimate.around(share, math.hypot(seen.down, down), math.hypot(seen.up, up))

    def _unseen_spells(self) -> tuple[float, float]:
        """How far p_ready would fall, and rise, with the few more spells that a short run can miss."""
        share, weak_share = self.count("p_ready") / self.slots, max(self._weak_share, 1e-300)
        charging, ready = (self._spell_slots[state] / max(self._spells[state], 1) for state in (False, True))
        # Only a weak slot ends a ready spell. That bounds both how long one lasts and how often R recharges.
        less = 3 * charging * min(self._runs / self.slots, weak_share)
        more = 3 * max(ready, 1 / weak_share) / self.slots
        recharges = max(self._spells[False] - self._runs, 1)
        return min(less, share), min(more, (1 - share) * min(3 / recharges, 1.0))

    def _count_spells(self, ready: np.ndarray, previous: bool | None) -> None:
        rises = int(np.count_nonzero(ready[1:] > ready[:-1]))
        self._spells.update({True: rises, False: rises + int(ready[0]) - int(ready[-1])})
        self._spells[bool(ready[0])] += bool(ready[0]) != previous
        ready_slots = int(np.count_nonzero(ready))
        self._spell_slots.update({True: ready_slots, False: len(ready) - ready_slots})

    def _add(self, outcomes: Outcomes, start: int) -> None:
        clear = outcomes.snr_sd >= self._clear_snr
        self.clear.slots += int(np.count_nonzero(clear))
        self.clear.lost.update({name: int(np.count_nonzero(f & clear)) for name, f in outcomes.lost.items()})
        if outcomes.level is not None:
            counts = np.bincount(outcomes.level[start:], minlength=len(self.levels)).astype(float)
            counts[: len(self.levels)] += self.levels
            self.levels = counts

        flags = Outcomes(outcomes.ready, outcomes.lost | {"p_ready": outcomes.ready}, outcomes.snr_sd)
        while start < len(flags.ready):
            if self._batches[-1].slots == self._batch_slots:
                if len(self._batches) == _BATCHES:
                    self._merge_pairs()
                self._batches.append(Tally())
            stop = start + self._batch_slots - self._batches[-1].slots
            self._batches[-1].add(flags, slice(start, stop))
            start = stop

    def _merge_pairs(self) -> None:
        for first, second in zip(self._batches[::2], self._batches[1::2], strict=True):
            first.slots += second.slots
            first.lost.update(second.lost)
        self._batches = self._batches[::2]
        self._batch_slots *= 2
