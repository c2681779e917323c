"""The validation of the radiometer's threshold, from the log of a warden run."""

from dataclasses import replace

import numpy as np

from hor_phy.analysis.detection.decisions import halves
from hor_phy.analysis.detection.radiometer_model import logged_model, miscalibrated
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.validation import (
    GRID_STEP,
    Curves,
    Mark,
    StatisticTally,
    Validation,
    edges_around,
)
from hor_phy.statistics.verdict import Comparison, calibration_spread
from hor_phy.theory.detection import RadiometerModel
from hor_phy.wardens import WARDENS

_BEST, _PAPER, _CHOSEN = "model's best", "paper's", "chosen"
_Z_BAND = 3.5


class ThresholdCheck:
    """Takes the valid rows chunk by chunk. Where each slot has its own threshold, T is taken over that."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        scenario = plan.scenario
        self._is_chosen = scenario.warden_threshold_w is not None or scenario.false_alarm_rate is not None
        self._tally: StatisticTally | None = None
        self._is_absolute = True
        self._errors: dict[str, ErrorSum] = {}
        self._predicted: dict[str, float] = {}
        self._places: dict[str, float] = {}

    def add(self, rows: Rows) -> None:
        if self._tally is None:
            self._is_absolute = len(rows["t_w"]) > 1 and not np.ptp(rows["threshold_w"])
            self._tally = StatisticTally(edges_around(rows["t_w"] / self._scale(rows)))
        covert, model = rows["true_covert"] == 1, logged_model(self._plan, rows)
        self._tally.add(
            rows["t_w"] / self._scale(rows), covert, halves(rows["slot"], self._plan.scenario.warden_slots)
        )
        thresholds_w = {_BEST: rows["threshold_w"], _PAPER: model.paper_threshold_w()}
        if self._is_chosen:
            best_w = replace(model, waveform="gaussian").best_threshold_w()
            thresholds_w |= {_BEST: best_w, _CHOSEN: rows["threshold_w"]}
        for name, threshold_w in thresholds_w.items():
            errors = ErrorSum.count(rows["t_w"] > threshold_w, covert)
            self._errors[name] = self._errors.get(name, ErrorSum()) + errors
            self._predicted[name] = self._predicted.get(name, 0.0) + float(np.sum(model.errors(threshold_w)))
            self._places.setdefault(name, float(np.median(threshold_w / self._scale(rows))))

    def _scale(self, rows: Rows) -> np.ndarray:
        return np.ones_like(rows["threshold_w"]) if self._is_absolute else rows["threshold_w"]

    def validation(self, sample: Rows) -> Validation | None:
        if self._tally is None:
            return None
        unit = "W" if self._is_absolute else "× each slot's own threshold"
        if WARDENS[PAPERS_WARDEN](self._plan).unmodelled_cause():
            marks = [Mark(name, self._places[name], Comparison(each)) for name, each in self._errors.items()]
            return Validation(self._tally, unit, [], marks)
        if not any(np.ptp(values) for values in sample.values()):
            sample = select(sample, np.arange(1))
        model = logged_model(self._plan, sample)
        thresholds_w = self._tally.edges[::GRID_STEP, None] * self._scale(sample)
        other = "paper" if model.csi_model == "coherent" else "coherent"
        predictions = [
            self._curves(model, thresholds_w, ", which this channel follows"),
            self._curves(replace(model, csi_model=other), thresholds_w, ""),
        ]
        marks = [
            Mark(name, self._places[name], Comparison(errors, self._predicted[name] / errors.trials))
            for name, errors in self._errors.items()
        ]
        printed = model.as_in_the_paper()
        claim = float(np.mean(np.add(*printed.errors(printed.paper_threshold_w()))))
        remark = (
            f"The paper's formula, which is for csi_model = paper and endless samples, says {claim:.3f}. "
            + (
                "A physical channel is coherent, so the coherent values are the ones to quote."
                if model.csi_model == "coherent"
                else "The emulator was told to follow the paper's model, which a physical channel does not."
            )
        )
        return Validation(self._tally, unit, predictions, marks, [remark])

    def _curves(self, model: RadiometerModel, thresholds_w: np.ndarray, note: str) -> Curves:
        def errors(key: str, shift_db: float) -> np.ndarray:  # threshold, P_FA or P_MD, slot
            return np.array([miscalibrated(model, key, shift_db).errors(row) for row in thresholds_w])

        each = errors("", 0.0)
        mean, sampled = each.mean(axis=2), each.shape[2]
        # The curve is a mean over a sample of the slots, and has that sample's error.
        slack = _Z_BAND * float(each.std(axis=2).max()) / np.sqrt(sampled)
        spread = calibration_spread(
            lambda *shift: errors(*shift).mean(axis=2), mean, self._plan.uncertainty_db
        )
        name = f"the model for csi_model = {model.csi_model}{note}"
        return Curves(name, mean[:, 0], mean[:, 1], slack + float(np.max(spread)))
