"""The wardens' detection errors, from the relayed slots of a log."""

from typing import Any

import numpy as np

from hor_phy.analysis.detection import radiometer_model
from hor_phy.analysis.detection.radiometer_model import (
    keep_sample,
    logged_model,
    miscalibrated,
)
from hor_phy.analysis.statistics.intervals import ErrorSum
from hor_phy.analysis.statistics.validation import BINS, StatisticTally
from hor_phy.analysis.statistics.verdict import NOTHING, Comparison, calibration_spread
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.slot_log import Rows
from hor_phy.wardens import PAPERS_WARDEN, WARDENS
from hor_phy.wardens.base import RadiometerWarden, StatisticWarden, Warden

_SLOTS_BEFORE_BINNING = 4096


def unpredicted_wardens(plan: RunPlan) -> set[str]:
    return {name for name, warden in WARDENS.items() if not warden(plan).has_prediction()}


def radiometer_prefixes() -> dict[str, str]:
    """The wardens that set a threshold on T, and how their columns begin."""
    return {name: each.prefix for name, each in WARDENS.items() if issubclass(each, RadiometerWarden)}


def halves(rows: Rows) -> np.ndarray:
    """Which half of the trials each slot is in. They go in pairs, as a warden run alternates H0 and H1."""
    return rows["slot"] // 2 % 2


class _Decisions:
    """A radiometer's own decisions, and the errors that it predicted for them."""

    def __init__(self, warden: RadiometerWarden) -> None:
        self._warden, self._errors, self._predicted, self._slots = warden, ErrorSum(), 0.0, 0

    def add(self, rows: Rows, covert: np.ndarray) -> None:
        prefix = self._warden.prefix
        self._slots += len(covert)
        self._errors += ErrorSum.count(rows[f"{prefix}decision"] == 1, covert)
        self._predicted += float(np.sum(rows[f"{prefix}p_fa_predicted"] + rows[f"{prefix}p_md_predicted"]))

    def compare(self) -> Comparison:
        return Comparison(
            self._errors, self._predicted / self._slots if self._warden.has_prediction() else None
        )


class _CrossValidation:
    """Each half of the trials is scored at the threshold that was best on the other."""

    def __init__(self, warden: StatisticWarden) -> None:
        self._warden = warden
        self._tally: StatisticTally | None = None
        self._first = np.empty((3, 0))  # held until they are enough to place the thresholds

    def add(self, rows: Rows, covert: np.ndarray) -> None:
        trials = np.array([self._warden.statistic(rows), covert, halves(rows)])
        trials = trials[:, ~np.isnan(trials[0])]  # a log from before this warden lacks its columns
        if self._tally:
            self._tally.add(*trials)
            return
        self._first = np.hstack([self._first, trials])
        if self._first.shape[1] >= _SLOTS_BEFORE_BINNING:
            self._tally = self._tally_of_first()

    def _tally_of_first(self) -> StatisticTally:
        tally = StatisticTally(self._warden.thresholds(self._first[0], BINS + 1))
        tally.add(*self._first)
        return tally

    def compare(self) -> Comparison:
        if not self._first.size:
            return NOTHING
        tally = self._tally or self._tally_of_first()
        return Comparison(tally.score(tally.best_edge(0), 1) + tally.score(tally.best_edge(1), 0))


def _score(warden: Warden) -> _Decisions | _CrossValidation:
    if isinstance(warden, RadiometerWarden):
        return _Decisions(warden)
    assert isinstance(warden, StatisticWarden), f"{warden} is of neither kind"
    return _CrossValidation(warden)


class WardenTally:
    """Takes the valid relayed rows of a log, chunk by chunk."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self._slots = 0
        wardens = WARDENS
        own = (name for warden in wardens.values() for name in warden.columns)
        self.columns = (*own, *radiometer_model.COLUMNS, "slot", "t_w", "true_covert")
        self._wardens = {
            name: warden(plan)
            for name, warden in wardens.items()
            if plan.waveform == "coded" or not warden.needs_code
        }
        self._scores = {name: _score(warden) for name, warden in self._wardens.items()}
        self._totals = {name: dict.fromkeys(warden.extra_names, 0.0) for name, warden in wardens.items()}
        self.sample: Rows = {}

    def add(self, rows: Rows) -> None:
        covert = rows["true_covert"] == 1
        self._slots += len(covert)
        for name, warden in self._wardens.items() if len(covert) else ():
            self._scores[name].add(rows, covert)
            for key, values in warden.extras(rows).items():
                self._totals[name][key] += float(values.sum())
        self.sample = keep_sample(self.sample, rows)

    def compare(self) -> dict[str, Comparison]:
        figures = dict.fromkeys(self._totals, NOTHING)
        if self._slots:
            figures |= {name: score.compare() for name, score in self._scores.items()}
        if (predicted := (papers := figures[PAPERS_WARDEN]).predicted) is not None:
            figures[PAPERS_WARDEN] = Comparison(papers.measured, predicted, self._band(predicted))
        return figures

    def extras(self) -> dict[str, dict[str, Any]]:
        """What stands beside each warden's P_E."""
        return {
            name: {
                key: total / self._slots if self._slots and name in self._wardens else None
                for key, total in totals.items()
            }
            for name, totals in self._totals.items()
        }

    def _band(self, predicted: float) -> tuple[float, float] | None:
        if not self._plan.uncertainty_db:
            return None
        model, threshold_w = logged_model(self._plan, self.sample), self.sample["threshold_w"]

        def p_e(key: str, shift_db: float) -> np.ndarray:
            return np.mean(np.add(*miscalibrated(model, key, shift_db).errors(threshold_w)), keepdims=True)

        below, above = calibration_spread(p_e, p_e("", 0.0), self._plan.uncertainty_db)
        return max(predicted - float(below[0]), 0.0), predicted + float(above[0])
