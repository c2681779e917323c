"""A lower bound on the P_E of every warden, by Pinsker's inequality. docs/covertness.md derives it.

The warden is given every gain, its noise level, and every symbol of S and R, but not the key.
"""

import functools
import math

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.fading import distribution_of, link_law
from hor_phy.fading.base import GainLaw
from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Overlay
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.fading import unit_quadrature

# Divergences, in nats. From 2 up the bound is 0, so the last stands for all that lie above it.
_GRID = np.concatenate([[0.0], np.geomspace(1e-10, 2.0, 600)])
_SERIES_BELOW_SNR = 0.01  # where s and I(s) cancel


def overlay_divergence(snr: np.ndarray, is_gaussian: bool) -> np.ndarray:
    """s − I(s): the Kullback–Leibler divergence of one symbol of overlay and noise from noise alone."""
    divergence = snr**2 * (1 / 2 - snr / 3 + snr**2 * (1 / 4 if is_gaussian else 5 / 12))
    is_loud = np.abs(snr) >= _SERIES_BELOW_SNR
    loud = snr[is_loud]
    if is_gaussian:
        divergence[is_loud] = loud - np.log1p(loud)
    else:
        noise, weights = np.polynomial.hermite_e.hermegauss(48)
        half_llr = loud[:, None] + np.sqrt(loud)[:, None] * noise
        log_cosh = np.logaddexp(half_llr, -half_llr) - math.log(2)
        divergence[is_loud] = 2 * log_cosh @ (weights / weights.sum()) - loud
    return divergence


def has_bound(scenario: Scenario) -> bool:
    """Whether the overlay's `powers` say all that D can see of it."""
    overlay = OVERLAYS[scenario.overlay]
    if overlay.amplitudes is not Overlay.amplitudes:
        return False
    # Symbols of its own must be declared Gaussian by the class that makes them, and not by a parent.
    maker = next(each for each in overlay.__mro__ if "symbols" in vars(each))
    if maker is not Overlay:
        return overlay.is_gaussian and bool(vars(maker).get("is_gaussian"))
    return not overlay.is_gaussian and overlay.powers(scenario)[0].overlay == 0


def p_e_bound(
    scenario: Scenario, symbols: int, slots: int, is_gaussian: bool, h_rd_hat: complex | None = None
) -> float | None:
    """Over `slots` independent slots of one hypothesis, each with `symbols` of R's data.

        P_E ≥ E[max(0, 1 − √(KL / 2))],    KL = Σ over slots of n (s − I(s))    (Pinsker's inequality)

    `is_gaussian` is about the covert symbols, which are otherwise QPSK. None where no bound is derived.

    >>> round(p_e_bound(Scenario(covert_ratio=0.02), 3888, 1, is_gaussian=True), 3)
    0.458
    """
    is_shaped = type(link_law(scenario, "rd")) is not GainLaw
    if not has_bound(scenario) or (is_shaped and h_rd_hat is None and _adds_powers(scenario)):
        return None
    overlay = OVERLAYS[scenario.overlay]
    quiet, sending = overlay.powers(scenario)
    snr, weights = _relay_snrs(scenario, h_rd_hat)
    data_snr = snr / (1 + quiet.overlay * snr)  # what R lays over its data under H0 is noise to D
    divergence = symbols * overlay_divergence(
        (sending.overlay - quiet.overlay) * data_snr, is_gaussian or overlay.is_gaussian
    )
    # A known symbol whose amplitude changes adds the SNR of that change.
    divergence += symbols * (math.sqrt(sending.forwarded) - math.sqrt(quiet.forwarded)) ** 2 * data_snr
    divergence += scenario.pilot_symbols * (math.sqrt(sending.pilot) - math.sqrt(quiet.pilot)) ** 2 * snr
    if not divergence.any():
        return 1.0
    shares = _sum_of(_on_grid(_neighbours(divergence), weights), slots)
    return float(np.clip(shares @ (1 - np.sqrt(_GRID / 2)), 0, 1))


def _adds_powers(scenario: Scenario) -> bool:
    """Whether g_RD is |ĥ|² + |h̃|², which has a known distribution only where both are Gaussian."""
    return scenario.csi_model == "paper" and distribution_of(scenario).unknown_gain_rd(scenario) > 0


def _relay_snrs(scenario: Scenario, h_rd_hat: complex | None) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of P_R g_RD / σ_D², as the channel draws it."""
    law, unknown = link_law(scenario, "rd"), distribution_of(scenario).unknown_gain_rd(scenario)
    if _adds_powers(scenario):
        shares, weights = unit_quadrature(0.25, 12)
        known = GainLaw(law.steady, max(law.scattered - unknown, 0.0))
        known = known if h_rd_hat is None else GainLaw(abs(h_rd_hat) ** 2, 0.0)
        gains = np.add.outer(known.quantile(shares), GainLaw(0.0, unknown).quantile(shares))
        weights = np.outer(weights, weights)
    else:
        shares, weights = unit_quadrature(0.04, 14)
        gains = (law if h_rd_hat is None else GainLaw(abs(h_rd_hat) ** 2, unknown)).quantile(shares)
    errors, error_weights = np.polynomial.legendre.leggauss(8 if scenario.noise_uncertainty_db else 1)
    noise_w = scenario.destination_noise_w * db_to_ratio(scenario.noise_uncertainty_db * errors)
    snrs = np.outer(gains, scenario.relay_power_w / noise_w)
    return snrs.ravel(), np.outer(weights, error_weights / 2).ravel()


def _neighbours(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node below each value, and the share that goes to the next so that the mean is kept."""
    below = np.minimum(np.searchsorted(_GRID, values, side="right") - 1, len(_GRID) - 2)
    return below, np.minimum((values - _GRID[below]) / np.diff(_GRID)[below], 1.0)


def _on_grid(neighbours: tuple[np.ndarray, np.ndarray], weights: np.ndarray) -> np.ndarray:
    below, upward = neighbours
    shares = np.bincount(below, weights * (1 - upward), len(_GRID))
    shares += np.bincount(below + 1, weights * upward, len(_GRID))
    return shares / shares.sum()


@functools.cache
def _neighbours_of_sums() -> tuple[np.ndarray, np.ndarray]:
    return _neighbours(np.add.outer(_GRID, _GRID).ravel())


def _sum_of(one: np.ndarray, count: int) -> np.ndarray:
    """The distribution of the sum of `count` independent divergences, by repeated doubling."""
    total = one
    for bit in f"{count:b}"[1:]:
        total = _on_grid(_neighbours_of_sums(), np.outer(total, total).ravel())
        if bit == "1":
            total = _on_grid(_neighbours_of_sums(), np.outer(total, one).ravel())
    return total
