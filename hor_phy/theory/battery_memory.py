"""How long the battery remembers its state, and what that does to the variance of a measured p_ready.

A run cannot show this by itself: a nearly balanced battery has rare, long spells of charging.
"""

import functools

import numpy as np
from scipy import linalg

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.tally import NO_MEMORY, BatteryMemory
from hor_phy.theory.chain import chain_of, has_closed_form, transition_matrix
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.harvest import ROUNDING_ALLOWANCE, draw_powers

_FORGETTING = 1e-10  # a slot; it gives a reducible chain one answer, that from an empty battery
_LEAST_VARIANCE = 1e-6  # of readiness; any less is mostly that start
_CONTINUOUS_LEVELS = 1000
_GAIN_DRAWS = 1 << 15


@functools.lru_cache(maxsize=16)
def battery_memory(scenario: Scenario) -> BatteryMemory:
    """With c_t for the covariance of readiness at a lag of t slots:

        inflation = (2 Σ c_t − c_0) / c_0,    slots = Σ t c_t / Σ c_t

    The sums come from Poisson's equation for the chain, (I − M) h = f − p_ready.

    >>> memory = battery_memory(Scenario())
    >>> round(memory.inflation, 1), round(memory.slots, 1)
    (6.6, 3.7)
    """
    levelled = (
        scenario.with_values(battery_levels=_CONTINUOUS_LEVELS) if scenario.continuous_battery else scenario
    )
    matrix = transition_matrix(scenario) if has_closed_form(scenario) else _drawn_chain(scenario, levelled)
    matrix *= _FORGETTING - 1
    matrix[np.diag_indices_from(matrix)] += 1
    factors = linalg.lu_factor(matrix, overwrite_a=True)
    levels = np.arange(len(matrix))
    law = linalg.lu_solve(factors, 1.0 * (levels == 0), trans=1)
    law /= law.sum()
    ready = levels >= levelled.ready_level
    centred = ready - law @ ready
    if (variance := float(law @ centred**2)) < _LEAST_VARIANCE:
        return NO_MEMORY
    once = linalg.lu_solve(factors, centred)
    twice = linalg.lu_solve(factors, once - law @ once)
    total, moment = (float(law @ (centred * each)) for each in (once, twice))
    if total <= variance:  # no slot resembles its neighbours
        return NO_MEMORY
    return BatteryMemory(slots=max(moment / total - 1, 0.0), inflation=2 * total / variance - 1)


def _drawn_chain(scenario: Scenario, levelled: Scenario) -> np.ndarray:
    """For any fading. A continuous battery's gains are rounded at random, which keeps its drift."""
    random = np.random.default_rng(0)
    source_w = scenario.collected_power_w * link_law(scenario, "sr").draw(random, _GAIN_DRAWS)
    sent_w = scenario.relay_power_w * draw_powers(scenario, random, _GAIN_DRAWS)[:2].sum(axis=0)
    echo_w = scenario.si_residual * sent_w * link_law(scenario, "rr").draw(random, _GAIN_DRAWS)
    alone_j = scenario.harvested_w(source_w) * scenario.slot_time_s
    buffered_j = scenario.harvested_w(scenario.power_split * (source_w + echo_w)) * scenario.slot_time_s
    relayed_j = scenario.transfer_efficiency * np.minimum(buffered_j, scenario.buffer_capacity_j)
    gains = np.array([alone_j, relayed_j]) * (ROUNDING_ALLOWANCE / levelled.level_j)
    if scenario.continuous_battery:
        gains[1] += levelled.cost_levels - scenario.relay_power_w * scenario.slot_time_s / levelled.level_j
        gains += random.random(gains.shape)
    top = int(levelled.battery_levels)
    alone, relayed = (np.bincount(np.clip(each, 0, top).astype(int), minlength=top + 1) for each in gains)
    weak_share = direct_share_below(scenario, scenario.snr_threshold)
    return chain_of(levelled, alone / _GAIN_DRAWS, relayed / _GAIN_DRAWS, 1 - weak_share, weak_share)
