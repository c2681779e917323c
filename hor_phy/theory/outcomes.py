"""What became of simulated or measured slots, and the tallies that an outage is estimated from."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import BatchCounts, Estimate, Share
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.start_up import StartUp, charging_slots


@dataclass(frozen=True)
class Outcomes:
    """Consecutive valid slots. `lost` has one flag per slot for each outage figure.

    `snr_sd` is the true γ_SD, which says only to which stratum a slot belongs.
    """

    ready: np.ndarray
    lost: dict[str, np.ndarray]
    snr_sd: np.ndarray
    level: np.ndarray | None = None


class IndependentTally:
    """Slots that have no memory of each other."""

    def __init__(self) -> None:
        self.slots = 0
        self.lost: Counter[str] = Counter()

    def add(self, outcomes: Outcomes, chosen: np.ndarray | None = None) -> None:
        self.slots += len(outcomes.ready) if chosen is None else int(np.count_nonzero(chosen))
        for figure, lost in outcomes.lost.items():
            self.lost[figure] += int(np.count_nonzero(lost if chosen is None else lost & chosen))

    def estimate(self, figure: str) -> Estimate:
        return Share(self.lost[figure], self.slots).estimate()


class BatteryTally:
    """Runs under the unweighted law, whose slots the battery ties together.

    Each run starts empty, so its start-up is left out, unless no run got past it. `clear` counts the slots
    whose true γ_SD is `clear_snr` or more.
    """

    def __init__(self, scenario: Scenario, clear_snr: float = math.inf) -> None:
        self.clear = IndependentTally()
        self.start_up = StartUp()
        levels = 1 if scenario.continuous_battery else int(scenario.battery_levels) + 1
        # Each pair counts the slots of the start-ups, and those after them.
        self._levels = (BatchCounts(levels), BatchCounts(levels))
        self._weak_share = direct_share_below(scenario, scenario.snr_threshold)
        self._clear_snr = clear_snr
        self._can_charge = charging_slots(scenario) < math.inf
        self._flags = (defaultdict[str, BatchCounts](BatchCounts), defaultdict[str, BatchCounts](BatchCounts))
        self._runs = 0
        self._spells: Counter[bool] = Counter()  # by readiness, with the warm-up
        self._spell_slots: Counter[bool] = Counter()

    @property
    def levels(self) -> BatchCounts:
        return self._levels[self.start_up.settled_slots > 0]

    @property
    def _counts(self) -> dict[str, BatchCounts]:
        return self._flags[self.start_up.settled_slots > 0]

    def is_too_short(self, predict_p_ready: Callable[[], float]) -> bool:
        """Whether the runs are so short, beside the battery's memory, that the intervals may not hold."""
        if self.start_up.first_ready_slot is None:
            return predict_p_ready() > self.estimate("p_ready").high
        return self.start_up.missing_slots > 0

    def count(self, name: str) -> int:
        return int(self._counts[name].totals[1])

    def add_run(self, run: Iterable[Outcomes]) -> None:
        seen, previous = 0, None
        self._runs += 1
        self.start_up.begin_run()
        for outcomes in (outcomes for outcomes in run if len(outcomes.ready)):
            count = len(outcomes.ready)
            self._count_spells(outcomes.ready, previous)
            self.clear.add(outcomes, outcomes.snr_sd >= self._clear_snr)
            early = count - np.count_nonzero(
                self.start_up.settled(np.arange(seen, seen + count), outcomes.ready)
            )
            for is_settled, part in enumerate((slice(early), slice(early, None))):
                for name, flags in (outcomes.lost | {"p_ready": outcomes.ready}).items():
                    self._flags[is_settled][name].add(flags[part])
                if outcomes.level is not None:
                    self._levels[is_settled].add(outcomes.level[part])
            seen, previous = seen + count, bool(outcomes.ready[-1])

    def estimate(self, name: str) -> Estimate:
        """Of `p_ready` or an outage figure."""
        seen = self._counts[name].share(most_batches=self.start_up.most_batches(32)).estimate()
        less_ready, more_ready = self._unseen_spells()
        if name == "p_ready":
            down = math.hypot(seen.down if seen.value < 1 else 0.0, less_ready)
            return Estimate.around(seen.value, down, math.hypot(seen.up, more_ready))
        # Readiness matters in weak slots only.
        down, up = self._weak_share * more_ready, self._weak_share * less_ready
        return Estimate.around(seen.value, math.hypot(seen.down, down), math.hypot(seen.up, up))

    def _unseen_spells(self) -> tuple[float, float]:
        """How far p_ready would fall, and rise, with the few more spells that a short run can miss."""
        slots = int(self._counts["p_ready"].totals.sum())
        if not slots:
            return 1.0, 1.0
        share, weak_share = self.count("p_ready") / slots, max(self._weak_share, 1e-300)
        charging, ready = (self._spell_slots[state] / max(self._spells[state], 1) for state in (False, True))
        # Only a weak slot ends a ready spell. That bounds both how long one lasts and how often R recharges.
        less = 3 * charging * min(self._runs / slots, weak_share)
        more = 3 * max(ready, 1 / weak_share) / slots
        more *= self._can_charge
        recharges = max(self._spells[False] - self._runs, 1)
        return min(less, share), min(more, (1 - share) * min(3 / recharges, 1.0))

    def _count_spells(self, ready: np.ndarray, previous: bool | None) -> None:
        rises = int(np.count_nonzero(ready[1:] > ready[:-1]))
        self._spells.update({True: rises, False: rises + int(ready[0]) - int(ready[-1])})
        self._spells[bool(ready[0])] += bool(ready[0]) != previous
        ready_slots = int(np.count_nonzero(ready))
        self._spell_slots.update({True: ready_slots, False: len(ready) - ready_slots})
