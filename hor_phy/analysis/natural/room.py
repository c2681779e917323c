"""A moving channel as the slots meet it, simulated from each link's fit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hor_phy.analysis.natural.gain_fit import LinkFit
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.coded_slots import CodedSlots
from hor_phy.theory.traces import Trace, scattered_field

_STEPS_A_SLOT = 3


@dataclass(frozen=True)
class Room:
    fits: Mapping[str, LinkFit]
    slot_times: tuple[float, float]  # of a strong slot and a weak one
    data_s: float  # how long S's data last, or 0 if that is unknown
    # For these sounded gains, the share of the direct link's scattered power that is new by the payload.
    stale_shares: Callable[[np.ndarray], np.ndarray]


def drift_in_payload(scenario: Scenario, room: Room, trace: Trace, random: np.random.Generator) -> Trace:
    """How far each moving link's amplitude goes from the payload's middle codeword to its last."""
    half_s, drift = room.data_s * (1 - 1 / scenario.codewords_per_slot) / 2, {}
    for name in ("sr", "rd"):
        if new := room.fits[name].changed_share(half_s) * room.fits[name].law.scattered:
            drift[name] = math.sqrt(new / 2) * random.standard_normal(len(trace[name]))
    if changed := room.fits["sd"].changed_share(half_s):
        since_sounding = np.sqrt(trace["payload"]) - np.sqrt(trace["sd"])  # it goes on as it has gone
        drift["payload"] = (
            np.sqrt(changed / np.maximum(room.stale_shares(trace["sd"]), changed)) * since_sounding
        )
    return drift


def simulated_trace(
    scenario: Scenario, curve: CodeCurve, room: Room, count: int, random: np.random.Generator
) -> Trace:
    """The gains that the slots meet in `count` steps of time, of which a slot takes three or more."""
    fits, times = room.fits, room.slot_times
    step = max(min(times), max(times) / 4) / _STEPS_A_SLOT
    fields = {
        name: scattered_field(random, count, fit.doppler and fit.doppler * step)
        if fit.law.scattered
        else np.zeros(count)
        for name, fit in fits.items()
    }

    def gain(name: str, field: np.ndarray) -> np.ndarray:
        return np.abs(math.sqrt(fits[name].law.steady) + math.sqrt(fits[name].law.scattered) * field) ** 2

    gains = {name: gain(name, field) for name, field in fields.items()}
    snr_per_gain = scenario.source_power_w / scenario.destination_noise_w
    sounded = CodedSlots(scenario, curve, snr_per_gain * gains["sd"], random).sounded_snr()
    gains["sd"] = sounded / snr_per_gain
    stale, new = room.stale_shares(gains["sd"]), scattered_field(random, count, None)
    gains["payload"] = gain("sd", np.sqrt(1 - stale) * fields["sd"] + np.sqrt(stale) * new)

    # Weak slots take longer, so a fade holds fewer slots than a peak of the same length.
    strides = (np.where(sounded < scenario.snr_threshold, times[1], times[0]) / step).tolist()
    places: list[int] = []
    place = 0.0
    while place < count and len(places) < count // _STEPS_A_SLOT:
        places.append(int(place))
        place += strides[places[-1]]
    chosen = np.array(places)
    return {name: each[chosen] for name, each in gains.items()}
