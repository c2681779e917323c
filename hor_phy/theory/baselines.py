"""What the relay must beat: a direct link given its airtime, and a half-duplex relay given its energy."""

import math
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.chain import has_closed_form, stationary_law
from hor_phy.theory.fading import direct_share_below, unit_quadrature
from hor_phy.theory.harvest import relayed_hypotheses
from hor_phy.theory.outage import Outage, predict_outage
from hor_phy.theory.rectifier_range import harvest_gain_notice
from hor_phy.theory.sounding import predict_sounded

BASELINES = {
    "top_no_relay_equal_airtime": "a direct link with the same airtime",
    "top_half_duplex": "a half-duplex relay with the same energy",
}
_NODES, _WEIGHTS = unit_quadrature(0.15, 24.0)


@dataclass(frozen=True)
class Baselines:
    """Outages with an ideal code, to set beside `top_receiver`. `stderr` is of those that were simulated."""

    top_no_relay_equal_airtime: float
    top_half_duplex: float
    stderr: dict[str, float] = field(default_factory=dict)

    @property
    def outages(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in BASELINES}


def predict_baselines(scenario: Scenario) -> Baselines:
    codewords = scenario.codewords_per_slot
    slower_rate = scenario.target_rate * codewords / (codewords + scenario.relay_delay_codewords)
    weak = direct_share_below(scenario, scenario.snr_threshold)
    strong_but_lost = max(direct_share_below(scenario, scenario.required_snr) - weak, 0.0)
    p_ready, ready_stderr = _half_duplex_readiness(scenario)
    loss = _half_duplex_loss(scenario)
    return Baselines(
        direct_share_below(scenario, 2.0**slower_rate - 1.0),
        min(strong_but_lost + weak * (1.0 - p_ready) + p_ready * loss, 1.0),
        {} if ready_stderr is None else {"top_half_duplex": abs(weak - loss) * ready_stderr},
    )


def beside_receiver(scenario: Scenario, outage: Outage) -> dict[str, Any]:
    """The baselines, the predicted `top_receiver` that they rival, and the standard errors of all three."""
    baselines = predict_baselines(scenario)
    stderr = {name: error for name, error in outage.stderr.items() if name == "top_receiver"}
    return baselines.outages | {"top_receiver": outage.top_receiver, "stderr": stderr | baselines.stderr}


def predict_with_baselines(scenario: Scenario) -> dict[str, Any]:
    """The object of `hor theory --json`."""
    outage, baselines, sounded = (
        predict_outage(scenario),
        predict_baselines(scenario),
        predict_sounded(scenario),
    )
    stderr = outage.stderr | baselines.stderr | ({"top_sounded": sounded.stderr} if outage.stderr else {})
    predicted = asdict(outage) | baselines.outages | {"top_sounded": sounded.value, "stderr": stderr}
    return predicted | {"notices": [notice]} if (notice := harvest_gain_notice(scenario)) else predicted


def comparison_sentence(predicted: dict[str, Any]) -> str:
    """Which baselines beat the predicted `top_receiver`. A simulated lead must pass two standard errors."""
    stderr = predicted.get("stderr", {})
    groups: dict[str, list[str]] = {"beats": [], "ties with": [], "loses to": []}
    for name, meaning in BASELINES.items():
        lead = predicted[name] - predicted["top_receiver"]
        doubt = 2 * math.hypot(stderr.get(name, 0.0), stderr.get("top_receiver", 0.0))
        is_tie = abs(lead) <= max(doubt, 1e-9 * predicted[name])
        groups["ties with" if is_tie else "beats" if lead > 0 else "loses to"].append(meaning)
    clauses = (f"{verb} {' and '.join(rivals)}" for verb, rivals in groups.items() if rivals)
    return (
        f"As predicted for a real receiver and an ideal code, the full-duplex relay {', and '.join(clauses)}."
    )


def _half_duplex_readiness(scenario: Scenario) -> tuple[float, float | None]:
    """`p_ready`, and its standard error where it is simulated.

    R hears no echo, and harvests for half of a relayed slot. As η′ min(E / 2, C_M) = η′ / 2 min(E, 2 C_M),
    its battery is that of a full-duplex relay with these keys.
    """
    twin = scenario.model_copy(
        update={
            "si_residual": 0.0,
            "transfer_efficiency": scenario.transfer_efficiency / 2,
            "buffer_capacity_j": scenario.buffer_capacity_j * 2,
        }
    )
    if has_closed_form(twin):
        return min(float(stationary_law(twin)[twin.ready_level :].sum()), 1.0), None
    outage = predict_outage(twin)
    return outage.p_ready, outage.stderr["p_ready"]


def _half_duplex_loss(scenario: Scenario) -> float:
    """Pr(γ_SD < γ_th and γ_SD + B [γ_R ≥ x₂] < x₂), where x₂ is the SNR for twice the rate.

    With w the SNR of R's forwarded symbols at D, and δ the overlay's power over theirs,
    B = 2w / (1 + 2δw), which never reaches 1 / δ.
    """
    direct, to_relay, from_relay = (link_law(scenario, link) for link in ("sd", "sr", "rd"))
    needed = 4.0**scenario.target_rate - 1.0
    limit = min(needed, scenario.snr_threshold)
    decoder_w = max(1.0 - scenario.power_split, 1e-100) * scenario.source_power_w
    undecoded = to_relay.below(needed * scenario.relay_noise_w / decoder_w)
    total = 0.0
    for probability, powers in relayed_hypotheses(scenario):
        delta, forwarded_w = powers.ratio, powers.forwarded * scenario.relay_power_w
        corner = min(max(needed - 1 / delta, 0.0), limit) if delta else 0.0
        for low, high in pairwise(direct_share_below(scenario, snr) for snr in (0.0, corner, limit)):
            if high > low:
                gain_sd = direct.quantile(np.clip(low + (high - low) * _NODES, 1e-30, 1 - 1e-15))
                snr_sd = gain_sd * scenario.source_power_w / scenario.destination_noise_w
                missing = needed - np.minimum(snr_sd, limit)
                least_w = missing / (2 * np.maximum(1.0 - delta * missing, 1e-100))
                faint = from_relay.cdf(least_w * scenario.destination_noise_w / forwarded_w)
                total += probability * (high - low) * (undecoded + (1 - undecoded) * float(_WEIGHTS @ faint))
    return total
