"""The battery starts empty, and the predictions are for the long run. This tells the two apart."""

import math

import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.fading import unit_quadrature

# In units of the slots that the battery takes to become ready, which is the scale of its memory.
SETTLING_CHARGES = 3
FEWEST_CHARGES = 30
_BATCH_CHARGES = 10


def charging_slots(scenario: Scenario) -> float:
    """About how long the model takes to fill an empty battery."""
    shares, weights = unit_quadrature(0.05, 15.0)
    input_w = scenario.source_power_w * link_law(scenario, "sr").quantile(shares)
    stored_j = scenario.harvested_w(input_w) * scenario.slot_time_s
    if not scenario.continuous_battery:
        stored_j = stored_j // scenario.level_j * scenario.level_j
    mean_j = float(weights @ np.minimum(stored_j, scenario.battery_capacity_j))
    return scenario.battery_capacity_j / mean_j if mean_j else math.inf


class StartUp:
    """Follows one or more runs, each from an empty battery."""

    def __init__(self) -> None:
        self.settled_slots = 0
        self.longest_wait = 0  # of a run in which R did not become ready
        self._first_ready_slots: list[int] = []
        self._settled_from = math.inf
        self._last_slot = -1

    def settled(self, slots: np.ndarray, ready: np.ndarray) -> np.ndarray:
        """Which of these slots no longer remember the start. A slot number that falls begins another run."""
        flags = np.empty(len(slots), bool)
        starts = np.flatnonzero(slots[1:] < slots[:-1]) + 1
        for start, stop in zip([0, *starts], [*starts, len(slots)], strict=True):
            if start < stop:
                flags[start:stop] = self._within_one_run(slots[start:stop], ready[start:stop])
        self.settled_slots += int(np.count_nonzero(flags))
        return flags

    def begin_run(self) -> None:
        self._settled_from = math.inf

    def _within_one_run(self, slots: np.ndarray, ready: np.ndarray) -> np.ndarray:
        if slots[0] < self._last_slot:
            self.begin_run()
        self._last_slot = int(slots[-1])
        if self._settled_from == math.inf:
            if ready.any():
                self._first_ready_slots.append(int(slots[np.argmax(ready)]))
                self._settled_from = SETTLING_CHARGES * self._first_ready_slots[-1]
            else:
                self.longest_wait = max(self.longest_wait, self._last_slot + 1)
        return slots >= self._settled_from

    @property
    def first_ready_slot(self) -> float | None:
        """The mean over the runs, or None if R never became ready."""
        return float(np.mean(self._first_ready_slots)) if self._first_ready_slots else None

    def most_batches(self, at_most: int) -> int:
        """Into how many stretches the settled slots may be cut, if neighbours are not to be alike."""
        stretches = self.settled_slots / (_BATCH_CHARGES * max(self.first_ready_slot or 0, 1))
        return min(max(int(stretches), 6), at_most) if self.settled_slots else at_most

    @property
    def missing_slots(self) -> int:
        """How many more settled slots it takes before an interval can be trusted, once R has been ready."""
        return max(math.ceil(FEWEST_CHARGES * (self.first_ready_slot or 0)) - self.settled_slots, 0)
