"""Outage, battery and energy from the log. No `true_*` column enters any figure here."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.analysis.predictions import OUTAGE_FIGURES, LinkPrediction
from hor_phy.analysis.verdict import DISAGREES, FEWEST_EVENTS, Comparison
from hor_phy.nodes.protocol import Kind
from hor_phy.records.slot_log import Rows
from hor_phy.scenario import Scenario
from hor_phy.theory.rules import paper_sinr, receiver_sinr
from hor_phy.theory.tally import BatchCounts, Share
from hor_phy.units import db_to_ratio

TRACE_SLOTS = 600
_HISTOGRAM_BINS = 51
_ENERGIES = ("harvested_j", "stored_j", "spent_j")
_SINRS = ("snr_sd_db", "sinr_relay_db", "floor_rise_db", "sinr_rd_db")
COLUMNS = ("slot", "case", "slot_error", "relay_ready", "battery_j", "battery_level", *_SINRS, *_ENERGIES)


def lost_slots(rows: Rows, required_snr: float) -> dict[str, np.ndarray]:
    """Whether each slot is lost, by each of the three rules, from the SINRs that the nodes estimated."""
    direct, at_relay, floor_rise, from_relay = (db_to_ratio(rows[name]) for name in _SINRS)
    relayed = rows["case"] == Kind.RELAYED
    unaided = (rows["case"] == Kind.CHARGE) | (direct < required_snr)
    by_receiver = receiver_sinr(direct / floor_rise, from_relay, at_relay >= required_snr)
    return {
        "top": np.where(relayed, paper_sinr(direct, at_relay, from_relay) < required_snr, unaided),
        "top_receiver": np.where(relayed, by_receiver < required_snr, unaided),
        "slot_error_rate": rows["slot_error"] == 1,
        "no_relay": direct < required_snr,
    }


class LinkTally:
    """Takes the valid rows of a log, chunk by chunk."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._lost = {name: BatchCounts() for name in (*OUTAGE_FIGURES, "no_relay")}
        self._ready = BatchCounts()
        self._was_ready = False
        self._discharges = 0
        self._slots_to_first_ready = 0
        self._has_been_ready = False
        self._energy_j = dict.fromkeys(_ENERGIES, 0.0)
        levels = _HISTOGRAM_BINS if scenario.continuous_battery else int(scenario.battery_levels) + 1
        self.levels_per_bin = math.ceil(levels / _HISTOGRAM_BINS)
        self._bins = math.ceil(levels / self.levels_per_bin)
        self._battery = BatchCounts(self._bins)
        self.trace: Rows = {name: np.empty(0) for name in ("slot", "case", "battery_j")}

    def add(self, rows: Rows) -> None:
        for name, lost in lost_slots(rows, self._scenario.required_snr).items():
            self._lost[name].add(lost)
        for name in _ENERGIES:
            self._energy_j[name] += float(np.nansum(rows[name]))
        known = ~np.isnan(rows["relay_ready"])
        if not known.any():
            return
        ready = rows["relay_ready"][known] == 1
        self._ready.add(ready)
        self._discharges += int(np.sum(np.append(self._was_ready, ready[:-1]) & ~ready))
        self._was_ready = bool(ready[-1])
        if not self._has_been_ready:
            self._has_been_ready = bool(ready.any())
            self._slots_to_first_ready += int(np.argmax(ready)) if self._has_been_ready else len(ready)
        if self._scenario.continuous_battery:
            levels = np.floor(rows["battery_j"] / self._scenario.battery_capacity_j * (self._bins - 1) + 1e-6)
        else:
            levels = rows["battery_level"]
        self._battery.add(np.clip(levels[known] // self.levels_per_bin, 0, self._bins - 1))
        self.trace = {name: np.append(kept, rows[name])[:TRACE_SLOTS] for name, kept in self.trace.items()}

    @property
    def _most_batches(self) -> int:
        """A batch must hold several cycles of the battery, or its neighbours still resemble it."""
        return max(8, self._discharges // 4) if self._discharges else 64

    def battery_histogram(self) -> list[Share]:
        return [self._battery.share(index, self._most_batches) for index in range(self._bins)]

    def without_relay(self) -> Share:
        return self._lost["no_relay"].share()

    def compare(self, prediction: LinkPrediction | None) -> dict[str, Comparison]:
        shares = {name: self._lost[name].share(1, self._most_batches) for name in OUTAGE_FIGURES}
        shares["p_ready"] = ready = self._ready.share(1, self._most_batches)
        if prediction is None:
            return {name: Comparison(share) for name, share in shares.items()}
        figures = {
            name: Comparison(share, prediction.values[name], prediction.bands.get(name))
            for name, share in shares.items()
        }
        # The battery's events are its discharges: those seen, or those that the chain says were due.
        p_ready = prediction.values["p_ready"]
        due = min(ready.rare_side(p_ready), ready.trials * p_ready * prediction.outage.q_sd)
        has_cycled = self._discharges >= FEWEST_EVENTS or due >= 5 * FEWEST_EVENTS
        # A first charge that takes far longer than it should is evidence too: of a dead harvester, say.
        has_cycled |= self._slots_to_first_ready > FEWEST_EVENTS * prediction.charging_slots and p_ready > 0
        figures["p_ready"] = replace(figures["p_ready"], has_enough_events=has_cycled)
        if not has_cycled and p_ready > 0 and self._is_mostly_starting():
            for name, figure in figures.items():
                if figure.verdict == DISAGREES:
                    figures[name] = replace(figure, has_enough_events=False)
        return figures

    def _is_mostly_starting(self) -> bool:
        return self._slots_to_first_ready > 0.02 * self._ready.share().trials

    def notices(self) -> list[str]:
        scenario, notices = self._scenario, []
        if self._has_been_ready and self._is_mostly_starting():
            notices.append(
                f"The battery starts empty and was first ready in slot {self._slots_to_first_ready:,}. "
                "The predictions are for the long run, so a longer run would be fairer to them."
            )
        elif self._slots_to_first_ready and not self._has_been_ready:
            notices.append("R never became ready to relay.")
        if scenario.noise_uncertainty_db and self._ready.share().trials:
            notices.append(
                "The outage predictions take D's noise at its nominal level, without its uncertainty."
            )
        return notices

    def energy(self) -> dict[str, Any]:
        has_battery = self._ready.share().trials > 0
        return {name: total if has_battery else None for name, total in self._energy_j.items()}
