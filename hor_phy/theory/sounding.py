"""D chooses each slot's case on a pilot's estimate of γ_SD, and so is sometimes wrong."""

import functools
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import has_closed_form, mean_direct_snr, stationary_law
from hor_phy.theory.fading import direct_share_below, unit_quadrature
from hor_phy.theory.harvest import relayed_hypotheses
from hor_phy.theory.relayed_loss import receiver_corners, receiver_loss_at

_NODES, _WEIGHTS = unit_quadrature(0.2, 20.0)
_BATTERY_SLOTS, _RELAYED_SLOTS = 1 << 21, 1 << 18


class Predicted(NamedTuple):
    value: float
    stderr: float = 0.0


def called_weak(snr_sd: np.ndarray, threshold: float, pilot_symbols: int) -> np.ndarray:
    """Pr(D's estimate of γ_SD is below the threshold). It has a non-central F distribution:

    γ̂ = |√γ_SD + e|² / v,    e ~ CN(0, 1 / N),    v ~ Gamma(N − 1) / (N − 1)
    """
    if threshold == 0:
        return np.zeros_like(snr_sd)
    spread = math.sqrt(1 / (2 * pilot_symbols) + threshold / (4 * (pilot_symbols - 1)))
    mean_noise_amplitude = 1 - 1 / (8 * (pilot_symbols - 1))
    margin = (math.sqrt(threshold) * mean_noise_amplitude - np.sqrt(snr_sd)) / spread
    shares = np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in margin.tolist()])
    # That normal distribution of the amplitudes holds unless the pilot's energy is small.
    exact = (pilot_symbols * snr_sd < 500) & (np.abs(margin) < 8)
    shares[exact] = _non_central_f(pilot_symbols * snr_sd[exact], threshold, pilot_symbols)
    return np.clip(shares, 0, 1)


def _non_central_f(energies: np.ndarray, threshold: float, pilot_symbols: int) -> np.ndarray:
    """Pr(K > J), for J ~ Poisson(N γ_SD) and a negative binomial K. `hor theory` starts without SciPy's."""
    most, order = float(energies.max(initial=0.0)), pilot_symbols - 1
    counts = np.arange(1, most + 8 * math.sqrt(most) + 20)
    odds = threshold * pilot_symbols / order
    log_steps = np.log((order + counts - 1) / counts * (odds / (1 + odds)))
    above = 1 - np.cumsum(np.exp(np.cumsum([-order * math.log1p(odds), *log_steps])))
    log_factorials = np.cumsum([0.0, *np.log(counts)])
    log_powers = np.outer(np.log(np.maximum(energies, 1e-300)), np.arange(len(log_factorials)))
    return np.exp(log_powers - energies[:, None] - log_factorials) @ above


def surely_strong_snr(threshold: float, pilot_symbols: int) -> float:
    """A γ_SD whose estimate falls below the threshold less than once in a million slots."""
    return (math.sqrt(threshold) + 5.5 * math.sqrt((2 + threshold) / (4 * (pilot_symbols - 1)))) ** 2


def direct_snrs(scenario: Scenario, limit: float, cuts: Iterable[float]) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in γ_SD below `limit`, crowded at each cut, and the probability that each stands for."""
    inner = sorted({cut for cut in cuts if 0 < cut < limit})
    edges = [0.0, *(direct_share_below(scenario, snr) for snr in (*inner, limit))]
    shares = np.concatenate([low + (high - low) * _NODES for low, high in pairwise(edges)])
    gains = link_law(scenario, "sd").quantile(np.clip(shares, 1e-300, 1 - 1e-15))
    weights = np.outer(np.maximum(np.diff(edges), 0), _WEIGHTS).ravel()
    return gains * scenario.source_power_w / scenario.destination_noise_w, weights


def drawn_evenly(
    nodes: np.ndarray, weights: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Each node about as often as its weight says."""
    evenly = (np.arange(count) + random.random()) / count
    return nodes[np.minimum(np.searchsorted(np.cumsum(weights) / weights.sum(), evenly), len(nodes) - 1)]


@functools.lru_cache(maxsize=16)
def sounded_readiness(scenario: Scenario) -> Predicted:
    """p_ready for the share of slots that D calls weak, which is all that the battery knows of the link."""
    threshold, pilots = scenario.snr_threshold, scenario.pilot_symbols
    snr_sd, weights = direct_snrs(scenario, surely_strong_snr(threshold, pilots), [threshold])
    weak_share = float(weights @ called_weak(snr_sd, threshold, pilots))
    if has_closed_form(scenario):
        threshold = -mean_direct_snr(scenario) * math.log1p(-min(weak_share, 1 - 1e-16))
        law = stationary_law(scenario.model_copy(update={"snr_threshold": threshold}))
        return Predicted(min(float(law[scenario.ready_level :].sum()), 1.0))
    # Numba and SciPy take longer to import than the chain takes to solve.
    from hor_phy.statistics.shares import Z_95
    from hor_phy.theory.charging import battery_tally
    from hor_phy.theory.simulation import WeakAtRandom

    tally = battery_tally(scenario)
    for outcomes in WeakAtRandom(scenario, weak_share).unweighted(_BATTERY_SLOTS):
        outcomes.count_in(tally)
    ready = tally.share("p_ready").estimate()
    return Predicted(ready.value, ready.reach / Z_95)


def predict_sounded(scenario: Scenario) -> Predicted:
    """`top_sounded`: the estimate chooses the case, and the true SINRs decide it by the receiver's rule.

        E[(1 − w) 1{γ_SD < x} + w (1 − p_ready + p_ready Pr(a relayed slot is lost | γ_SD))]

    where w is `called_weak`, and p_ready is for the share E[w] of weak slots.

    >>> round(predict_sounded(Scenario()).value, 4)
    0.0286
    """
    x, threshold, pilots = scenario.required_snr, scenario.snr_threshold, scenario.pilot_symbols
    corners = [snr for _, powers in relayed_hypotheses(scenario) for snr in receiver_corners(x, powers.ratio)]
    snr_sd, weights = direct_snrs(
        scenario, max(surely_strong_snr(threshold, pilots), x), [threshold, *corners]
    )
    weak = weights * called_weak(snr_sd, threshold, pilots)
    direct, weak_share = float((weights - weak) @ (snr_sd < x)), min(float(weak.sum()), 1.0)
    ready, loss = sounded_readiness(scenario), _relayed_loss(scenario, snr_sd, weak)
    return Predicted(
        min(direct + (1 - ready.value) * weak_share + ready.value * loss.value, 1.0),
        math.hypot(ready.stderr * (weak_share - loss.value), ready.value * loss.stderr),
    )


def _relayed_loss(scenario: Scenario, snr_sd: np.ndarray, weak: np.ndarray) -> Predicted:
    """Pr(a slot is called weak, and a ready relay does not save it)."""
    if has_closed_form(scenario) or not weak.any():
        hypotheses = relayed_hypotheses(scenario)
        lost = sum(share * receiver_loss_at(scenario, powers, snr_sd) for share, powers in hypotheses)
        return Predicted(float(weak @ lost))
    from hor_phy.theory.simulation import GainSimulation

    chosen = drawn_evenly(snr_sd, weak, _RELAYED_SLOTS, np.random.default_rng(0))
    lost_share = float(GainSimulation(scenario, 0).relayed_losses(chosen)["top_receiver"].mean())
    weak_share = float(weak.sum())
    stderr = math.sqrt(lost_share * (1 - lost_share) / _RELAYED_SLOTS)
    return Predicted(weak_share * lost_share, weak_share * stderr)
