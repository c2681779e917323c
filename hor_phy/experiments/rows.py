"""What an engine gives back for one point, and how that lies in the cells of points.csv."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from hor_phy.experiments.experiment import Value
from hor_phy.statistics.shares import Estimate

Cells = dict[str, Any]  # by column, without the empty ones
NUMBER_FORMAT = ".12g"
FIGURE_SUFFIXES = {"measured": "", "low": "_low", "high": "_high", "predicted": "_predicted"}


@dataclass(frozen=True)
class Effort:
    """What a measurement took."""

    slots: int
    invalid_slots: int
    stopped_by: str
    errors: int | None = None
    weighted: bool | None = None
    too_short: bool | None = None


@dataclass(frozen=True)
class Row:
    """`predicted` and `estimates` are by figure. A prediction that was simulated has an estimate too."""

    predicted: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    extras: Cells = field(default_factory=dict)  # the study's other columns
    effort: Effort | None = None  # None for the theory engine
    values: dict[str, Value] = field(default_factory=dict)  # of the varied keys
    engine: str = "flowgraph"

    def cells(self) -> Cells:
        cells: Cells = {**self.values, "engine": self.engine, **self.extras}
        for name, value in self.predicted.items():
            cells |= {name: value, f"{name}_predicted": value}
        for name, estimate in self.estimates.items():
            cells |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        if self.effort:
            cells |= {name: value for name, value in vars(self.effort).items() if value is not None}
        return cells

    @classmethod
    def from_cells(cls, cells: Cells, varied_keys: Iterable[str]) -> "Row":
        left = dict(cells)
        values = {key: left.pop(key) for key in varied_keys}
        engine = left.pop("engine")
        effort = Effort(*(left.pop(each.name, None) for each in fields(Effort))) if "slots" in left else None
        predicted, estimates = {}, {}
        for name in [name for name in left if f"{name}_low" in left or f"{name}_predicted" in left]:
            value = left.pop(name)
            if f"{name}_low" in left:
                estimates[name] = Estimate(value, left.pop(f"{name}_low"), left.pop(f"{name}_high"))
            if f"{name}_predicted" in left:
                predicted[name] = left.pop(f"{name}_predicted")
        return cls(predicted, estimates, left, effort, values, engine)


@dataclass(frozen=True)
class Result:
    """Rows for points.csv, the battery's first levels where they are drawn, and the bench's notices."""

    rows: list[Row]
    trace: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def figure_columns(*figures: str) -> tuple[str, ...]:
    return tuple(figure + suffix for figure in figures for suffix in FIGURE_SUFFIXES.values())
