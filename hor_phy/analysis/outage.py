"""Outage, battery and energy from the log. No `true_*` column enters any figure here."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.analysis.predictions import OUTAGE_FIGURES, RELAYED_ERRORS, OutagePrediction
from hor_phy.basics.units import db_to_ratio
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.shares import BatchCounts, Share
from hor_phy.statistics.verdict import DISAGREES, FEWEST_EVENTS, Comparison
from hor_phy.theory.rules import paper_sinr, receiver_sinr
from hor_phy.theory.start_up import FEWEST_CHARGES, SETTLING_CHARGES, StartUp

TRACE_SLOTS = 600
_HISTOGRAM_BINS = 51
_FINE_PILOT_SYMBOLS = 128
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


class OutageTally:
    """Takes the valid rows of a log, chunk by chunk."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._lost = {name: BatchCounts() for name in (*OUTAGE_FIGURES, "no_relay")}
        self._ready = BatchCounts()
        self._was_ready = False
        self._discharges = 0
        self._start_up = StartUp()
        self._settled = {name: BatchCounts() for name in (*OUTAGE_FIGURES, "p_ready")}
        self._relayed = BatchCounts()
        self._energy_j = dict.fromkeys(_ENERGIES, 0.0)
        levels = _HISTOGRAM_BINS if scenario.continuous_battery else int(scenario.battery_levels) + 1
        self.levels_per_bin = math.ceil(levels / _HISTOGRAM_BINS)
        self._bins = math.ceil(levels / self.levels_per_bin)
        self._battery = BatchCounts(self._bins)
        self.trace: Rows = {name: np.empty(0) for name in ("slot", "case", "battery_j")}

    def add(self, rows: Rows) -> None:
        flags = lost_slots(rows, self._scenario.required_snr)
        for name, lost in flags.items():
            self._lost[name].add(lost)
        self._relayed.add(flags["slot_error_rate"][rows["case"] == Kind.RELAYED])
        for name in _ENERGIES:
            self._energy_j[name] += float(np.nansum(rows[name]))
        known = ~np.isnan(rows["relay_ready"])
        if not known.any():
            return
        ready = rows["relay_ready"][known] == 1
        self._ready.add(ready)
        self._discharges += int(np.sum(np.append(self._was_ready, ready[:-1]) & ~ready))
        self._was_ready = bool(ready[-1])
        settled = self._start_up.settled(rows["slot"][known], ready)
        for name, counts in self._settled.items():
            counts.add((ready if name == "p_ready" else flags[name][known])[settled])
        if self._scenario.continuous_battery:
            levels = np.floor(rows["battery_j"] / self._scenario.battery_capacity_j * (self._bins - 1) + 1e-6)
        else:
            levels = rows["battery_level"]
        self._battery.add(np.clip(levels[known] // self.levels_per_bin, 0, self._bins - 1))
        self.trace = {name: np.append(kept, rows[name])[:TRACE_SLOTS] for name, kept in self.trace.items()}

    @property
    def _most_batches(self) -> int:
        """A batch must hold several cycles of the battery, or its neighbours still resemble it."""
        return self._start_up.most_batches(max(8, self._discharges // 4) if self._discharges else 64)

    def battery_histogram(self) -> list[Share]:
        return [self._battery.share(index, self._most_batches) for index in range(self._bins)]

    def without_relay(self) -> Share:
        return self._lost["no_relay"].share()

    def _share(self, name: str) -> Share:
        """Of all slots. The interval also covers that of the slots after the battery's start-up."""
        counts = self._ready if name == "p_ready" else self._lost[name]
        settled = self._settled[name].share(1, self._most_batches)
        return replace(counts.share(1, self._most_batches), alternatives=(settled,))

    def compare(self, prediction: OutagePrediction | None) -> dict[str, Comparison]:
        shares = {name: self._share(name) for name in self._settled} | {RELAYED_ERRORS: self._relayed.share()}
        if prediction is None:
            return {name: Comparison(share) for name, share in shares.items()}
        figures = {
            name: Comparison(
                share,
                prediction.values.get(name),
                prediction.bands.get(name),
                without_relay=prediction.without_relay.get(name),
            )
            for name, share in shares.items()
        }
        # The battery's events are its discharges: those seen, or those that the chain says were due.
        ready, p_ready = shares["p_ready"], prediction.values["p_ready"]
        due = min(ready.rare_side(p_ready), ready.trials * p_ready * prediction.outage.q_sd)
        has_cycled = self._discharges >= FEWEST_EVENTS or due >= 5 * FEWEST_EVENTS
        has_cycled |= self._is_overdue(prediction) and p_ready > 0
        figures["p_ready"] = replace(figures["p_ready"], has_enough_events=has_cycled)
        for name in self._settled if self.is_too_short(prediction) else ():
            if figures[name].verdict == DISAGREES or name == "p_ready":
                figures[name] = replace(figures[name], has_enough_events=False)
        return figures

    def _is_overdue(self, prediction: OutagePrediction) -> bool:
        """A first charge that takes far longer than it should is evidence too: of a dead harvester, say."""
        waited = self._start_up.first_ready_slot or self._start_up.longest_wait
        return waited > FEWEST_EVENTS * max(prediction.charging_slots, 1)

    def is_too_short(self, prediction: OutagePrediction | None) -> bool:
        """Whether the run is so short, beside the battery's memory, that its intervals may not hold."""
        if prediction and self._is_overdue(prediction):
            return False
        if self._start_up.first_ready_slot is not None:
            return self._start_up.missing_slots > 0
        ready = self._ready.share()
        return bool(prediction and ready.trials and prediction.values["p_ready"] > ready.interval()[1])

    def notices(self, prediction: OutagePrediction | None = None) -> list[str]:
        scenario, first_ready, notices = self._scenario, self._start_up.first_ready_slot, []
        if first_ready is None and self._start_up.longest_wait:
            notices.append("R never became ready to relay.")
        if self.is_too_short(prediction):
            needed = (FEWEST_CHARGES + SETTLING_CHARGES) * (first_ready or self._start_up.longest_wait)
            when = f" and was first ready in slot {first_ready:,.0f}" if first_ready else ""
            notices.append(
                f"This run is too short for its battery, which starts empty{when}. The predictions are for "
                f"the long run, and the intervals may miss it. Run {needed:,.0f} slots or more."
            )
        if prediction and scenario.pilot_symbols < _FINE_PILOT_SYMBOLS:
            notices.append(
                f"top and top_receiver rest on SINRs estimated from {scenario.pilot_symbols} pilot symbols, "
                "and their predictions on the true SINRs, so the two may differ by several per cent."
            )
        if scenario.noise_uncertainty_db and self._ready.share().trials:
            notices.append(
                "The outage predictions take D's noise at its nominal level, without its uncertainty."
            )
        return notices

    def energy(self) -> dict[str, Any]:
        has_battery = self._ready.share().trials > 0
        return {name: total if has_battery else None for name, total in self._energy_j.items()}
