"""How long an empty battery takes to fill, and a tally that allows for it."""

import math

import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.tally import SlotTally
from hor_phy.theory.battery_memory import battery_memory
from hor_phy.theory.fading import direct_share_below, unit_quadrature


def charging_slots(scenario: Scenario) -> float:
    """About how long the model takes to fill an empty battery."""
    shares, weights = unit_quadrature(0.05, 15.0)
    input_w = scenario.collected_power_w * link_law(scenario, "sr").quantile(shares)
    stored_j = scenario.harvested_w(input_w) * scenario.slot_time_s
    if not scenario.continuous_battery:
        stored_j = stored_j // scenario.level_j * scenario.level_j
    mean_j = float(weights @ np.minimum(stored_j, scenario.battery_capacity_j))
    return scenario.battery_capacity_j / mean_j if mean_j else math.inf


def battery_tally(scenario: Scenario) -> SlotTally:
    levels = 1 if scenario.continuous_battery else int(scenario.battery_levels) + 1
    weak_share = direct_share_below(scenario, scenario.snr_threshold)
    return SlotTally(levels, weak_share, charging_slots(scenario), battery_memory(scenario))
