"""R's store of energy: the main battery, and the capacitor that charges while it discharges."""

import numpy as np

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.harvest import ROUNDING_ALLOWANCE


class Battery:
    """It counts in whole levels, or in joules where it is continuous."""

    def __init__(self, scenario: Scenario, charge: float = 0.0) -> None:
        self._scenario = scenario
        self._charge = charge
        if scenario.continuous_battery:
            self._unit_j = 1.0
            self._capacity = scenario.battery_capacity_j
            self._cost = scenario.relay_power_w * scenario.slot_time_s
            self._ready_at = max(scenario.energy_threshold * self._capacity, self._cost) / ROUNDING_ALLOWANCE
        else:
            self._unit_j = scenario.level_j
            self._capacity = scenario.battery_levels
            self._cost = scenario.cost_levels
            self._ready_at = scenario.ready_level

    @classmethod
    def charge_after(cls, scenario: Scenario, row: dict[str, float]) -> float:
        """The charge at the end of the slot that this row of the log describes."""
        if not scenario.continuous_battery:
            return row["battery_level"] + round((row["stored_j"] - row["spent_j"]) / scenario.level_j)
        battery = cls(scenario, row["battery_j"])
        (battery.forward if row["spent_j"] else battery.charge)(np.array([row["harvested_j"]]))
        return battery._charge

    def is_ready(self, after_relayed_slots: int = 0) -> bool:
        """Whether R is sure to be ready after that many more relayed slots, whatever it harvests."""
        return self._charge - after_relayed_slots * self._cost >= self._ready_at

    def charge(self, harvested_j: np.ndarray) -> dict[str, np.ndarray]:
        """Slots in which R only harvests. Gives their columns of the log."""
        gained = self._whole_units(harvested_j)
        return self._advance(np.minimum(np.cumsum([self._charge, *gained]), self._capacity), spent=0.0)

    def forward(self, harvested_j: np.ndarray) -> dict[str, np.ndarray]:
        """Relayed slots: the capacitor holds the harvest, and hands it over when the slot ends."""
        buffered_j = np.minimum(harvested_j, self._scenario.buffer_capacity_j)
        charges = [self._charge]
        for gained in self._whole_units(self._scenario.transfer_efficiency * buffered_j):
            # Only a replay with other settings can ask an unready battery to forward.
            charges.append(min(max(charges[-1] - self._cost, 0.0) + gained, self._capacity))
        return self._advance(np.array(charges), spent=self._cost)

    def _whole_units(self, energy_j: np.ndarray) -> np.ndarray:
        return (
            energy_j
            if self._scenario.continuous_battery
            else np.floor(energy_j / self._unit_j * ROUNDING_ALLOWANCE)
        )

    def _advance(self, charges: np.ndarray, spent: float) -> dict[str, np.ndarray]:
        before, self._charge = charges[:-1], float(charges[-1])
        columns = {
            "relay_ready": before >= self._ready_at,
            "battery_j": before * self._unit_j,
            "stored_j": (np.diff(charges) + spent) * self._unit_j,
            "spent_j": np.full(len(before), spent * self._unit_j),
        }
        return columns if self._scenario.continuous_battery else columns | {"battery_level": before}
