"""What the paper says of detection, on its own example. A test's variant is the `csi_model`."""

import math
from dataclasses import replace

import numpy as np

from hor_phy.experiments.claims.claim import Claim
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_RIVAL, PAPERS_WARDEN
from hor_phy.theory.detection import RadiometerModel, average_errors

_H_SD, _H_RD_HAT = -0.001 - 0.0027j, 0.0261 + 0.0526j
_BY_SAMPLES = ("warden_samples", (100, 1000, 1_000_000, None))


def _model(scenario: Scenario, csi_model: str, **values: float) -> RadiometerModel:
    scenario = scenario.with_values(csi_model=csi_model, **values)
    return RadiometerModel.for_scenario(scenario, _H_SD, _H_RD_HAT, scenario.warden_samples or math.inf)


def _p_e(model: RadiometerModel, tau_w: np.ndarray | None = None) -> float:
    return float(np.add(*model.errors(model.best_threshold_w() if tau_w is None else tau_w)))


def _radiometer_is_best(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    model = _model(scenario, csi_model, warden_samples=1000)
    if scenario.warden == PAPERS_RIVAL:
        # At best, D subtracts both signals. The noise and the overlay are left.
        rival = _p_e(replace(model, source_w=0.0, relay_power_w=1e-9 * model.relay_power_w))
    else:
        # T is sufficient for Gaussian signals, so the likelihood ratio test errs by the densities' overlap.
        t_w = np.linspace(0, 10 * model.best_threshold_w(), 4001)
        rival = float(np.minimum(model.density(t_w, False), model.density(t_w, True)).sum() * t_w[1])
    return _p_e(model) - rival < 0.001, _p_e(model) - rival


def _formula_gives_the_error(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    model = _model(scenario, csi_model)
    excess = _p_e(model, model.paper_threshold_w()) - _p_e(model.as_in_the_paper())
    return abs(excess) < 0.01, excess


def _formula_gives_the_best_threshold(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    model = _model(scenario, csi_model)
    excess = _p_e(model, model.paper_threshold_w()) - _p_e(model)
    return excess < 0.002, excess


def _source_does_not_matter(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    spread = np.ptp([_p_e(_model(scenario, csi_model, source_power_dbm=dbm)) for dbm in (-30, -10, 0, 10)])
    return spread < 0.01, spread


def _snr_threshold_does_not_matter(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    cases = (scenario.with_values(csi_model=csi_model, snr_threshold=snr) for snr in (0.5, 10))
    spread = np.ptp([sum(average_errors(s, s.warden_samples or math.inf, "gaussian", True)) for s in cases])
    return spread < 0.01, spread


def _error_rises_with_beta(scenario: Scenario, csi_model: str) -> tuple[bool, float]:
    errors = [_p_e(_model(scenario, csi_model, csi_error=beta)) for beta in np.linspace(0.02, 1, 50).tolist()]
    return bool(np.diff(errors).min() > 0), errors[-1] - errors[0]


CLAIMS = (
    Claim("Lemma 1", "No test beats the radiometer, at n = 1000", "warden", (PAPERS_WARDEN, PAPERS_RIVAL),
          _radiometer_is_best, "its P_E less that of the best test open to that warden"),
    Claim("Theorem 2", "The formula gives P_E, to 0.01", *_BY_SAMPLES,
          _formula_gives_the_error, "P_E less the formula's"),
    Claim("Theorem 3", "The formula gives the best threshold, to 0.002 in P_E", *_BY_SAMPLES,
          _formula_gives_the_best_threshold, "P_E there less the least"),
    Claim("Remark 4", "The least P_E does not depend on the source's power, to 0.01", *_BY_SAMPLES,
          _source_does_not_matter, "its range from −30 to 10 dBm"),
    Claim("Remark 4", "Averaged over relayed slots, it does not depend on γ_th, to 0.01", *_BY_SAMPLES,
          _snr_threshold_does_not_matter, "its change from 0.5 to 10"),
    Claim("Corollary 2", "The least P_E rises with β", *_BY_SAMPLES,
          _error_rises_with_beta, "its rise from 0.02 to 1"),
)  # fmt: skip
