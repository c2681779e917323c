"""The battery's level as a Markov chain, and its long-run law from empty."""

import math

import numpy as np

from hor_phy.fading import distribution_of
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.harvest import harvest_only_law, relayed_law

_BLOCK = 64
_NEVER = 1e-250


def has_closed_form(scenario: Scenario) -> bool:
    return distribution_of(scenario).has_closed_form and not scenario.continuous_battery


def mean_direct_snr(scenario: Scenario) -> float:
    return scenario.source_power_w * scenario.mean_gain("sd") / scenario.destination_noise_w


def transition_matrix(scenario: Scenario) -> np.ndarray:
    """(L + 1, L + 1): from the row's level i to the column's j, under Rayleigh fading.

        p_ij = Pr(min(i + PEH gain, L) = j)                                  for i < φ
        p_ij = (1 − q) × the same + q Pr(min(i − c + relayed gain, L) = j)   for i ≥ φ

    with q = Pr(γ_SD < γ_th). These two lines hold all six cases of the paper's Section III-B.

    >>> np.allclose(transition_matrix(Scenario()).sum(axis=1), 1)
    True
    """
    depth = scenario.snr_threshold / mean_direct_snr(scenario)
    laws = harvest_only_law(scenario), relayed_law(scenario)
    return chain_of(scenario, *laws, strong_share=math.exp(-depth), weak_share=-math.expm1(-depth))


def chain_of(
    scenario: Scenario, harvest_only: np.ndarray, relayed: np.ndarray, strong_share: float, weak_share: float
) -> np.ndarray:
    """The same, for any laws of the levels gained. Both shares are given, since either may be tiny."""
    matrix, ready, cost = _shifted_rows(harvest_only), scenario.ready_level, scenario.cost_levels
    if ready < len(matrix):
        matrix[ready:] *= strong_share
        matrix[ready:] += weak_share * _shifted_rows(relayed)[ready - cost : -cost]
    return matrix


def _shifted_rows(gain_law: np.ndarray) -> np.ndarray:
    """Row i is the law of min(i + gain, L)."""
    size = len(gain_law)
    padded = np.concatenate([np.zeros(size - 1), gain_law])
    rows = np.lib.stride_tricks.sliding_window_view(padded, size)[::-1].copy()
    rows[:, -1] = np.cumsum(gain_law[::-1])
    return rows


def stationary_law(scenario: Scenario) -> np.ndarray:
    """The long-run share of slots that begin at each level: ξ = Mᵀ ξ, from the paper's Theorem 1.

    It is solved by the elimination of Grassmann, Taksar and Heyman, and not by the paper's inverse, which a
    reducible chain lacks. It never subtracts, so a share of 1e-15 is as accurate as one of 0.5. Levels are
    removed from the lowest up; one that cannot be left upwards is the highest that the battery returns to.

    >>> round(float(stationary_law(Scenario())[Scenario().ready_level :].sum()), 4)  # p_ready
    0.8869
    """
    matrix = transition_matrix(scenario)
    upwards = _eliminate(matrix)
    top = len(upwards)
    law = np.zeros(len(matrix))
    law[top] = 1.0
    for level in range(top - 1, -1, -1):
        law[level] = share = law[level + 1 :] @ matrix[level + 1 :, level] / upwards[level]
        if share > 1e30:
            law /= share
    return law / law.sum()


def _eliminate(matrix: np.ndarray) -> list[float]:
    """In place, and in blocks so that matrix products do the work. Gives each level's chance to go up."""
    upwards: list[float] = []
    for start in range(0, len(matrix), _BLOCK):
        stop = min(start + _BLOCK, len(matrix))
        for level in range(start, stop):
            done, rest = slice(start, level), slice(level + 1, None)
            row = matrix[level, rest] + matrix[level, done] @ matrix[done, rest]
            if (leaving := row.sum()) < _NEVER:
                return upwards
            upwards.append(leaving)
            matrix[level, rest] = row / leaving
            matrix[rest, level] += matrix[rest, done] @ matrix[done, level]
        matrix[stop:, stop:] += matrix[stop:, start:stop] @ matrix[start:stop, stop:]
    return upwards
