"""The wardens at D. All three judge the same relayed slots."""

from typing import Any

import numpy as np

from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.randomness import random_bits, stream_key
from hor_phy.dsp.reception import Reception
from hor_phy.nodes.combining import Pilots
from hor_phy.nodes.phy import Phy
from hor_phy.parameters.plan import RunPlan
from hor_phy.theory.detection import RadiometerModel


class Warden:
    def __init__(self, plan: RunPlan, phy: Phy) -> None:
        self.scenario = plan.scenario
        self.threshold_scale = 1.0
        self._phy = phy
        self._is_gaussian = plan.waveform == "gaussian"
        self._power_variance = float(self._is_gaussian)  # of one symbol of unit mean power
        if phy.is_coded:
            bits = random_bits(stream_key(0, "constellation"), np.arange(16), phy.codec.payload_bits)
            self._power_variance = float(np.var(np.abs(phy.codec.encode(bits)) ** 2))

    def radiometers(
        self, reception: Reception, pilots: Pilots, side: dict[str, Any] | None
    ) -> dict[str, Any]:
        """T, and the verdicts of the paper's radiometer and of the one that learns from the pilots.

        Call it before anything is subtracted. Without side information, the second stands in for the first.
        """
        data, scenario = self._phy.frame.source_data, self.scenario
        start = data.start + min(max(reception.delay_symbols, 1), self._phy.frame.data_symbols - 1)
        stop = min(start + (scenario.warden_samples or data.stop), data.stop)
        t_w = mean_power(reception.symbols("source", slice(start, stop)))
        samples = (stop - start) * scenario.effective_sample_share

        source_alone = reception.symbols("source", slice(data.start, start))
        learnt = self._learnt_model(pilots, source_alone, samples)
        told = learnt if side is None else self._told_model(side, samples)
        return {
            "t_w": t_w,
            **self._judge(told, t_w, ""),
            **self._judge(learnt, t_w, "pilot_"),
            "pilot_csi_error": learnt.unknown_gain / scenario.mean_gain("rd"),
            "warden_samples": stop - start,
            "warden_effective_samples": told.samples,
            "warden_source_w": told.source_w,
            "warden_noise_w": told.noise_w,
            "warden_known_gain": told.known_gain,
            "warden_unknown_gain": told.unknown_gain,
        }

    def residual_ratio(self, residual_w: np.ndarray, pilots: Pilots) -> np.ndarray:
        """The cancelling warden's statistic: its estimate of P_Δ / P_R from what subtraction left."""
        return (residual_w - self._noise_floor_w(pilots)) / pilots.relay_w

    def _noise_floor_w(self, pilots: Pilots) -> np.ndarray:
        """D's nominal noise and the pilots' estimate, each weighted by its precision in decibels."""
        nominal_w = self.scenario.destination_noise_w
        prior_variance = (self.scenario.noise_uncertainty_db * np.log(10) / 10) ** 2 / 3
        pilot_variance = 1 / (2 * (self._phy.frame.pilot_symbols - 1))
        weight = prior_variance / (prior_variance + pilot_variance)
        return nominal_w * (pilots.noise_w / nominal_w) ** weight

    def _judge(self, model: RadiometerModel, t_w: np.ndarray, prefix: str) -> dict[str, Any]:
        threshold_w = self.threshold_scale * model.warden_threshold_w(self.scenario)
        p_fa, p_md = model.errors(threshold_w)
        columns = {"threshold_w": threshold_w, "decision": t_w > threshold_w}
        columns |= {"p_fa_predicted": p_fa, "p_md_predicted": p_md}
        return {prefix + name: values for name, values in columns.items()}

    def _told_model(self, side: dict[str, Any], samples: float) -> RadiometerModel:
        scenario = self.scenario
        return self._model(
            source_w=scenario.source_power_w * np.array(side["gain_sd"]),
            noise_w=side["noise_w"],
            known_gain=np.array(side["known_gain_rd"]),
            unknown_gain=scenario.unknown_gain_rd,
            samples=samples,
            csi_model=scenario.csi_model,
            noise_uncertainty_db=scenario.noise_uncertainty_db,
        )

    def _learnt_model(self, pilots: Pilots, source_alone: np.ndarray, samples: float) -> RadiometerModel:
        """h_RD by minimum mean square error from R's pilot; S and the noise from before R starts."""
        scenario = self.scenario
        error = pilots.noise_w / (self._phy.frame.pilot_symbols * scenario.relay_power_w)
        shrink = scenario.mean_gain("rd") / (scenario.mean_gain("rd") + error)
        base_w = np.maximum(mean_power(source_alone), 1e-30)
        noise_w = np.minimum(pilots.noise_w, base_w)
        base_samples = source_alone.shape[1] * scenario.effective_sample_share
        return self._model(
            source_w=base_w - noise_w,
            noise_w=noise_w,
            known_gain=shrink**2 * pilots.relay_w / scenario.relay_power_w,
            unknown_gain=shrink * error,
            samples=samples,
            base_variance=_variance(noise_w, [base_w - noise_w], self._power_variance) / base_samples,
            csi_model="coherent",
        )

    def _model(self, *, samples: float, base_variance: Any = 0.0, **fields: Any) -> RadiometerModel:
        """The model knows Gaussian and constant-power symbols. Other spread of T counts as fewer samples."""
        scenario = self.scenario
        relay_w = scenario.relay_power_w * (fields["known_gain"] + fields["unknown_gain"])
        signals_w = [fields["source_w"], relay_w]
        modelled = _variance(fields["noise_w"], signals_w, float(self._is_gaussian))
        actual = _variance(fields["noise_w"], signals_w, self._power_variance) / samples + base_variance
        return RadiometerModel(
            samples=np.maximum(modelled / actual, 1.0),
            relay_power_w=scenario.relay_power_w,
            covert_power_w=scenario.covert_power_w,
            waveform="gaussian" if self._is_gaussian else "qpsk",
            **fields,
        )


def _variance(noise_w: Any, signals_w: list[Any], power_variance: float) -> Any:
    """Var |y|² for one sample of independent signals in Gaussian noise."""
    variance, below_w = noise_w**2, noise_w
    for signal_w in signals_w:
        variance = variance + 2 * signal_w * below_w + power_variance * signal_w**2
        below_w = below_w + signal_w
    return variance
