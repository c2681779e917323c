"""Quadrature over a link's power gain g = |h|², and the direct link's weak slots."""

import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario


def unit_quadrature(step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1): the trapezoid rule in logit u, from −reach to reach.

    The nodes crowd geometrically towards both ends, where a gain's quantile function is singular.
    """
    nodes = 1.0 / (1.0 + np.exp(-np.arange(-reach, reach + step / 2, step)))
    weights = nodes * (1.0 - nodes)
    return nodes, weights / weights.sum()


def direct_share_below(scenario: Scenario, snr: float) -> float:
    """Pr(γ_SD < snr). At γ_th it is the paper's q_SD (Section III-B).

        1 − exp(−snr σ_D² / (P_S Ω_SD))    under Rayleigh fading

    >>> round(direct_share_below(Scenario(), 1.0), 4)
    0.0332
    """
    gain = snr * scenario.destination_noise_w / scenario.source_power_w
    return link_law(scenario, "sd").below(gain)


def weak_direct_gain(scenario: Scenario, shares: np.ndarray) -> np.ndarray:
    """The quantiles of g_SD in relayed slots, where γ_SD < γ_th. A static link keeps its gain."""
    law, weak_share = link_law(scenario, "sd"), direct_share_below(scenario, scenario.snr_threshold)
    if law.scattered and weak_share < 1e-100:
        # So far into a Rician tail, nearly all that is left lies just under the threshold.
        return np.full(
            np.shape(shares), scenario.snr_threshold * scenario.destination_noise_w / scenario.source_power_w
        )
    return law.quantile(shares * weak_share)
