"""A warden logs columns at D, and says how those columns are scored. Nothing else passes between the two."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hor_phy.dsp.combining import Combined
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.watch import Watch
from hor_phy.parameters.plan import RunPlan
from hor_phy.theory.detection import RadiometerModel
from hor_phy.wardens._radiometry import Radiometry

Columns = dict[str, Any]  # by name, one value for each slot
MOST_NATS = 20.0


class Warden:
    """Derive from one of the kinds below."""

    description: str  # in the report
    columns: tuple[str, ...] = ()  # those of the log that it is scored from; a new name becomes a new column
    extra_names: tuple[str, ...] = ()
    needs_code = False

    def __init__(self, plan: RunPlan) -> None:
        self.plan = plan

    @property
    def samples(self) -> int:
        """The n of the radiometer's T."""
        return self.plan.scenario.warden_samples or Phy(self.plan).frame.overlap_symbols

    def prepare(self, phy: Phy) -> None:
        """Once, at D, before the first slot."""

    def observe(self, watch: Watch) -> Columns:
        """Before anything is subtracted."""
        return {}

    def observe_residual(self, watch: Watch, combined: Combined, residual_w: np.ndarray) -> Columns:
        """In a coded run, once D has subtracted what it could decode."""
        return {}

    def unmodelled_cause(self) -> str | None:
        """What keeps a model from giving its errors on one slot, in words that can follow "With"."""
        return "a statistic whose law is unknown"

    def has_prediction(self) -> bool:
        """Whether a model gives its P_E in this run. The models are of one slot."""
        return self.plan.scenario.warden_slots == 1 and self.unmodelled_cause() is None

    def extras(self, rows: Columns) -> Columns:
        """Values whose means over the slots stand beside its P_E in the summary, under `extra_names`."""
        return {}

    @staticmethod
    def remark(summary: dict[str, Any]) -> str:
        """Those means in words, from its entry in the summary."""
        return ""


class StatisticWarden(Warden, ABC):
    """It logs a statistic. The analysis chooses the threshold on half the trials, and scores the others."""

    @abstractmethod
    def statistic(self, rows: Columns) -> np.ndarray:
        """Larger speaks for H1, and ±inf is a certain decision."""

    @abstractmethod
    def thresholds(self, first_values: np.ndarray, count: int) -> np.ndarray:
        """This many rising thresholds to choose among, given the statistic of the first slots."""

    def over_slots(self, groups: Columns) -> np.ndarray:
        """One value for each decision, on the statistic's scale, from columns of shape (decisions, slots).

        The mean, unless the certain decisions have a majority.
        """
        values = self.statistic({name: each.ravel() for name, each in groups.items()})
        values = np.reshape(values, groups["slot"].shape)
        votes = np.sum(values == np.inf, axis=1) - np.sum(values == -np.inf, axis=1)
        means = np.ma.masked_invalid(values).mean(axis=1).filled(-np.inf)
        means[np.isnan(values).all(axis=1)] = np.nan
        return np.where(votes == 0, means, np.copysign(np.inf, votes))


class RatioWarden(StatisticWarden):
    """Its statistic is a `bounded_log_ratio`, which adds over slots and needs no threshold but 0."""

    rivals: tuple[str, ...] = ()  # wardens whose statistic it takes where that proves better than its own

    def thresholds(self, first_values: np.ndarray, count: int) -> np.ndarray:
        steps = np.sinh(np.linspace(-16, 16, count))
        return steps / steps[-1] * MOST_NATS


def bounded_log_ratio(nats: np.ndarray) -> np.ndarray:
    """ln p(H1) / p(H0). No model is right enough for one slot to count for more than MOST_NATS."""
    return MOST_NATS * np.tanh(nats / MOST_NATS)


class RadiometerWarden(RatioWarden):
    """It sets a threshold on T in each slot from a model, which also predicts its errors.

    Over several slots, it adds up the log-likelihood ratio of T.
    """

    prefix: str  # of the columns that `judge` logs

    def prepare(self, phy: Phy) -> None:
        self.radiometry = Radiometry(self.plan, phy)

    def judge(self, watch: Watch, model: RadiometerModel) -> Columns:
        threshold_w = watch.threshold_scale * model.warden_threshold_w(watch.scenario)
        p_fa, p_md = model.errors(threshold_w)
        columns = {"threshold_w": threshold_w, "decision": watch.t_w > threshold_w}
        columns |= {"p_fa_predicted": p_fa, "p_md_predicted": p_md}
        quiet, covert = (np.log(np.maximum(model.density(watch.t_w, each), 1e-300)) for each in (False, True))
        columns["log_ratio"] = bounded_log_ratio(covert - quiet)
        return {self.prefix + name: values for name, values in columns.items()}

    def statistic(self, rows: Columns) -> np.ndarray:
        """In a log without the ratio, each slot's decision is a vote."""
        ratios = rows[f"{self.prefix}log_ratio"]
        return np.where(np.isnan(ratios), 2 * rows[f"{self.prefix}decision"] - 1, ratios)


def judged_columns(prefix: str) -> tuple[str, ...]:
    names = ("threshold_w", "decision", "p_fa_predicted", "p_md_predicted", "log_ratio")
    return tuple(prefix + name for name in names)
