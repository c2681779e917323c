"""One point of a sweep whose figure is the battery: a row for each level, and the start of its trace."""

from collections.abc import Iterator

from hor_phy.basics.errors import InputError
from hor_phy.experiments.outage_study import make_sampler
from hor_phy.experiments.points import Point, Result, Row, cells, figure_columns
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.outcomes import BatteryTally, Outcomes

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
    rows: list[Row] = [
        {
            "level": level,
            "charge_share": level / scenario.battery_levels,
            "ready": level >= scenario.ready_level,
        }
        | {"share": share, "share_predicted": share, "prediction": outage.method}
        for level, share in enumerate(outage.stationary.tolist())
    ]
    if point.engine == "theory":
        return Result(rows)
    sampler, slots = make_sampler(point, scenario), point.sampling.max_slots
    trace: list[int] = []

    def traced() -> Iterator[Outcomes]:
        for outcomes in sampler.unweighted(slots):
            trace.extend(outcomes.level[: _TRACE_SLOTS - len(trace)].tolist())
            yield outcomes

    tally = BatteryTally(scenario)
    tally.add_run(traced())
    counts = {"slots": slots, "invalid_slots": getattr(sampler, "invalid_slots", 0), "stopped_by": "budget"}
    counts["too_short"] = tally.is_too_short(lambda: outage.p_ready)
    for row in rows:
        share = tally.levels.share(row["level"]).estimate()
        row |= cells("share", sampler.widened(share) if counts["invalid_slots"] else share) | counts
    return Result(rows, trace, getattr(sampler, "notices", []))
