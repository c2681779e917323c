"""The wardens' detection errors, from the relayed slots of a log."""

from typing import Any

import numpy as np

from hor_phy.analysis.detection import radiometer_model
from hor_phy.analysis.detection.decisions import CrossValidation, Grouping, OwnDecisions, RatioTest
from hor_phy.analysis.detection.radiometer_model import (
    keep_sample,
    logged_model,
    miscalibrated,
)
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.validation import StatisticTally
from hor_phy.statistics.verdict import NOTHING, Comparison, calibration_spread
from hor_phy.wardens import WARDENS, wardens_of
from hor_phy.wardens.base import RadiometerWarden, RatioWarden, StatisticWarden, Warden


def radiometer_prefixes() -> dict[str, str]:
    """The wardens that set a threshold on T, and how their columns begin."""
    return {name: each.prefix for name, each in WARDENS.items() if issubclass(each, RadiometerWarden)}


def _score(warden: Warden, wardens: dict[str, Warden]) -> OwnDecisions | CrossValidation | RatioTest:
    if isinstance(warden, RadiometerWarden) and warden.plan.scenario.warden_slots == 1:
        return OwnDecisions(warden)
    if isinstance(warden, RatioWarden):
        rivals = {
            name: each for name in warden.rivals if isinstance(each := wardens.get(name), StatisticWarden)
        }
        return RatioTest(warden, rivals)
    assert isinstance(warden, StatisticWarden), f"{warden} is of neither kind"
    return CrossValidation(warden)


class WardenTally:
    """Takes the valid relayed rows of a log, chunk by chunk."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self._slots = 0
        wardens = wardens_of(plan.scenario)
        own = (name for warden in wardens.values() for name in warden.columns)
        self.columns = (*own, *radiometer_model.COLUMNS, "slot", "t_w", "true_covert")
        self._wardens = {
            name: warden(plan)
            for name, warden in wardens.items()
            if plan.waveform == "coded" or not warden.needs_code
        }
        self._scores = {name: _score(warden, self._wardens) for name, warden in self._wardens.items()}
        self._totals = {name: dict.fromkeys(warden.extra_names, 0.0) for name, warden in wardens.items()}
        self._grouping = Grouping(plan.scenario.warden_slots)
        self.sample: Rows = {}

    def add(self, rows: Rows) -> None:
        if not len(rows["slot"]):
            return
        self._slots += len(rows["slot"])
        groups = self._grouping.add(rows)
        for name, warden in self._wardens.items():
            self._scores[name].add(rows, groups)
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

    def other_statistics(self) -> dict[str, StatisticTally]:
        """For the ROC of each warden but the paper's, whose T is validated by itself."""
        tallies = {name: score.tally() for name, score in self._scores.items() if name != PAPERS_WARDEN}
        return {
            name: each for name, each in tallies.items() if each and each.trials(False) and each.trials(True)
        }

    def extras(self) -> dict[str, dict[str, Any]]:
        """What stands beside each warden's P_E."""
        extras: dict[str, dict[str, Any]] = {
            name: {
                key: total / self._slots if self._slots and name in self._wardens else None
                for key, total in totals.items()
            }
            for name, totals in self._totals.items()
        }
        for name, score in self._scores.items():
            if isinstance(score, RatioTest) and score.has_rivals:
                extras[name]["borrowed_from"] = score.borrowed_from()
        return extras

    def notices(self) -> list[str]:
        if not self._slots:
            return []
        unmodelled: dict[str, list[str]] = {}
        for name in sorted(radiometer_prefixes()):
            if cause := self._wardens[name].unmodelled_cause():
                unmodelled.setdefault(cause, []).append(name)
        notices = [
            f"With {cause} the model does not hold for the {' or '.join(names)} warden here, so its P_E has "
            "no prediction, and its threshold may not be the best."
            for cause, names in unmodelled.items()
        ]
        if (held_slots := self._plan.scenario.warden_slots) > 1:
            quiet, covert = self._grouping.counts
            notices.append(
                f"Each P_E is that of one decision on {held_slots:,} valid relayed slots, and has no "
                f"prediction. The log makes {quiet:,} such decisions under H0 and {covert:,} under H1."
            )
            if self._plan.validates_threshold:
                notices[-1] += " The radiometer's threshold is validated slot by slot."
        return notices

    def _band(self, predicted: float) -> tuple[float, float] | None:
        if not self._plan.uncertainty_db:
            return None
        model, threshold_w = logged_model(self._plan, self.sample), self.sample["threshold_w"]

        def p_e(key: str, shift_db: float) -> np.ndarray:
            return np.mean(np.add(*miscalibrated(model, key, shift_db).errors(threshold_w)), keepdims=True)

        below, above = calibration_spread(p_e, p_e("", 0.0), self._plan.uncertainty_db)
        return max(predicted - float(below[0]), 0.0), predicted + float(above[0])
