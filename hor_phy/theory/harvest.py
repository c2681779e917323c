"""How many battery levels one slot gains, under Rayleigh fading."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Powers
from hor_phy.parameters.scenario import Scenario

# 0.9 × 1e-6 / 1e-7 is a little under 9 in floating point, and must give 9.
ROUNDING_ALLOWANCE = 1.0 + 1e-12


@dataclass(frozen=True)
class _InputLaw:
    """The rectifier's input: the sum of two exponential powers with these means."""

    larger_w: float
    smaller_w: float

    def tails(self, input_w: np.ndarray) -> np.ndarray:
        """Pr(below) and Pr(at or above), each accurate where it is small: the paper's F_Z (Section III-B).

            F_Z(z) = 1 − (a e^(−z/a) − b e^(−z/b)) / (a − b),    for means a and b

        For equal means that is γ(2, z / a), where the paper prints half of it.

        >>> _InputLaw(1.0, 1.0).tails(np.array(1.0)).round(4).tolist()  # 1 − 2 / e, and 2 / e
        [0.2642, 0.7358]
        """
        scaled = np.minimum(input_w / self.larger_w, 1e3)
        below, above = -np.expm1(-scaled), np.exp(-scaled)
        if self.smaller_w > 1e-100 * self.larger_w:
            gap = np.maximum(scaled * (self.larger_w / self.smaller_w - 1.0), 1e-300)
            lifted = above * scaled * (-np.expm1(-gap) / gap)
            below, above = np.maximum(below - lifted, 0.0), above + lifted
        return np.array([below, above])


def relayed_hypotheses(scenario: Scenario) -> list[tuple[float, Powers]]:
    """The probability of H0 and of H1, and what R sends under each."""
    quiet, sending = OVERLAYS[scenario.overlay].powers(scenario)
    return [(1.0 - scenario.covert_prior, quiet), (scenario.covert_prior, sending)]


def draw_powers(scenario: Scenario, random: np.random.Generator, count: int) -> np.ndarray:
    """(3, slots): the forwarded, overlay and pilot powers over P_R, with each slot's hypothesis drawn."""
    quiet, sending = (np.array(astuple(powers))[:, None] for _, powers in relayed_hypotheses(scenario))
    return np.where(random.random(count) < scenario.covert_prior, sending, quiet)


def harvest_only_law(scenario: Scenario) -> np.ndarray:
    """Pr(j levels are gained) for j = 0 to L, where R harvests everything. L stands for L or more.

        j = ⌊η G P_S g_SR t / u⌋    (the paper's equations 1 and 9)

    >>> harvest_only_law(Scenario())[:3].round(3).tolist()
    [0.401, 0.24, 0.144]
    """
    law = _InputLaw(scenario.collected_power_w * scenario.mean_gain("sr"), 0.0)
    return _levels_law(scenario, law, 1.0, int(scenario.battery_levels))


def relayed_law(scenario: Scenario) -> np.ndarray:
    """The same for a relayed slot, before its cost is paid, mixed over H0 and H1.

    j = ⌊η′ min(E, C_M) / u⌋,    E = η ρ (G P_S g_SR + k P g_RR) t    (the paper's equations 8, 10 and 11)
    """
    through_buffer = scenario.transfer_efficiency * scenario.buffer_capacity_j / scenario.level_j
    most = math.floor(min(through_buffer * ROUNDING_ALLOWANCE, scenario.battery_levels))
    source_w = scenario.collected_power_w * scenario.mean_gain("sr")
    echo_w = scenario.si_residual * scenario.relay_power_w * scenario.mean_gain("rr")
    mixture = np.zeros(int(scenario.battery_levels) + 1)
    for probability, powers in relayed_hypotheses(scenario):
        smaller_w, larger_w = sorted((source_w, echo_w * powers.data))
        law = _InputLaw(scenario.power_split * larger_w, scenario.power_split * smaller_w)
        mixture += probability * _levels_law(scenario, law, scenario.transfer_efficiency, most)
    return mixture


def _levels_law(scenario: Scenario, law: _InputLaw, stored_share: float, most: int) -> np.ndarray:
    probabilities = np.zeros(int(scenario.battery_levels) + 1)
    if most == 0 or law.larger_w < 1e-100:
        probabilities[0] = 1.0
        return probabilities
    edges_w, levels = _level_steps(
        scenario, law, stored_share * scenario.slot_time_s / scenario.level_j, most
    )
    below, above = law.tails(np.concatenate([[0.0], edges_w, [math.inf]]))
    between = np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])
    np.add.at(probabilities, levels, np.maximum(between, 0.0))
    return probabilities


def _level_steps(
    scenario: Scenario, law: _InputLaw, levels_per_w: float, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The inputs at which the levels gained change, and the levels before, between and after them."""
    if scenario.rectifier is None:
        slope = max(scenario.harvested_w(1.0) * levels_per_w, 1e-150)
        return np.arange(1, most + 1) / slope, np.arange(most + 1)

    def levels_at(input_w: np.ndarray) -> np.ndarray:
        return np.clip(scenario.harvested_w(input_w) * levels_per_w * ROUNDING_ALLOWANCE, 0, most).astype(int)

    # A measured curve may fall as well as rise: find each step on a fine grid, then bisect.
    grid_w = law.larger_w * np.geomspace(1e-12, 700.0, 8192)
    on_grid = levels_at(grid_w)
    change = np.diff(on_grid)
    cell = np.repeat(np.arange(len(change)), np.abs(change))
    direction = np.sign(change)[cell]
    after = on_grid[0] + np.cumsum(direction)
    low_w, high_w = grid_w[cell], grid_w[cell + 1]
    for _ in range(28):
        middle_w = (low_w + high_w) / 2
        reached = (levels_at(middle_w) - after) * direction >= 0
        low_w, high_w = np.where(reached, low_w, middle_w), np.where(reached, middle_w, high_w)
    return high_w, np.concatenate([on_grid[:1], after])
