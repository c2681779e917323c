"""Where along a sweep's axis the full-duplex relay beats both baselines."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.rows import Row
from hor_phy.parameters.terms import key_label, term
from hor_phy.theory.baselines import BASELINES


def advantage(row: Row) -> float:
    """The better baseline's outage less the relay's predicted one. Above 0, full duplex wins."""
    return min(row.extras[name] for name in BASELINES) - row.predicted["top_receiver"]


def winning_spans(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The spans of x in which the advantage is above 0, from (x, advantage) pairs. Ends are interpolated."""
    ordered = sorted(points)
    ends = [ordered[0][0]] if ordered[0][1] > 0 else []
    for (x, before), (next_x, after) in pairwise(ordered):
        if (before > 0) != (after > 0):
            ends.append(x + (next_x - x) * before / (before - after))
    if len(ends) % 2:
        ends.append(ordered[-1][0])
    return list(zip(ends[::2], ends[1::2], strict=True))


def break_even_table(
    experiment: Experiment, rows: Iterable[Row], most_curves: int
) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each curve: the values of the first key at which full duplex wins."""
    axis, *others = list(experiment.vary) or [""]
    curves: dict[tuple[str, ...], list[tuple[Any, float]]] = {}
    for row in rows:
        curve = tuple(str(row.values[key]) for key in others)
        is_predicted = row.engine == experiment.engines[0] and BASELINES.keys() <= row.extras.keys()
        if is_predicted and (curve in curves or len(curves) < most_curves):
            curves.setdefault(curve, []).append((row.values.get(axis, ""), advantage(row)))
    table = [
        [*curve, _where(term(axis).symbol or term(axis).words, points)] for curve, points in curves.items()
    ]
    return [*map(key_label, others), "full duplex beats both baselines"], table


def _where(axis: str, points: list[tuple[float, float]]) -> str:
    wins = [x for x, lead in points if lead > 0]
    if len(wins) in (0, len(points)):
        return "at every point" if wins else "at no point"
    if not all(isinstance(x, int | float) for x, _ in points):
        return f"at {axis} = {', '.join(map(str, wins))}"
    spans = " and ".join(f"from {low:.3g} to {high:.3g}" for low, high in winning_spans(points))
    return f"for {axis} {spans}"
