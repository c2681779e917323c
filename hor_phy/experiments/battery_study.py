"""One point of a sweep whose figure is the battery: a row for each level, and the start of its trace."""

from dataclasses import replace

from hor_phy.basics.errors import InputError
from hor_phy.experiments.outage_study import make_sampler
from hor_phy.experiments.points import Point
from hor_phy.experiments.rows import Effort, Result, Row, figure_columns
from hor_phy.theory.charging import battery_tally
from hor_phy.theory.outage import predict_outage

COLUMNS = ("level", "charge_share", "ready", *figure_columns("share"), "prediction", "too_short")
MAX_LEVELS = 200
_TRACE_SLOTS = 300


def check(point: Point) -> None:
    if point.scenario.battery_levels > MAX_LEVELS:
        raise InputError(
            f"battery_levels: the battery figure has a row for each level, and {MAX_LEVELS} at most"
        )


def evaluate(point: Point) -> Result:
    """A measured point is one unweighted run of `max_slots`."""
    scenario, outage = point.scenario, predict_outage(point.scenario)
    assert outage.stationary is not None
    rows = []
    for level, share in enumerate(outage.stationary.tolist()):
        extras = {"level": level, "charge_share": level / scenario.battery_levels}
        extras |= {"ready": level >= scenario.ready_level}
        rows.append(Row({"share": share}, extras={**extras, "prediction": outage.method}))
    if point.engine == "theory":
        return Result(rows)
    sampler, slots = make_sampler(point), point.sampling.max_slots
    tally, invalid_slots = battery_tally(scenario), 0
    trace: list[int] = []
    for outcomes in sampler.unweighted(slots):
        assert outcomes.level is not None
        outcomes.count_in(tally)
        invalid_slots += outcomes.invalid_slots
        trace.extend(outcomes.level[: _TRACE_SLOTS - len(trace)].tolist())
    effort = Effort(slots, invalid_slots, "budget", too_short=tally.is_too_short(lambda: outage.p_ready))
    for level, row in enumerate(rows):
        share = replace(tally.level_share(level), unscored=invalid_slots)
        rows[level] = replace(row, estimates={"share": share.estimate()}, effort=effort)
    return Result(rows, trace, sampler.notices)
