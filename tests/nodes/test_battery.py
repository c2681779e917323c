import numpy as np
import pytest

from hor_phy.nodes.battery import Battery
from hor_phy.parameters.scenario import Scenario

LEVEL_J = 4e-8


def test_harvest_is_stored_in_whole_levels_up_to_the_capacity():
    columns = Battery(Scenario()).charge(LEVEL_J * np.array([0.99, 3.5, 12, 100, 1]))
    assert columns["battery_level"].tolist() == [0, 0, 3, 15, 25]
    assert columns["relay_ready"].tolist() == [False, False, False, True, True]


def test_a_relayed_slot_pays_its_cost_and_gains_what_the_capacitor_hands_over():
    battery = Battery(Scenario(buffer_capacity_j=10 * LEVEL_J))
    battery.charge(np.array([1.0]))
    assert battery.is_ready()
    assert not battery.is_ready(after_relayed_slots=1)
    columns = battery.forward(LEVEL_J * np.array([1000, 5.0]))
    assert columns["battery_level"].tolist() == [25, 25 - 15 + 9]
    assert battery.charge(np.zeros(1))["battery_level"].tolist() == [19 - 15 + 4]


def test_a_continuous_battery_loses_nothing_to_rounding():
    columns = Battery(Scenario(battery_levels=float("inf"))).charge(np.full(8, 1e-7))
    assert columns["battery_j"] == pytest.approx(np.arange(8) * 1e-7, abs=1e-20)
    assert columns["relay_ready"].tolist() == [False] * 6 + [True] * 2
