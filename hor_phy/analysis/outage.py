"""Outage, battery and energy from the log. No `true_*` column enters any figure here."""

import math
from dataclasses import replace

import numpy as np

from hor_phy.analysis.predictions import PREDICTED_FIGURES, RELAYED_ERRORS, OutagePrediction
from hor_phy.basics.units import db_to_ratio
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.batches import Batches
from hor_phy.statistics.shares import Share
from hor_phy.statistics.tally import FEWEST_CHARGES, SETTLING_CHARGES, SlotTally
from hor_phy.statistics.verdict import DISAGREES, FEWEST_EVENTS, Comparison
from hor_phy.theory.battery_memory import battery_memory
from hor_phy.theory.charging import charging_slots
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.rules import Sinrs

TRACE_SLOTS = 600
_HISTOGRAM_BINS = 51
_NOTABLE_SHIFT = 0.03
_ENERGIES = ("harvested_j", "stored_j", "spent_j")
_SINRS = ("snr_sd_db", "sinr_relay_db", "floor_rise_db", "sinr_rd_db")
COLUMNS = ("slot", "case", "slot_error", "relay_ready", "battery_j", "battery_level", *_SINRS, *_ENERGIES)


def lost_slots(rows: Rows, required_snr: float) -> dict[str, np.ndarray]:
    """Whether each slot is lost, by each of the three rules, from the SINRs that the nodes estimated."""
    sinrs = Sinrs(*(db_to_ratio(rows[name]) for name in _SINRS))
    return lost_by_case(rows["case"], sinrs, required_snr) | {
        "slot_error_rate": rows["slot_error"] == 1,
        "no_relay": sinrs.direct < required_snr,
    }


def lost_by_case(cases: np.ndarray, sinrs: Sinrs, required_snr: float) -> dict[str, np.ndarray]:
    unaided = (cases == Kind.CHARGE) | (sinrs.direct < required_snr)
    return {
        name: np.where(cases == Kind.RELAYED, lost, unaided)
        for name, lost in sinrs.lost(required_snr).items()
    }


class OutageTally:
    """Takes the valid rows of a log, chunk by chunk."""

    def __init__(self, scenario: Scenario, prediction: OutagePrediction | None = None) -> None:
        self._scenario, self._prediction = scenario, prediction
        levels = _HISTOGRAM_BINS if scenario.continuous_battery else int(scenario.battery_levels) + 1
        self.levels_per_bin = math.ceil(levels / _HISTOGRAM_BINS)
        self._bins = math.ceil(levels / self.levels_per_bin)
        if prediction:  # with natural fading, it knows the channel better than the scenario does
            self._slots = SlotTally(
                self._bins, prediction.outage.q_sd, prediction.charging_slots, prediction.memory
            )
        else:
            weak_share = direct_share_below(scenario, scenario.snr_threshold)
            self._slots = SlotTally(
                self._bins, weak_share, charging_slots(scenario), battery_memory(scenario)
            )
        self.without_relay, self._relayed = Batches(), Batches()
        self._energy_j = dict.fromkeys(_ENERGIES, 0.0)
        self.trace: Rows = {name: np.empty(0) for name in ("slot", "case", "battery_j")}

    def add(self, rows: Rows) -> None:
        lost = lost_slots(rows, self._scenario.required_snr)
        self.without_relay.add(lost.pop("no_relay"))
        self._relayed.add(lost["slot_error_rate"][rows["case"] == Kind.RELAYED])
        for name in _ENERGIES:
            self._energy_j[name] += float(np.nansum(rows[name]))
        known = ~np.isnan(rows["relay_ready"])
        self._slots.add_without_battery({name: flags[~known] for name, flags in lost.items()})
        rows, lost = select(rows, known), select(lost, known)
        if self._scenario.continuous_battery:
            levels = np.floor(rows["battery_j"] / self._scenario.battery_capacity_j * (self._bins - 1) + 1e-6)
        else:
            levels = rows["battery_level"]
        bins = np.clip(levels // self.levels_per_bin, 0, self._bins - 1)
        self._slots.add(rows["slot"], lost, rows["relay_ready"] == 1, bins)
        self.trace = {name: np.append(kept, rows[name])[:TRACE_SLOTS] for name, kept in self.trace.items()}

    def battery_histogram(self) -> list[Share]:
        return [self._slots.level_share(index) for index in range(self._bins)]

    def compare(self) -> dict[str, Comparison]:
        prediction = self._prediction
        shares = {name: self._slots.share(name) for name in PREDICTED_FIGURES}
        shares[RELAYED_ERRORS] = self._relayed.share()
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
        has_cycled = self._slots.discharges >= FEWEST_EVENTS or due >= 5 * FEWEST_EVENTS
        has_cycled |= self._slots.is_overdue and p_ready > 0
        figures["p_ready"] = replace(figures["p_ready"], has_enough_events=has_cycled)
        for name in PREDICTED_FIGURES if self.is_too_short else ():
            if figures[name].verdict == DISAGREES or name == "p_ready":
                figures[name] = replace(figures[name], has_enough_events=False)
        return figures

    @property
    def is_too_short(self) -> bool:
        return self._slots.is_too_short(
            lambda: self._prediction.values["p_ready"] if self._prediction else 0.0
        )

    @property
    def has_battery(self) -> bool:
        return len(self.trace["slot"]) > 0

    def notices(self) -> list[str]:
        scenario, first_ready, notices = self._scenario, self._slots.first_ready_slot, []
        if first_ready is None and self._slots.longest_wait:
            notices.append("R never became ready to relay.")
        if self.is_too_short:
            needed = (FEWEST_CHARGES + SETTLING_CHARGES) * (
                self._slots.memory_slots or self._slots.longest_wait
            )
            when = f" and was first ready in slot {first_ready:,.0f}" if first_ready else ""
            if self._slots.memory_slots > (first_ready or 0):
                when = f" and takes about {SETTLING_CHARGES * self._slots.memory_slots:,.0f} slots to settle"
            notices.append(
                f"This run is too short for its battery, which starts empty{when}. The predictions are for "
                f"the long run, and the intervals may miss it. Run {needed:,.0f} slots or more."
            )
        if shifts := self._estimators_shifts():
            notices.append(
                f"The nodes estimate the SINRs from {scenario.pilot_symbols} pilot symbols, and the "
                f"predictions use the true ones. On the estimates, expect {' and '.join(shifts)}. The "
                "verdicts allow for that."
            )
        if scenario.noise_uncertainty_db and self.has_battery:
            notices.append(
                "The outage predictions take D's noise at its nominal level, without its uncertainty."
            )
        return notices

    def _estimators_shifts(self) -> list[str]:
        if (prediction := self._prediction) is None:
            return []
        return [
            f"a {name} of {value:.3g} for {ideal:.3g}"
            for name, value in prediction.as_estimated.items()
            if abs(value - (ideal := prediction.values[name])) > max(_NOTABLE_SHIFT * ideal, 1e-6)
        ]

    def energy(self) -> dict[str, float | None]:
        return {name: total if self.has_battery else None for name, total in self._energy_j.items()}
