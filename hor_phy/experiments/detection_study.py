"""One point of a sweep whose figure is the radiometer's P_E."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.analysis.statistics.intervals import ErrorSum
from hor_phy.basics.errors import InputError
from hor_phy.experiments.points import Point, Result, Row, cells, figure_columns
from hor_phy.theory.detection import Detection, model_over_fading
from hor_phy.theory.detection_simulation import draw_slots, draw_statistic
from hor_phy.theory.tally import Estimate
from hor_phy.wardens import PAPERS_WARDEN

COLUMNS = (*figure_columns("p_e"), "p_fa", "p_md", "tau_w", "p_e_paper_formula")
DEFAULT_SAMPLES = 1000
_FIRST_TRIALS = 1000
_CHUNK_TRIALS = 4096


def check(point: Point) -> None:
    if point.scenario.warden != PAPERS_WARDEN:
        raise InputError(
            f"warden = {point.scenario.warden!r}: a sweep's p_e is the radiometer's; "
            "`hor tradeoff` and `hor warden` measure the others"
        )


def evaluate(point: Point) -> Result:
    scenario, trials = point.scenario, point.trials
    samples = scenario.warden_samples or DEFAULT_SAMPLES
    model, weights = model_over_fading(scenario, samples, trials.waveform, True, **trials.gains)
    predicted = Detection.at(model.warden_threshold_w(point.scenario), model, weights)
    ideal = model.as_in_the_paper()
    row: Row = {
        "p_e": predicted.p_e,
        "p_e_predicted": predicted.p_e,
        "p_fa": predicted.p_fa,
        "p_md": predicted.p_md,
        "tau_w": predicted.tau_w,
        "p_e_paper_formula": Detection.at(ideal.chosen_threshold_w(scenario), ideal, weights).p_e,
    }
    if point.engine == "theory":
        return Result([row])
    warden: Any = _SimulatedWarden(point, samples)
    if point.engine == "flowgraph":
        from hor_phy.experiments.flowgraph import FlowgraphSampler

        warden = FlowgraphSampler(point)
    row |= _measure(point, warden)
    return Result([row], notices=getattr(warden, "notices", []))


class _SimulatedWarden:
    invalid_slots = 0

    def __init__(self, point: Point, samples: int) -> None:
        self._point, self._samples = point, samples
        self._random = np.random.Generator(np.random.SFC64(point.seed))

    def alarms(self, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        point = self._point
        for start in range(0, trials, _CHUNK_TRIALS):
            count = min(_CHUNK_TRIALS, trials - start)
            for covert in (False, True):
                model = draw_slots(
                    point.scenario,
                    self._samples,
                    point.trials.waveform,
                    self._random,
                    count,
                    **point.trials.gains,
                )
                t_w = draw_statistic(model, covert, self._random, count)
                yield t_w >= model.warden_threshold_w(point.scenario), np.full(count, covert)


def _measure(point: Point, warden: Any) -> Row:
    sampling, errors, spent, stopped_by = point.sampling, ErrorSum(), 0, "budget"
    while (trials := min(max(_FIRST_TRIALS, spent // 2), sampling.max_slots // 2 - spent)) > 0:
        for alarm, covert in warden.alarms(trials):
            errors += ErrorSum.count(alarm, covert)
        spent += trials
        if Estimate(errors.value, *errors.interval()).reach <= sampling.precision * errors.value:
            stopped_by = "precision"
            break
        if sampling.errors and errors.events >= sampling.errors:
            stopped_by = "errors"
            break
    estimate = Estimate(errors.value, *errors.interval())
    return (
        cells("p_e", warden.widened(estimate, hypotheses=2) if warden.invalid_slots else estimate)
        | {"p_fa": errors.false_alarms.value, "p_md": errors.misses.value, "stopped_by": stopped_by}
        | {"slots": 2 * spent, "invalid_slots": warden.invalid_slots, "errors": errors.events}
    )
