"""The law of T from what a radiometer was told or has learnt, which the radiometers share."""

from typing import Any

import numpy as np

from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.randomness import random_bits, stream_key
from hor_phy.dsp.watch import Watch
from hor_phy.parameters.plan import RunPlan
from hor_phy.theory.detection import RadiometerModel, unknown_gain_rd

_LOWEST_16QAM_RATE = 1.9


def has_modelled_symbols(plan: RunPlan) -> bool:
    """The model knows Gaussian and constant-power symbols.

    16-QAM's spread of power differs with the hypothesis, and with whether R decoded.
    """
    return plan.waveform != "coded" or plan.scenario.target_rate < _LOWEST_16QAM_RATE


class Radiometry:
    def __init__(self, plan: RunPlan, phy: Phy) -> None:
        self._is_gaussian = plan.waveform == "gaussian"
        self._power_variance = float(self._is_gaussian)  # of one symbol of unit mean power
        if phy.is_coded:
            bits = random_bits(stream_key(0, "constellation"), np.arange(16), phy.codec.payload_bits)
            self._power_variance = float(np.var(np.abs(phy.codec.encode(bits)) ** 2))

    def told_model(self, watch: Watch, side: dict[str, Any]) -> RadiometerModel:
        scenario = watch.scenario
        return self._model(
            watch,
            source_w=scenario.source_power_w * np.array(side["gain_sd"]),
            noise_w=side["noise_w"],
            known_gain=np.array(side["known_gain_rd"]),
            unknown_gain=unknown_gain_rd(scenario),
            csi_model=scenario.csi_model,
            noise_uncertainty_db=scenario.noise_uncertainty_db,
        )

    def learnt_model(self, watch: Watch) -> RadiometerModel:
        """h_RD by minimum mean square error from R's pilot; S and the noise from before R starts."""
        scenario, pilots = watch.scenario, watch.pilots
        source_alone = watch.reception.symbols("source", watch.source_alone)
        error = pilots.noise_w / (watch.phy.frame.pilot_symbols * scenario.relay_power_w)
        shrink = scenario.mean_gain("rd") / (scenario.mean_gain("rd") + error)
        base_w = np.maximum(mean_power(source_alone), 1e-30)
        noise_w = np.minimum(pilots.noise_w, base_w)
        base_samples = source_alone.shape[1] * scenario.effective_sample_share
        return self._model(
            watch,
            source_w=base_w - noise_w,
            noise_w=noise_w,
            known_gain=shrink**2 * pilots.relay_w / scenario.relay_power_w,
            unknown_gain=shrink * error,
            base_variance=_variance(noise_w, [base_w - noise_w], self._power_variance) / base_samples,
            csi_model="coherent",
        )

    def _model(self, watch: Watch, *, base_variance: Any = 0.0, **fields: Any) -> RadiometerModel:
        """The model knows Gaussian and constant-power symbols. Other spread of T counts as fewer samples."""
        scenario = watch.scenario
        samples = watch.overlap_symbols * scenario.effective_sample_share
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
