"""R's store of energy: the main battery, and the capacitor that charges while it discharges."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.harvest import ROUNDING_ALLOWANCE


class Battery:
    """It counts in whole levels, or in joules where it is continuous."""

    def __init__(self, scenario: Scenario, charge: float = 0.0) -> None:
        self._scenario = scenario
        self.held = charge
        if scenario.continuous_battery:
            self._unit_j = 1.0
            self.capacity = scenario.battery_capacity_j
            self._cost = scenario.relay_power_w * scenario.slot_time_s
            self.ready_at = max(scenario.energy_threshold * self.capacity, self._cost) / ROUNDING_ALLOWANCE
        else:
            self._unit_j = scenario.level_j
            self.capacity = scenario.battery_levels
            self._cost = scenario.cost_levels
            self.ready_at = scenario.ready_level

    @classmethod
    def charge_after(cls, scenario: Scenario, row: dict[str, float]) -> float:
        """The charge at the end of the slot that this row of the log describes."""
        if not scenario.continuous_battery:
            return row["battery_level"] + round((row["stored_j"] - row["spent_j"]) / scenario.level_j)
        battery = cls(scenario, row["battery_j"])
        (battery.forward if row["spent_j"] else battery.charge)(np.array([row["harvested_j"]]))
        return battery.held

    @property
    def ready_at_j(self) -> float:
        return self.ready_at * self._unit_j

    def is_ready(self, after_relayed_slots: int = 0) -> bool:
        """Whether R is sure to be ready after that many more relayed slots, whatever it harvests."""
        return self.held - after_relayed_slots * self._cost >= self.ready_at

    def charge(self, harvested_j: np.ndarray) -> dict[str, np.ndarray]:
        """Slots in which R only harvests. Gives their columns of the log."""
        return self.settle([(gain, False) for gain in self.gains(harvested_j, relayed=False)])

    def forward(self, harvested_j: np.ndarray) -> dict[str, np.ndarray]:
        return self.settle([(gain, True) for gain in self.gains(harvested_j, relayed=True)])

    def gains(self, harvested_j: np.ndarray, relayed: bool) -> list[float]:
        """⌊E / u⌋, or ⌊η′ min(E, C_M) / u⌋ in a relayed slot (the paper's equations 9 to 11).

        There the capacitor holds the harvest, and hands it over when the slot ends.

        >>> battery, harvested_j = Battery(Scenario()), np.array([3e-7, 5e-6])
        >>> battery.gains(harvested_j, relayed=False), battery.gains(harvested_j, relayed=True)
        ([7.0, 125.0], [6.0, 22.0])
        """
        scenario, energy_j = self._scenario, harvested_j
        if relayed:
            energy_j = scenario.transfer_efficiency * np.minimum(harvested_j, scenario.buffer_capacity_j)
        if scenario.continuous_battery:
            return energy_j.tolist()
        return np.floor(energy_j / self._unit_j * ROUNDING_ALLOWANCE).tolist()

    def after(self, charge: float, gain: float, relayed: bool) -> float:
        # Only a replay with other settings can ask an unready battery to forward.
        return min((max(charge - self._cost, 0.0) if relayed else charge) + gain, self.capacity)

    def stored_in_relayed_j(self, held_j: np.ndarray, harvested_j: np.ndarray) -> np.ndarray:
        """What it would store in separate relayed slots, each begun with its own charge."""
        steps = zip((held_j / self._unit_j).tolist(), self.gains(harvested_j, relayed=True), strict=True)
        changes = [self.after(held, gain, relayed=True) - held for held, gain in steps]
        return (np.array(changes) + self._cost) * self._unit_j

    def settle(self, steps: Sequence[tuple[float, bool]]) -> dict[str, np.ndarray]:
        """The next slots, each as its gain and whether it was relayed. Gives their columns of the log."""
        charges = np.array(
            [*accumulate(steps, lambda held, step: self.after(held, *step), initial=self.held)]
        )
        spent = np.array([relayed for _, relayed in steps]) * float(self._cost)
        before, self.held = charges[:-1], float(charges[-1])
        columns = {
            "relay_ready": before >= self.ready_at,
            "battery_j": before * self._unit_j,
            "stored_j": (np.diff(charges) + spent) * self._unit_j,
            "spent_j": spent * self._unit_j,
        }
        return columns if self._scenario.continuous_battery else columns | {"battery_level": before}
