"""Lost slots and R's readiness, over runs whose slots the battery ties together.

Each run starts with an empty battery, and the predictions are for the long run. So every interval rests on
the slots after the start-up, unless no run got that far.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hor_phy.statistics.batches import Batches
from hor_phy.statistics.shares import Share

# In units of `SlotTally.memory_slots`.
SETTLING_CHARGES = 3
FEWEST_CHARGES = 30
_BATCH_CHARGES = 10
_OVERDUE_CHARGES = 20


class BatteryMemory(NamedTuple):
    """The model's: for how long readiness is correlated, and how much that multiplies its mean's variance."""

    slots: float
    inflation: float


NO_MEMORY = BatteryMemory(0.0, 1.0)


class _Counts:
    def __init__(self, levels: int) -> None:
        self.flags: defaultdict[str, Batches] = defaultdict(Batches)
        self.levels = Batches(levels)
        self.slots = 0

    def add(self, flags: dict[str, np.ndarray], levels: np.ndarray | None, part: slice) -> None:
        self.slots += part.stop - part.start
        for name, values in flags.items():
            self.flags[name].add(values[part])
        if levels is not None:
            self.levels.add_categories(levels[part])


class SlotTally:
    """The last three arguments are the model's. They bound only what a run may have missed."""

    def __init__(
        self, levels: int, weak_share: float, charging_slots: float, memory: BatteryMemory = NO_MEMORY
    ) -> None:
        self._weak_share, self._charging_slots, self._memory = max(weak_share, 1e-300), charging_slots, memory
        self._lost_while_ready: Counter[str] = Counter()
        self._start_up, self._settled = _Counts(levels), _Counts(levels)
        self._first_ready_slots: list[int] = []
        self.longest_wait = 0  # of a run in which R did not become ready
        self._runs = 0
        self._spells: Counter[bool] = Counter()  # by readiness
        self._spell_slots: Counter[bool] = Counter()
        self._last_slot = self._settled_from = math.inf
        self._was_ready: bool | None = None

    def add(
        self,
        slots: np.ndarray,
        lost: dict[str, np.ndarray],
        ready: np.ndarray,
        levels: np.ndarray | None = None,
    ) -> None:
        """Valid slots, by their numbers. A number that does not rise begins another run."""
        self._lost_while_ready.update(
            {name: int(np.count_nonzero(each & ready)) for name, each in lost.items()}
        )
        starts = np.flatnonzero(slots[1:] <= slots[:-1]) + 1
        for start, stop in pairwise([0, *starts.tolist(), len(slots)]):
            if start < stop:
                middle = start + self._follow_battery(slots[start:stop], ready[start:stop])
                self._start_up.add(lost | {"p_ready": ready}, levels, slice(start, middle))
                self._settled.add(lost | {"p_ready": ready}, levels, slice(middle, stop))

    def add_without_battery(self, lost: dict[str, np.ndarray]) -> None:
        for name, flags in lost.items():
            self._settled.flags[name].add(flags)

    def _follow_battery(self, slots: np.ndarray, ready: np.ndarray) -> int:
        """Within one run. Gives how many of these slots still remember its start."""
        if slots[0] <= self._last_slot:
            self._runs, self._settled_from, self._was_ready = self._runs + 1, math.inf, None
        self._last_slot = int(slots[-1])
        if self._settled_from == math.inf and ready.any():
            self._first_ready_slots.append(int(slots[np.argmax(ready)]))
            self._settled_from = SETTLING_CHARGES * max(self._first_ready_slots[-1], self._memory.slots)
        elif self._settled_from == math.inf:
            self.longest_wait = max(self.longest_wait, int(slots[-1]) + 1)

        rises, ready_slots = int(np.count_nonzero(ready[1:] > ready[:-1])), int(np.count_nonzero(ready))
        self._spells.update({True: rises, False: rises + int(ready[0]) - int(ready[-1])})
        if bool(ready[0]) != self._was_ready:
            self._spells[bool(ready[0])] += 1
        self._spell_slots.update({True: ready_slots, False: len(ready) - ready_slots})
        self._was_ready = bool(ready[-1])
        return int(np.count_nonzero(slots < self._settled_from))

    def share(self, name: str) -> Share:
        """Of `p_ready`, or of the slots that one rule loses."""
        share = self._joined(self._start_up.flags[name], self._settled.flags[name], 0)
        if (inflation := self._modelled_inflation(name, share)) > share.inflation:
            share = replace(share, inflation=inflation, degrees_of_freedom=Share.degrees_of_freedom)
        less_ready, more_ready = self._unseen_spells()
        if name == "p_ready":
            return replace(share, unseen=(less_ready, more_ready))
        # Readiness matters in weak slots only.
        return replace(share, unseen=(self._weak_share * more_ready, self._weak_share * less_ready))

    def _modelled_inflation(self, name: str, share: Share) -> float:
        """An outage has the battery's memory as far as it differs between a ready R and one that is not."""
        ready, unready = self._spell_slots[True], self._spell_slots[False]
        if name == "p_ready" or self._memory == NO_MEMORY:
            return self._memory.inflation
        if not (ready and unready and 0 < share.events < share.trials):
            return 1.0
        while_ready = self._lost_while_ready[name]
        step = (share.events - while_ready) / unready - while_ready / ready
        explained = step**2 * ready * unready / (share.events * (share.trials - share.events))
        return 1 + (self._memory.inflation - 1) * explained

    def level_share(self, level: int) -> Share:
        return self._joined(self._start_up.levels, self._settled.levels, level)

    @property
    def level_counts(self) -> np.ndarray:
        return (self._settled if self._settled.slots else self._start_up).levels.totals

    def _joined(self, start_up: Batches, settled: Batches, column: int) -> Share:
        early = start_up.share(column, self._most_batches)
        if not settled.slots:
            return early
        late = settled.share(column, self._most_batches)
        return replace(
            late, events=early.events + late.events, trials=early.trials + late.trials, start_up=early
        )

    @property
    def _most_batches(self) -> int:
        """A batch must hold several cycles of the battery, or its neighbours still resemble it."""
        by_cycles = min(max(self.discharges // 4, 8), 32) if self.discharges else 32
        by_charges = self._settled.slots // (_BATCH_CHARGES * max(self.memory_slots, 1))
        return min(max(int(by_charges), 6), by_cycles) if self._settled.slots else by_cycles

    def _unseen_spells(self) -> tuple[float, float]:
        """Rule-of-three bounds on p_ready's fall and rise, for charge cycles that the runs did not see."""
        counts = self._settled if self._settled.slots else self._start_up
        if not (slots := counts.slots):
            return 0.0, 0.0
        share = float(counts.flags["p_ready"].totals[0]) / slots
        charging, ready = (self._spell_slots[state] / max(self._spells[state], 1) for state in (False, True))
        # Only a weak slot ends a ready spell. That bounds both how long one lasts and how often R recharges.
        less = 3 * charging * min(self._runs / slots, self._weak_share)
        more = 3 * max(ready, 1 / self._weak_share) / slots if self._charging_slots < math.inf else 0.0
        return min(less, share), min(more, (1 - share) * min(3 / max(self.discharges, 1), 1.0))

    @property
    def discharges(self) -> int:
        return max(self._spells[False] - self._runs, 0)

    @property
    def first_ready_slot(self) -> float | None:
        """The mean over the runs, or None if R never became ready."""
        return float(np.mean(self._first_ready_slots)) if self._first_ready_slots else None

    @property
    def memory_slots(self) -> float:
        """The time that R took to become ready, or the model's memory if that is longer. 0 before then."""
        return 0.0 if self.first_ready_slot is None else max(self.first_ready_slot, self._memory.slots)

    @property
    def missing_slots(self) -> int:
        """How many more settled slots it takes before an interval can be trusted, once R has been ready."""
        return max(math.ceil(FEWEST_CHARGES * self.memory_slots) - self._settled.slots, 0)

    @property
    def is_overdue(self) -> bool:
        """A first charge that takes far longer than it should is evidence too: of a dead harvester, say."""
        return (self.first_ready_slot or self.longest_wait) > _OVERDUE_CHARGES * max(self._charging_slots, 1)

    def is_too_short(self, predict_p_ready: Callable[[], float]) -> bool:
        """Whether the runs are so short, beside the battery's memory, that the intervals may not hold."""
        if self.is_overdue or not self._runs:
            return False
        if self.first_ready_slot is None:
            return predict_p_ready() > Share(0, self._start_up.slots).interval()[1]
        return self.missing_slots > 0
