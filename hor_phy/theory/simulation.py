"""The protocol slot by slot on channel gains alone, without waveforms."""

from collections.abc import Iterator

import numba
import numpy as np

from hor_phy.fading import link_law
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.harvest import ROUNDING_ALLOWANCE, draw_powers
from hor_phy.theory.outcomes import Outcomes
from hor_phy.theory.rules import Sinrs

_CHUNK_SLOTS = 1 << 14  # its arrays stay in the processor's cache


@numba.njit(cache=True, nogil=True)
def _run_battery(
    level: float, harvest: np.ndarray, weak: np.ndarray, net_gain: np.ndarray, ready: float, capacity: float
) -> np.ndarray:
    """The level before each slot, and after the last. `net_gain` has one value for each weak slot."""
    levels = np.empty(len(harvest) + 1)
    weak_seen = 0
    for slot in range(len(harvest)):
        levels[slot] = level
        gain = harvest[slot]
        if weak[slot]:
            if level >= ready:
                gain = net_gain[weak_seen]
            weak_seen += 1
        level = min(level + gain, capacity)
    levels[-1] = level
    return levels


class GainSimulation:
    """A `Sampler` for every kind of fading, battery and rectifier."""

    figures = ("top", "top_receiver", "top_fs", "top_peh")
    margins: tuple[float, ...] = ()
    rare_share = 1e-3

    def __init__(self, scenario: Scenario, seed: int, first_slots: int = 1 << 17, keep_levels: bool = False):
        self.first_slots = first_slots
        self.notices: list[str] = []
        self.scenario = scenario
        self._keep_levels = keep_levels and not scenario.continuous_battery
        self._random = np.random.Generator(np.random.SFC64(seed))
        self._laws = {link: link_law(scenario, link) for link in ("sd", "sr", "rd", "rr")}
        self._snr_per_gain = scenario.source_power_w / scenario.destination_noise_w
        if scenario.continuous_battery:  # counted in joules
            self._capacity, self._cost = (
                scenario.battery_capacity_j,
                scenario.relay_power_w * scenario.slot_time_s,
            )
            self._ready = max(scenario.energy_threshold * self._capacity, self._cost) / ROUNDING_ALLOWANCE
        else:
            self._capacity, self._cost = float(scenario.battery_levels), float(scenario.cost_levels)
            self._ready = float(scenario.ready_level)

    def unweighted(self, slots: int) -> Iterator[Outcomes]:
        scenario, level = self.scenario, 0.0
        for numbers in _chunks(slots):
            count = len(numbers)
            snr_sd = self._snr_per_gain * self._draw("sd", count)
            source_w = scenario.source_power_w * self._draw("sr", count)
            weak = self._is_weak(snr_sd)
            weak_slots = np.flatnonzero(weak)
            losses, buffered_j = self._relay(snr_sd[weak_slots], source_w[weak_slots])
            harvest_w = scenario.harvested_w(scenario.harvest_gain * source_w)
            harvest = self._stored(harvest_w * scenario.slot_time_s)
            net_gain = self._stored(scenario.transfer_efficiency * buffered_j) - self._cost
            levels = _run_battery(level, harvest, weak, net_gain, self._ready, self._capacity)
            level, levels = levels[-1], levels[:-1]
            ready = levels >= self._ready
            kept = levels.astype(np.intp) if self._keep_levels else None
            yield Outcomes(numbers, ready, self._score(snr_sd, weak_slots, ready, losses), snr_sd, kept)

    def forced(self, slots: int, snr_span: tuple[float, float], ready: bool) -> Iterator[Outcomes]:
        gain_at = self._laws["sd"].quantile_within(*(snr / self._snr_per_gain for snr in snr_span))
        for numbers in _chunks(slots):
            count = len(numbers)
            snr_sd = self._snr_per_gain * gain_at(self._random.random(count))
            weak_slots = np.flatnonzero(self._is_weak(snr_sd))
            losses = self.relayed_losses(snr_sd[weak_slots])
            state = np.full(count, ready)
            yield Outcomes(numbers, state, self._score(snr_sd, weak_slots, state, losses), snr_sd)

    def relayed_losses(self, snr_sd: np.ndarray) -> dict[str, np.ndarray]:
        """Whether relaying would lose these slots, by each rule. The other gains are drawn."""
        return self._relay(snr_sd, self.scenario.source_power_w * self._draw("sr", len(snr_sd)))[0]

    def _is_weak(self, snr_sd: np.ndarray) -> np.ndarray:
        return snr_sd < self.scenario.snr_threshold

    def _is_lost_directly(self, snr_sd: np.ndarray) -> np.ndarray:
        return snr_sd < self.scenario.required_snr

    def _draw(self, link: str, count: int) -> np.ndarray:
        return self._laws[link].draw(self._random, count)

    def _stored(self, energy_j: np.ndarray) -> np.ndarray:
        if self.scenario.continuous_battery:
            return energy_j
        return np.floor(energy_j * (ROUNDING_ALLOWANCE / self.scenario.level_j))

    def _relay(self, snr_sd: np.ndarray, source_w: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """What relaying these slots would lose by each rule, and the energy that R's capacitor would take."""
        scenario, count = self.scenario, len(snr_sd)
        forwarded_w, covert_w, _ = scenario.relay_power_w * draw_powers(scenario, self._random, count)
        echo_w = (forwarded_w + covert_w) * self._draw("rr", count)
        kept = 1.0 - scenario.power_split
        sinr_relay = kept * source_w / (kept * scenario.decoder_si_residual * echo_w + scenario.relay_noise_w)
        snr_per_w = self._draw("rd", count) / scenario.destination_noise_w
        noise_rise = 1.0 + covert_w * snr_per_w
        sinr_rd = forwarded_w * snr_per_w / noise_rise
        losses = Sinrs(snr_sd, sinr_relay, noise_rise, sinr_rd).lost(scenario.required_snr)
        input_w = scenario.harvest_gain * source_w + scenario.si_residual * echo_w
        harvest_w = scenario.harvested_w(scenario.power_split * input_w)
        return losses, np.minimum(harvest_w * scenario.slot_time_s, scenario.buffer_capacity_j)

    def _score(
        self, snr_sd: np.ndarray, weak_slots: np.ndarray, ready: np.ndarray, losses: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        unrelayed = self._is_lost_directly(snr_sd)
        relayed = ready[weak_slots]
        unrelayed[weak_slots] = ~relayed
        lost = {"top_peh": unrelayed}
        for figure, flags in losses.items():
            lost[figure] = unrelayed.copy()
            lost[figure][weak_slots] = flags | ~relayed
        return lost | {"top_fs": lost["top"] & ~unrelayed}


class WeakAtRandom(GainSimulation):
    """Slots are called weak at a given rate, whatever their direct link."""

    def __init__(self, scenario: Scenario, weak_share: float) -> None:
        super().__init__(scenario, 0)
        self._weak_share = weak_share

    def _is_weak(self, snr_sd: np.ndarray) -> np.ndarray:
        return self._random.random(len(snr_sd)) < self._weak_share


def _chunks(slots: int) -> Iterator[np.ndarray]:
    return (np.arange(start, min(start + _CHUNK_SLOTS, slots)) for start in range(0, slots, _CHUNK_SLOTS))
