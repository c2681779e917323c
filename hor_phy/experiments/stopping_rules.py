"""Raising the budget of a sweep that exists: what may change, and which points are taken again."""

import math
import warnings
from typing import Any

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.experiments.experiment import ENGINES, Experiment, Sampling
from hor_phy.experiments.rows import Row

STOPPING_KEYS = ("max_slots", "precision", "errors")


def _effort(sampling: Sampling, key: str) -> float:
    """Grows with the slots that this key lets a point take. A rule that is off stops nothing."""
    if not (value := getattr(sampling, key)):
        return math.inf
    return 1 / value if key == "precision" else value


def with_larger_budgets(asked: Experiment, held: Experiment, folder: object) -> Experiment:
    """`asked`, with no engine's rule lower than the folder's.

    Flags can only tighten an engine's stopping rule, since one flag sets both engines, whose defaults differ
    widely. A request that would loosen every engine's is refused.
    """
    engines = [engine for engine in ENGINES[1:] if engine in asked.engines]
    kept: dict[str, Any] = {}
    lowered = []
    for engine in engines:
        new, old = asked.sampling(engine), held.sampling(engine)
        if keys := [key for key in STOPPING_KEYS if _effort(new, key) < _effort(old, key)]:
            kept[engine] = new.model_copy(update={key: getattr(old, key) for key in STOPPING_KEYS})
            lowered.append(f"{engine}.{keys[0]} = {getattr(old, keys[0]) or 'none'}")
    if kept and len(kept) == len(engines):
        raise InputError(
            f"{folder}: holds this sweep with {' and '.join(lowered)}. A budget can be raised and not "
            "lowered; repeat that value, or choose another --out"
        )
    if kept:
        warnings.warn(f"{folder} keeps {lowered[0]}, which is more than was asked", HorWarning, stacklevel=2)
    return asked.model_copy(update=kept)


def is_outdated(row: Row, raised: Experiment, held: Experiment) -> bool:
    """Whether a point that was taken under `held` must be taken again."""
    if row.effort is None:
        return False
    new, old = raised.sampling(row.engine), held.sampling(row.engine)
    if (new.precision, new.errors) != (old.precision, old.errors):
        return True
    if new.max_slots == old.max_slots:
        return False
    # From half of the budget up, it may have cut a round short, and a new sweep would give another point.
    # Radios never repeat, and their time is dear.
    repeats = row.engine == "montecarlo" or held.flowgraph.bench == "loopback"
    return row.effort.stopped_by == "budget" or (repeats and row.effort.slots >= old.max_slots // 2)
