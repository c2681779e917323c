"""The points of an experiment."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass

from hor_phy.experiments.experiment import Experiment, FlowgraphSampling, Sampling, Trials, Value
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.estimation import StoppingRule


@dataclass(frozen=True)
class Point:
    """All that a worker needs. The result depends on nothing else."""

    index: int
    engine: str
    values: dict[str, Value]
    seed: int
    scenario: Scenario
    figure: str
    sampling: Sampling
    trials: Trials
    transmit: bool
    epsilon: float

    @property
    def bench(self) -> str:
        return self.sampling.bench if isinstance(self.sampling, FlowgraphSampling) else "loopback"

    @property
    def place(self) -> str:
        return ", ".join([self.engine, *(f"{key} = {value}" for key, value in self.values.items())])

    def stopping_rule(self, figure: str) -> StoppingRule:
        sampling = self.sampling
        return StoppingRule(sampling.max_slots, sampling.precision or None, sampling.errors, figure)


def derived_seed(*parts: object) -> int:
    """Below 10^15, so that a spreadsheet keeps every digit."""
    digest = hashlib.blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") % 10**15


def points_of(experiment: Experiment, transmit: bool = False) -> Iterator[Point]:
    """Engine by engine, with the first key changing fastest.

    A point's seed follows from its own values, so adding other points leaves it as it was.
    """
    indices = itertools.count()
    for engine in experiment.engines:
        grid, sampling = experiment.grid(engine), experiment.sampling(engine).model_copy(update={"vary": {}})
        for combination in itertools.product(*reversed(grid.values())):
            values = dict(zip(grid, reversed(combination), strict=True))
            yield Point(
                next(indices),
                engine,
                values,
                derived_seed(experiment.seed, engine, values),
                experiment.scenario.with_values(**values),
                experiment.metric,
                sampling,
                experiment.trials,
                transmit,
                experiment.epsilon,
            )
