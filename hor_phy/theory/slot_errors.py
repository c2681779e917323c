"""The predicted slot error rate: a real code, and a protocol that acts on estimates from pilots."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.coded_slots import CodedSlots
from hor_phy.theory.fading import unit_quadrature
from hor_phy.theory.simulation import GainSimulation
from hor_phy.theory.sounding import called_weak, drawn_evenly, sounded_readiness

_BATCH_SLOTS, _MOST_CODEWORDS, _PRECISION = 1 << 14, 1 << 20, 0.003
_SAFE_MARGIN_DB = 8.0  # above the error curve, where not even the shortest pilot loses a direct slot


@dataclass(frozen=True)
class LossRate:
    """A share of slots lost, its standard error, and what a link with no relay would lose of those slots."""

    value: float
    stderr: float
    without_relay: float


@dataclass(frozen=True)
class SlotErrors:
    overall: LossRate
    relayed: LossRate | None  # None where no slot is ever called weak


def predict_coded_errors(scenario: Scenario, curve: CodeCurve) -> SlotErrors:
    shares, weights = unit_quadrature(0.01, 25.0)
    snr_per_gain = scenario.source_power_w / scenario.destination_noise_w
    snr_sd = snr_per_gain * link_law(scenario, "sd").quantile(shares)
    weak = weights * called_weak(snr_sd, scenario.snr_threshold, scenario.pilot_symbols)
    at_risk = snr_sd < _safe_snr(curve)

    def total(
        loss: Callable[[CodedSlots], np.ndarray], mass: np.ndarray, codewords: int, beside: float = 0.0
    ) -> np.ndarray:
        """Pr(one of these slots, lost), and its standard error, which is small `beside` other losses."""
        if (probability := mass.sum()) <= 0:
            return np.zeros(2)
        random = np.random.default_rng(0)
        losses: np.ndarray = np.empty(0)
        while True:
            chosen = drawn_evenly(snr_sd, mass, _BATCH_SLOTS, random)
            losses = np.append(losses, loss(CodedSlots(scenario, curve, chosen, random)))
            mean, stderr = losses.mean(), losses.std() / math.sqrt(len(losses))
            if (
                stderr <= _PRECISION * (mean + beside / probability)
                or len(losses) * codewords >= _MOST_CODEWORDS
            ):
                return probability * np.array([mean, stderr])

    relayed = total(CodedSlots.relayed_loss, weak, scenario.codewords_per_slot)
    direct = total(CodedSlots.direct_loss, (weights - weak) * at_risk, 1, beside=relayed[0])
    unaided = total(CodedSlots.direct_loss, weak * at_risk, 1)[0]
    weak_share = min(float(weak.sum()), 1.0)
    p_ready, ready_stderr = sounded_readiness(scenario)
    overall = LossRate(
        min(float(direct[0] + p_ready * relayed[0] + (1 - p_ready) * weak_share), 1.0),
        math.hypot(direct[1], p_ready * relayed[1], ready_stderr * (weak_share - relayed[0])),
        min(float(direct[0] + unaided), 1.0),
    )
    if not weak_share:
        return SlotErrors(overall, None)
    return SlotErrors(
        overall, LossRate(*(min(float(each) / weak_share, 1.0) for each in (*relayed, unaided)))
    )


def _safe_snr(curve: CodeCurve) -> float:
    return float(db_to_ratio(curve.errors[0][-1] + _SAFE_MARGIN_DB))


class CodedSimulation(GainSimulation):
    """The same model slot by slot. Its `top_receiver` is the slot error rate."""

    margins = (1.5, 3.0, 6.0)

    def __init__(self, scenario: Scenario, curve: CodeCurve, seed: int) -> None:
        super().__init__(scenario, seed)
        self._curve = curve

    def _slots(self, snr_sd: np.ndarray) -> CodedSlots:
        return CodedSlots(self.scenario, self._curve, snr_sd, self._random)

    def _is_weak(self, snr_sd: np.ndarray) -> np.ndarray:
        return self._slots(snr_sd).sounded_snr() < self.scenario.snr_threshold

    def _is_lost_directly(self, snr_sd: np.ndarray) -> np.ndarray:
        lost = snr_sd < _safe_snr(self._curve)
        lost[lost] = self._random.random(lost.sum()) < self._slots(snr_sd[lost]).direct_loss()
        return lost

    def _relay(self, snr_sd: np.ndarray, source_w: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        losses, buffered_j = super()._relay(snr_sd, source_w)
        lost = self._random.random(len(snr_sd)) < self._slots(snr_sd).relayed_loss()
        return losses | {"top_receiver": lost}, buffered_j
