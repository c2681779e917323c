"""The predicted outage of a scenario."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import has_closed_form, mean_direct_snr, stationary_law
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.relayed_loss import paper_loss, receiver_loss

_SEED = 0
_FIRST_SLOTS, _MAX_SLOTS, _PRECISION = 1 << 21, 20_000_000, 0.003


@dataclass(frozen=True)
class Outage:
    """`top` = `top_fs` + `top_peh` is by the paper's rule, and `top_receiver` by a real receiver's.

    `stationary` is the law of the battery's level, or None for a continuous battery. `stderr` has the
    standard error of each figure that was simulated.
    """

    q_sd: float
    p_ready: float
    top_fs: float
    top_peh: float
    top: float
    top_no_relay: float
    top_receiver: float
    stationary: np.ndarray | None
    method: Literal["analytical", "simulation"] = "analytical"
    stderr: dict[str, float] = field(default_factory=dict)


def predict_outage(scenario: Scenario) -> Outage:
    """From the battery's chain where that holds, and otherwise from a seeded gain-level simulation.

        p_ready = Σ ξ_i over i ≥ φ                             the paper's Theorem 1
        top_fs  = p_ready Pr(γ_SD < γ_th and γ_D < x)          Theorem 4
        top_peh = q (1 − p_ready) + Pr(γ_th ≤ γ_SD < x)        Theorem 5
        top     = top_fs + top_peh                             Corollary 3

    >>> outage = predict_outage(Scenario())
    >>> round(outage.top, 5), round(outage.top_receiver, 5), round(outage.top_no_relay, 5)
    (0.02111, 0.0273, 0.0332)
    """
    return _analyse(scenario) if has_closed_form(scenario) else _simulate(scenario)


def with_required_snr(scenario: Scenario, required_snr: float) -> Scenario:
    """The scenario with x replaced. The model knows the rate through x alone."""
    if not 0 < required_snr < math.inf:
        raise InputError(f"required_snr = {required_snr}: should be above 0 and finite")
    return scenario.model_copy(update={"target_rate": math.log2(1.0 + required_snr)})


def _analyse(scenario: Scenario) -> Outage:
    stationary = stationary_law(scenario)
    p_ready = min(float(stationary[scenario.ready_level :].sum()), 1.0)
    weak = direct_share_below(scenario, scenario.snr_threshold)
    mean, shortfall = mean_direct_snr(scenario), max(scenario.required_snr - scenario.snr_threshold, 0.0)
    strong_but_lost = math.exp(-scenario.snr_threshold / mean) * -math.expm1(-shortfall / mean)
    top_peh = min(weak * float(stationary[: scenario.ready_level].sum()) + strong_but_lost, 1.0)
    top_fs = min(p_ready * paper_loss(scenario), 1.0)
    return Outage(
        q_sd=weak,
        p_ready=p_ready,
        top_fs=top_fs,
        top_peh=top_peh,
        top=min(top_fs + top_peh, 1.0),
        top_no_relay=direct_share_below(scenario, scenario.required_snr),
        top_receiver=min(top_peh + p_ready * receiver_loss(scenario), 1.0),
        stationary=stationary,
    )


def _simulate(scenario: Scenario) -> Outage:
    # Numba and SciPy take longer to import than the chain takes to solve.
    from hor_phy.statistics.shares import Z_95
    from hor_phy.theory.estimation import StoppingRule, measure_outage
    from hor_phy.theory.simulation import GainSimulation

    simulation = GainSimulation(scenario, _SEED, _FIRST_SLOTS, keep_levels=True)
    measured = measure_outage(scenario, simulation, StoppingRule(_MAX_SLOTS, _PRECISION), "always")
    counts = measured.battery.level_counts
    stationary = None if scenario.continuous_battery else counts / counts.sum()
    values = {name: estimate.value for name, estimate in measured.estimates.items()}
    return Outage(
        q_sd=direct_share_below(scenario, scenario.snr_threshold),
        p_ready=values["p_ready"],
        top_fs=values["top_fs"],
        top_peh=values["top_peh"],
        top=values["top"],
        top_no_relay=direct_share_below(scenario, scenario.required_snr),
        top_receiver=values["top_receiver"],
        stationary=stationary,
        method="simulation",
        stderr={name: estimate.reach / Z_95 for name, estimate in measured.estimates.items()},
    )
