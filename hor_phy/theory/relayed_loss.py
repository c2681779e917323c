"""Pr(the direct link is weak, and a ready relay does not save the slot), under Rayleigh fading.

Each is one integral over s = γ_SD, cut wherever the integrand has a corner. Below, w is the SNR of R's
forwarded symbols at D and δ the overlay's power over theirs, so that A = s / (1 + δw) and
B = w / (1 + δw).
"""

import math
from collections.abc import Iterable

import numpy as np

from hor_phy.overlays.base import Powers
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import mean_direct_snr
from hor_phy.theory.fading import unit_quadrature
from hor_phy.theory.harvest import relayed_hypotheses

_NODES, _WEIGHTS = unit_quadrature(0.3, 33.0)


def paper_loss(scenario: Scenario) -> float:
    """Pr(γ_SD < γ_th and γ_SD + min(γ_R, B) < x): the paper's Lemma 2 under H0, and Lemma 3 under H1.

        ∫ f(s) [1 − Pr(γ_R ≥ x − s) Pr(B ≥ x − s)] ds,    from 0 to min(x, γ_th)

    where f is the density of γ_SD. The paper integrates up to γ_th, which is wrong above x.

    >>> round(paper_loss(Scenario()), 5)
    0.01957
    """
    x, total = scenario.required_snr, 0.0
    for probability, powers in relayed_hypotheses(scenario):
        delta = powers.ratio
        corners = [x - 1 / delta] if delta else []
        snr_sd, weights = _over_direct_snr(scenario, min(x, scenario.snr_threshold), corners)
        missing = np.maximum(x - snr_sd, 0.0)
        least_w = missing / np.maximum(1.0 - delta * missing, 1e-100)
        depth = _relay_depth(scenario, powers, missing) + least_w / _mean_relayed_snr(scenario, powers)
        total -= probability * float(weights @ np.expm1(-depth))
    return total


def receiver_loss(scenario: Scenario) -> float:
    """The same by the receiver's rule."""
    total = 0.0
    for probability, powers in relayed_hypotheses(scenario):
        corners = receiver_corners(scenario.required_snr, powers.ratio)
        snr_sd, weights = _over_direct_snr(scenario, scenario.snr_threshold, corners)
        total += probability * float(weights @ receiver_loss_at(scenario, powers, snr_sd))
    return total


def receiver_loss_at(scenario: Scenario, powers: Powers, snr_sd: np.ndarray) -> np.ndarray:
    """Given γ_SD: by A + B / (1 + A) < x where R decodes, and A / (1 + B) < x where it does not."""
    x, delta, mean_w = scenario.required_snr, powers.ratio, _mean_relayed_snr(scenario, powers)
    jammed = np.exp(-np.maximum(snr_sd / x - 1.0, 0.0) / ((1.0 + delta) * mean_w))
    depth = float(_relay_depth(scenario, powers, x))
    return math.exp(-depth) * _combining_fails(snr_sd, x, delta, mean_w) - math.expm1(-depth) * jammed


def _mean_relayed_snr(scenario: Scenario, powers: Powers) -> float:
    return powers.forwarded * scenario.relay_power_w * scenario.mean_gain("rd") / scenario.destination_noise_w


def _relay_depth(scenario: Scenario, powers: Powers, sinr: float | np.ndarray) -> np.ndarray:
    """−ln Pr(γ_R ≥ y) for y = `sinr`: R's factor in the distribution of Y, in the paper's Section V.

    Pr(γ_R ≥ y) = exp(−y σ_R² / ((1−ρ) P_S Ω_SR)) / (1 + y k P Ω_RR / (P_S Ω_SR))
    """
    source_w = scenario.source_power_w * scenario.mean_gain("sr")
    echo_w = scenario.decoder_si_residual * scenario.relay_power_w * powers.data * scenario.mean_gain("rr")
    noise_w = scenario.relay_noise_w / max(1.0 - scenario.power_split, 1e-100)
    return sinr * (noise_w / source_w) + np.log1p(sinr * (echo_w / source_w))


def _over_direct_snr(
    scenario: Scenario, limit: float, corners: Iterable[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in γ_SD from 0 to `limit`, and weights that include its density."""
    mean = mean_direct_snr(scenario)
    limit = min(limit, 50.0 * mean)
    cuts = np.array([0.0, *sorted(corner for corner in corners if 0 < corner < limit), limit])[:, None]
    widths = cuts[1:] - cuts[:-1]
    snr_sd = (cuts[:-1] + widths * _NODES).ravel()
    return snr_sd, (widths / mean * _WEIGHTS).ravel() * np.exp(-snr_sd / mean)


def receiver_corners(x: float, delta: float) -> list[float]:
    """The s at which a root of the quadratic in `_combining_fails` appears, crosses 0 or flees."""
    reciprocals = [1.0 / x]
    if 2 * x * delta != 1:
        reciprocals.append(delta * (1 - x) / (2 * x * delta - 1))
    if x * delta <= 1:
        reciprocals += [delta * (1 - x) + sign * 2 * math.sqrt(delta * (1 - x * delta)) for sign in (-1, 1)]
    return [1.0 / value for value in reciprocals if value > 0]


def _combining_fails(s: np.ndarray, x: float, delta: float, mean_w: float) -> np.ndarray:
    """Pr(A + B / (1 + A) < x) over w. The condition is a w² + b w + c < 0."""
    a, b, c = delta * (1 - x * delta), 1 - 2 * x * delta + s * (delta * (1 - x)), (s + 1) * (s - x)
    discriminant = (1 - delta * (1 - x) * s) ** 2 - 4 * a * s * s
    half = -(b + np.copysign(np.sqrt(np.maximum(discriminant, 0.0)) + 1e-100, b)) / 2
    far = half / (a if abs(a) > 1e-100 else math.copysign(1e-100, a))
    roots = np.maximum([far, c / half], 0.0) / mean_w
    low, high = roots.min(axis=0), roots.max(axis=0)
    if a < 0:
        return np.exp(-high) - np.expm1(-low)
    return np.where(discriminant > 0, -np.exp(-low) * np.expm1(low - high), 0.0)
