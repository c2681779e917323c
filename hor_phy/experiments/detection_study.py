"""One point of a sweep whose figure is a warden's P_E."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.experiments.points import Point
from hor_phy.experiments.rows import Effort, Result, Row, figure_columns
from hor_phy.experiments.trials import trial_plan
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Estimate
from hor_phy.theory.detection import Detection, model_over_fading
from hor_phy.theory.detection_simulation import draw_slots, draw_statistic
from hor_phy.wardens import chosen_warden, wardens_of

COLUMNS = (*figure_columns("p_e"), "p_fa", "p_md", "tau_w", "p_e_paper_formula")
DEFAULT_SAMPLES = 1000
_FIRST_TRIALS = 1000
_CHUNK_TRIALS = 4096


class WardenSampler(Protocol):
    """A source of the warden's trials."""

    notices: list[str]

    @property
    def invalid_trial_slots(self) -> int: ...

    def errors_after(self, trials: int) -> ErrorSum:
        """In all trials so far, with this many more under each hypothesis."""


def check(point: Point) -> None:
    scenario = point.scenario
    if wardens_of(scenario)[scenario.warden].needs_code and point.trials.waveform != "coded":
        raise InputError(
            f'warden = {scenario.warden!r} decodes, so the experiment file needs waveform = "coded" '
            "under [trials]"
        )
    if point.engine != "flowgraph" and not _can_be_simulated(point):
        raise InputError(
            f"{point.place}: the {scenario.warden} warden's p_e has no prediction here, so only waveforms "
            "can measure it; use --engine flowgraph"
        )


def _can_be_simulated(point: Point) -> bool:
    """Without waveforms, only the paper's radiometer can be, on uncoded symbols."""
    is_papers = point.scenario.warden == PAPERS_WARDEN and point.trials.waveform != "coded"
    return is_papers and chosen_warden(trial_plan(point, 1)).has_prediction()


def evaluate(point: Point) -> Result:
    row = _predict(point) if _can_be_simulated(point) else Row()
    if point.engine == "theory":
        return Result([row])
    warden: WardenSampler
    if point.engine == "flowgraph":
        from hor_phy.experiments.flowgraph import FlowgraphSampler

        warden = FlowgraphSampler(point)
    else:
        warden = _SimulatedWarden(point)
    errors, effort = _measure(point, warden)
    estimates = {"p_e": Estimate(errors.value, *errors.interval())}
    extras = row.extras | {"p_fa": errors.false_alarms.value, "p_md": errors.misses.value}
    return Result([replace(row, estimates=estimates, extras=extras, effort=effort)], notices=warden.notices)


def _predict(point: Point) -> Row:
    scenario, trials = point.scenario, point.trials
    samples = scenario.warden_samples or DEFAULT_SAMPLES
    model, weights = model_over_fading(scenario, samples, trials.waveform, True, **trials.gains)
    predicted = Detection.at(model.warden_threshold_w(point.scenario), model, weights)
    ideal = model.as_in_the_paper()
    by_the_paper = Detection.at(ideal.chosen_threshold_w(scenario), ideal, weights)
    extras = {"p_fa": predicted.p_fa, "p_md": predicted.p_md, "tau_w": predicted.tau_w}
    return Row({"p_e": predicted.p_e}, extras=extras | {"p_e_paper_formula": by_the_paper.p_e})


class _SimulatedWarden:
    invalid_trial_slots = 0

    def __init__(self, point: Point) -> None:
        self._point, self._samples = point, point.scenario.warden_samples or DEFAULT_SAMPLES
        self._errors = ErrorSum()
        self.notices: list[str] = []
        self._random = np.random.Generator(np.random.SFC64(point.seed))

    def errors_after(self, trials: int) -> ErrorSum:
        scenario, settings = self._point.scenario, self._point.trials
        for start in range(0, trials, _CHUNK_TRIALS):
            count = min(_CHUNK_TRIALS, trials - start)
            for covert in (False, True):
                model = draw_slots(
                    scenario, self._samples, settings.waveform, self._random, count, **settings.gains
                )
                t_w = draw_statistic(model, covert, self._random, count)
                alarm = t_w >= model.warden_threshold_w(scenario)
                self._errors += ErrorSum.count(alarm, np.full(count, covert))
        return self._errors


def _measure(point: Point, warden: WardenSampler) -> tuple[ErrorSum, Effort]:
    sampling, errors, spent, stopped_by = point.sampling, ErrorSum(), 0, "budget"
    trial_slots = trial_plan(point, 1).slots  # under both hypotheses
    most_trials = max(sampling.max_slots // trial_slots, 1)
    while (trials := min(max(_FIRST_TRIALS, spent // 2), most_trials - spent)) > 0:
        errors = warden.errors_after(trials)
        spent += trials
        valid = errors.with_unscored(0, 0)  # more trials would not narrow what the invalid ones add
        if Estimate(valid.value, *valid.interval()).reach <= sampling.precision * valid.value:
            stopped_by = "precision"
            break
        if sampling.errors and errors.events >= sampling.errors:
            stopped_by = "errors"
            break
    return errors, Effort(trial_slots * spent, warden.invalid_trial_slots, stopped_by, errors.events)
