"""What a radiometer at D can tell: its thresholds, and its errors at any threshold."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.fading import distribution_of, link_law
from hor_phy.fading.base import GainLaw
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory import radiometer_law
from hor_phy.theory.fading import unit_quadrature, weak_direct_gain

WAVEFORMS = ("gaussian", "qpsk")
PerSlot = float | np.ndarray


def unknown_gain_rd(scenario: Scenario) -> float:
    """β Ω_RD: the variance of h̃, the unknown part of h_RD = ĥ + h̃ (the paper's Section IV-A)."""
    return distribution_of(scenario).unknown_gain_rd(scenario)


def require_papers_data(scenario: Scenario) -> None:
    if not OVERLAYS[scenario.overlay].has_papers_data(scenario):
        raise InputError(
            f"overlay = {scenario.overlay!r}: the radiometer's model is for the paper's overlay, and "
            "predicts nothing here; `hor warden` measures P_E"
        )


@dataclass(frozen=True)
class RadiometerModel:
    """The law of T, the mean power of `samples` samples, as the warden knows it. It says H1 when T ≥ τ.

    The first five fields are numbers, or arrays with one value per slot. `source_w` is P_S g_SD,
    `known_gain` is |ĥ|², and `unknown_gain` is the variance of h̃. The true noise level is uniform in dB
    within ± `noise_uncertainty_db` of `noise_w`.
    """

    source_w: PerSlot
    noise_w: PerSlot
    known_gain: PerSlot
    unknown_gain: PerSlot
    samples: PerSlot
    relay_power_w: float
    covert_power_w: float
    csi_model: str
    waveform: str
    noise_uncertainty_db: float = 0.0

    @classmethod
    def for_scenario(
        cls, scenario: Scenario, h_sd: Any, h_rd_hat: Any, samples: PerSlot, waveform: str = "gaussian"
    ) -> "RadiometerModel":
        """`samples` is the number taken. However coloured the noise is, they count as one at least."""
        require_papers_data(scenario)
        return cls(
            source_w=scenario.source_power_w * np.abs(h_sd).astype(float) ** 2,
            noise_w=scenario.destination_noise_w,
            known_gain=np.abs(h_rd_hat).astype(float) ** 2,
            unknown_gain=unknown_gain_rd(scenario),
            samples=np.maximum(samples * scenario.effective_sample_share, np.minimum(samples, 1.0)),
            relay_power_w=scenario.relay_power_w,
            covert_power_w=scenario.covert_power_w,
            csi_model=scenario.csi_model,
            waveform=waveform,
            noise_uncertainty_db=scenario.noise_uncertainty_db,
        )

    def as_in_the_paper(self) -> "RadiometerModel":
        """The same slots as the paper's theorems see them: no cross term, known noise, and n → ∞."""
        return replace(self, csi_model="paper", samples=math.inf, noise_uncertainty_db=0.0)

    def best_threshold_w(self) -> np.ndarray:
        """The τ of least P_FA + P_MD.

        Without an overlay every τ is as bad, and this is T's mean. Where the two laws overlap by less than
        about 1e-12, it is a point in the gap between them.
        """
        tau_w = self._evaluate(radiometer_law.THRESHOLD, 0.0, self.covert_power_w)
        if self.csi_model == "paper" and self.noise_uncertainty_db == 0 and self.covert_power_w > 0:
            # The search only comes near the jump in H1's density; the closed form lands on it.
            exact = np.isinf(self.samples) & np.greater(self.unknown_gain, 1e-9 * self.known_gain)
            return np.where(exact, self.paper_threshold_w(), tau_w) if exact.any() else tau_w
        return tau_w

    def paper_threshold_w(self) -> np.ndarray:
        """The paper's Theorem 3: the best threshold for `csi_model = "paper"`, as n → ∞.

            τ* = P_S g_SD + σ_D² + (P_R + P_Δ) max(|ĥ|², β Ω_RD (P_R / P_Δ) ln(1 + P_Δ / P_R))

        P_E there is its Corollary 1. On its example, that is far below what a physical channel gives:

        >>> model = RadiometerModel.for_scenario(Scenario(), -0.001 - 0.0027j, 0.0261 + 0.0526j, math.inf)
        >>> tau_w = model.paper_threshold_w()
        >>> [round(float(sum(each.errors(tau_w))), 3) for each in (model.as_in_the_paper(), model)]
        [0.493, 0.896]
        """
        source_w, noise_w, known, unknown = (self._slots[..., column] for column in range(4))
        ratio = self.covert_power_w / self.relay_power_w
        gain = np.maximum(known, unknown * (math.log1p(ratio) / ratio if ratio else 1.0))
        return np.asarray(source_w + noise_w + (self.relay_power_w + self.covert_power_w) * gain)

    def false_alarm_threshold_w(self, rate: float) -> np.ndarray:
        if not 1e-9 <= rate < 1:
            raise InputError(f"false_alarm_rate = {rate}: should be at least 1e-9 and less than 1")
        return self._evaluate(radiometer_law.THRESHOLD, rate, 0.0)

    def chosen_threshold_w(self, scenario: Scenario) -> np.ndarray:
        """The scenario's `warden_threshold_w`, or the τ for its `false_alarm_rate`, or else the best."""
        if scenario.warden_threshold_w is not None:
            return np.full(self._slots.shape[:-1], scenario.warden_threshold_w)
        if scenario.false_alarm_rate is not None:
            return self.false_alarm_threshold_w(scenario.false_alarm_rate)
        return self.best_threshold_w()

    def warden_threshold_w(self, scenario: Scenario) -> np.ndarray:
        """The τ that D uses: the chosen one, with "best" taken for Gaussian signals whatever is sent."""
        rule = self if scenario.false_alarm_rate else replace(self, waveform="gaussian")
        return rule.chosen_threshold_w(scenario)

    def errors(self, tau_w: PerSlot) -> tuple[np.ndarray, np.ndarray]:
        """P_FA = Pr(T ≥ τ | H0) and P_MD = Pr(T < τ | H1). `as_in_the_paper`, they are its Theorem 2:

            P_FA = exp((j₀ − τ) / (β P_R Ω_RD))                  for τ ≥ j₀, else 1
            P_MD = 1 − exp((j₁ − τ) / (β (P_R + P_Δ) Ω_RD))      for τ ≥ j₁, else 0

        with j₀ = P_S g_SD + P_R |ĥ|² + σ_D² and j₁ = j₀ + P_Δ |ĥ|².
        """
        return (
            self._evaluate(radiometer_law.ABOVE, tau_w, 0.0),
            self._evaluate(radiometer_law.BELOW, tau_w, self.covert_power_w),
        )

    def density(self, t_w: PerSlot, covert: bool) -> np.ndarray:
        """Of T, per watt, under H1 if `covert`. Zero where T is a constant."""
        return self._evaluate(radiometer_law.DENSITY, t_w, self.covert_power_w if covert else 0.0)

    @cached_property
    def _slots(self) -> np.ndarray:
        """(..., 5): the per-slot fields, checked."""
        if self.waveform not in WAVEFORMS:
            raise InputError(f"waveform = {self.waveform!r}: should be 'gaussian' or 'qpsk'")
        if self.csi_model not in ("coherent", "paper"):
            raise InputError(f"csi_model = {self.csi_model!r}: should be 'coherent' or 'paper'")
        fields = (self.source_w, self.noise_w, self.known_gain, self.unknown_gain, self.samples)
        slots = np.empty((*np.broadcast(*fields).shape, 5))
        for column, field in enumerate(fields):
            slots[..., column] = field
        if not ((slots >= _LEAST) & (slots <= _MOST)).all() or not self.relay_power_w > 0:
            raise InputError(
                "a radiometer needs finite powers and gains, none negative, noise and relay power above 0, "
                "and 1 sample or more"
            )
        return slots

    def _evaluate(self, what: int, argument: PerSlot, covert_w: float) -> np.ndarray:
        shape = np.broadcast(self._slots[..., 0], argument).shape
        rows = np.empty((*shape, 6))
        rows[..., :5], rows[..., 5] = self._slots, argument
        return radiometer_law.evaluate(
            what,
            rows.reshape(-1, 6),
            float(self.relay_power_w),
            float(covert_w),
            self.csi_model == "coherent",
            self.waveform == "qpsk",
            self.noise_uncertainty_db * math.log(10) / 10,
        ).reshape(shape)


_LEAST = np.array([0.0, 1e-60, 0.0, 0.0, 1.0])
_MOST = np.array([1e30, 1e30, 1e30, 1e30, math.inf])


def has_gaussian_csi_error(scenario: Scenario, h_rd_hat: object) -> bool:
    """Whether h̃ is Gaussian given ĥ, as the model takes it. About a fixed ĥ it is drawn so."""
    return h_rd_hat is not None or distribution_of(scenario).has_gaussian_csi_error(scenario)


def side_information_laws(
    scenario: Scenario, h_sd: complex | None, h_rd_hat: complex | None
) -> tuple[GainLaw, GainLaw]:
    """The laws of g_SD and |ĥ|². A gain that is given is constant."""
    if not has_gaussian_csi_error(scenario, h_rd_hat):
        raise InputError(
            f"with fading = {scenario.fading!r} the unknown part of h_RD is not Gaussian, so the "
            "radiometer's errors have no prediction. Set csi_error = 0, fix ĥ, or measure them with "
            "`hor warden` or the flowgraph engine"
        )
    direct, relayed = link_law(scenario, "sd"), link_law(scenario, "rd")
    known_scatter = (1.0 - scenario.csi_error) * relayed.scattered
    known = replace(relayed, scattered=known_scatter) if known_scatter else GainLaw(relayed.steady, 0.0)
    if h_sd is not None:
        direct = GainLaw(abs(h_sd) ** 2, 0.0)
    if h_rd_hat is not None:
        known = GainLaw(abs(h_rd_hat) ** 2, 0.0)
    return direct, known


def model_over_fading(
    scenario: Scenario,
    samples: float,
    waveform: str,
    weak_only: bool,
    h_sd: complex | None = None,
    h_rd_hat: complex | None = None,
) -> tuple[RadiometerModel, np.ndarray]:
    """Slots at the nodes of a quadrature over h_SD and ĥ, unless given, and the weights that average them."""
    direct, known = side_information_laws(scenario, h_sd, h_rd_hat)
    fixed = np.array([0.5]), np.ones(1)
    direct_shares, direct_weights = unit_quadrature(1.0, 13.0) if direct.scattered else fixed
    known_shares, known_weights = unit_quadrature(0.25, 13.0) if known.scattered else fixed
    is_weak = weak_only and h_sd is None
    direct_gains = weak_direct_gain(scenario, direct_shares) if is_weak else direct.quantile(direct_shares)
    gain_sd, known_gain = np.meshgrid(direct_gains, known.quantile(known_shares))
    model = RadiometerModel.for_scenario(
        scenario, np.sqrt(gain_sd.ravel()), np.sqrt(known_gain.ravel()), samples, waveform
    )
    return model, np.outer(known_weights, direct_weights).ravel()


@dataclass(frozen=True)
class Detection:
    """A radiometer's errors, averaged over slots. `tau_w` is None where each slot has its own."""

    tau_w: float | None
    p_fa: float
    p_md: float

    @classmethod
    def at(cls, tau_w: np.ndarray, model: RadiometerModel, weights: np.ndarray) -> "Detection":
        p_fa, p_md = (min(float(weights @ errors), 1.0) for errors in model.errors(tau_w))
        return cls(float(tau_w[0]) if np.ptp(tau_w) == 0 else None, p_fa, p_md)

    @property
    def p_e(self) -> float:
        """P_E = P_FA + P_MD (the paper's Section IV-B)."""
        return self.p_fa + self.p_md


def average_errors(scenario: Scenario, samples: float, waveform: str, weak_only: bool) -> tuple[float, float]:
    """P_FA and P_MD at each slot's best threshold, averaged over ĥ and h_SD.

        E[min over τ of (P_FA + P_MD)]    the paper's Corollary 1, over the fading

    `weak_only` takes h_SD given γ_SD < γ_th, as it is in relayed slots.

    >>> models = (Scenario(csi_model=name) for name in ("paper", "coherent"))
    >>> [round(sum(average_errors(each, math.inf, "gaussian", True)), 3) for each in models]
    [0.816, 0.922]
    """
    model, weights = model_over_fading(scenario, samples, waveform, weak_only)
    detection = Detection.at(model.best_threshold_w(), model, weights)
    return detection.p_fa, detection.p_md
