"""The gain-level model on a given sequence of gains, and such sequences with correlation in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.coded_slots import CodedSlots
from hor_phy.theory.simulation import GainSimulation

# One gain for each slot: `sd` as D sounds it, `payload` as S's data then meet it, and `sr`, `rd` and `rr`.
Trace = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Played:
    """For each slot. The last two are probabilities."""

    lost: dict[str, np.ndarray]  # by each rule of the gain-level simulation
    ready: np.ndarray
    weak: np.ndarray
    levels: np.ndarray | None
    code_fails: np.ndarray
    code_fails_unaided: np.ndarray


def play_trace(scenario: Scenario, curve: CodeCurve, trace: Trace, drift: Trace, seed: int) -> Played:
    """The protocol, from an empty battery. Only the overlay's presence and the pilots' errors are drawn.

    `drift` is how much some of the links' amplitudes change from the middle codeword to the last.
    """
    outcomes = list(_OnTrace(scenario, trace, seed).unweighted(len(trace["sd"])))
    lost = {name: np.concatenate([each.lost[name] for each in outcomes]) for name in outcomes[0].lost}
    ready = np.concatenate([each.ready for each in outcomes])
    levels = [each.level for each in outcomes if each.level is not None]
    snr_per_gain = scenario.source_power_w / scenario.destination_noise_w
    weak = snr_per_gain * trace["sd"] < scenario.snr_threshold
    relayed = weak & ready
    unaided, aided = np.zeros(len(weak)), np.zeros(int(relayed.sum()))
    # A slot needs every codeword, and on a drifting link the worst is the first or the last.
    for side in (-1, 1) if drift else (0,):
        gains = dict(trace) | {
            link: (np.sqrt(trace[link]) + side * each) ** 2 for link, each in drift.items()
        }
        random = np.random.default_rng(seed)
        unaided = np.maximum(unaided, _CodedOnTrace(scenario, curve, gains, random).direct_loss())
        if len(aided):
            gains = {link: each[relayed] for link, each in gains.items()}
            aided = np.maximum(aided, _CodedOnTrace(scenario, curve, gains, random).relayed_loss())
    fails = np.where(weak, 1.0, unaided)
    fails[relayed] = aided
    return Played(lost, ready, weak, np.concatenate(levels) if levels else None, fails, unaided)


def ready_on_trace(scenario: Scenario, trace: Trace) -> np.ndarray:
    """The battery alone, which is far quicker."""
    return np.concatenate([each.ready for each in _OnTrace(scenario, trace, 0).unweighted(len(trace["sd"]))])


class _OnTrace(GainSimulation):
    """For each chunk, the simulation draws `sd` first, and `rd` and `rr` for its weak slots alone."""

    def __init__(self, scenario: Scenario, trace: Trace, seed: int) -> None:
        super().__init__(scenario, seed, keep_levels=True)
        self._trace, self._chunk = trace, slice(0, 0)

    def _draw(self, link: str, count: int) -> np.ndarray:
        if link == "sd":
            self._chunk = slice(self._chunk.stop, self._chunk.stop + count)
        gains = self._trace[link][self._chunk]
        if link in ("sd", "sr"):
            return gains
        return gains[self._is_weak(self._snr_per_gain * self._trace["sd"][self._chunk])]


class _CodedOnTrace(CodedSlots):
    def __init__(
        self, scenario: Scenario, curve: CodeCurve, trace: Trace, random: np.random.Generator
    ) -> None:
        snr_sd = scenario.source_power_w * trace["payload"] / scenario.destination_noise_w
        super().__init__(scenario, curve, snr_sd, random)
        self._trace = trace

    def _gain(self, link: str) -> np.ndarray:
        return self._trace[link]


def scattered_field(random: np.random.Generator, count: int, doppler: float | None) -> np.ndarray:
    """CN(0, 1) with Clarke's correlation J0(2π × doppler × lag), for lags in samples. None is white."""
    field = random.standard_normal(2 * count).view(complex) / math.sqrt(2)
    if doppler is None:
        return field
    edges = fft.fftfreq(count) + np.array([[-0.5], [0.5]]) / count
    spectrum = np.diff(np.arcsin(np.clip(edges / min(doppler, 0.5), -1, 1)), axis=0)[0]
    field = fft.ifft(field * np.sqrt(spectrum))
    return field / math.sqrt(np.mean(np.abs(field) ** 2))
