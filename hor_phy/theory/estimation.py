"""Outage from simulated or measured slots, taken until a stopping rule is met.

A rare outage is reached by stratifying γ_SD. The battery's state is independent of the present slot's
gains, so

    outage = Σ over strata of Pr(stratum) × (p_ready × loss if ready + (1 − p_ready) × loss if not).

p_ready comes from runs under the unweighted law, and each loss from slots forced into one stratum.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, Protocol

import numpy as np

from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import Z_95, Estimate, Share
from hor_phy.statistics.tally import SETTLING_CHARGES, SlotTally
from hor_phy.theory.charging import battery_tally
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.outcomes import Outcomes

Weighting = Literal["auto", "always", "never"]
StoppedBy = Literal["precision", "errors", "budget"]
_MOST_GROWTH = 2.5  # of the slots taken, in one round


class Sampler(Protocol):
    """A source of slots. Every call gives new ones."""

    @property
    def scenario(self) -> Scenario:
        """As its bench realised it."""

    @property
    def figures(self) -> Sequence[str]: ...

    @property
    def margins(self) -> Sequence[float]:
        """Further edges of strata, as multiples of max(x, γ_th): noisy nodes lose slots above it too."""

    @property
    def first_slots(self) -> int:
        """The length of the first unweighted run."""

    @property
    def rare_share(self) -> float:
        """Weighting pays when Pr(γ_SD < max(x, γ_th)) is less than this."""

    @property
    def notices(self) -> list[str]:
        """What its bench had to say."""

    def unweighted(self, slots: int) -> Iterable[Outcomes]:
        """One run from an empty battery."""

    def forced(self, slots: int, snr_span: tuple[float, float], ready: bool) -> Iterable[Outcomes]:
        """Slots whose true γ_SD lies in the span, with R always or never ready."""


@dataclass(frozen=True)
class StoppingRule:
    """Stop at whichever comes first. `precision` is the reach of the 95% interval over the estimate.

    A weighted estimate stops on `errors` once it is as precise as that many unweighted errors would be.
    """

    max_slots: int
    precision: float | None = None
    errors: int | None = None
    figure: str = "top"


@dataclass(frozen=True)
class Measurement:
    """`estimates` has `p_ready` and each figure; `errors` counts lost slots, forced ones included."""

    estimates: dict[str, Estimate]
    errors: dict[str, int]
    slots: int
    invalid_slots: int
    weighted: bool
    stopped_by: StoppedBy
    battery: SlotTally


@dataclass
class _Cell:
    """Slots of one stratum, which have no memory of each other."""

    snr_span: tuple[float, float]
    weight: float
    ready: bool
    lost: defaultdict[str, Share] = field(default_factory=lambda: defaultdict(lambda: Share(0, 0)))
    invalid_slots: int = 0


def measure_outage(
    scenario: Scenario, sampler: Sampler, rule: StoppingRule, weighting: Weighting = "auto"
) -> Measurement:
    design = _Design(scenario, sampler, weighting)
    first = min(sampler.first_slots, rule.max_slots // 2)
    wanted = [first] + [max(first // max(len(design.cells), 8), 1)] * len(design.cells)
    precision = rule.precision or 0.0
    stopped_by: StoppedBy
    while True:
        design.take(wanted)
        estimate, parts = design.estimate(rule.figure)
        by_errors = Z_95 / math.sqrt(rule.errors) if rule.errors else 0.0
        left, battery = rule.max_slots - sum(design.spent), design.battery
        start_up_slots = round(SETTLING_CHARGES * battery.memory_slots)
        if battery.missing_slots and left > 2 * start_up_slots:
            # Until the battery has run long enough, no interval says how precise the estimate is.
            wanted = [min(battery.missing_slots + 2 * start_up_slots, left)] + [0] * len(design.cells)
            continue
        if rule.precision and estimate.reach <= precision * estimate.value:
            stopped_by = "precision"
        elif rule.errors and (
            estimate.reach <= by_errors * estimate.value
            if design.weighted
            else design.errors(rule.figure) >= rule.errors
        ):
            stopped_by = "errors"
        else:
            aim = max(precision, by_errors) * estimate.value
            wanted = _next_round(design.spent, parts, aim, left)
            if any(wanted):
                continue
            stopped_by = "budget"
        figures = (*sampler.figures, "p_ready")
        return Measurement(
            {figure: design.final_estimate(figure) for figure in figures},
            {figure: design.errors(figure) for figure in figures},
            sum(design.spent),
            design.invalid_slots + sum(cell.invalid_slots for cell in design.cells),
            design.weighted,
            stopped_by,
            battery,
        )


def _next_round(spent: list[int], parts: list[float], aim: float, left: int) -> list[int]:
    """More slots for each part, by Neyman's allocation, to bring the reach a little under `aim`."""
    taken = np.array(spent, float)
    spread = np.array(parts) * np.sqrt(taken)
    if not spread.any():
        spread = taken
    total = min(1.15 * (spread.sum() / max(aim, 1e-30 * spread.sum())) ** 2, _MOST_GROWTH * taken.sum())
    more = max(total, 1.1 * taken.sum()) * spread / spread.sum() - taken
    more[more < 0.05 * taken] = 0  # not worth starting a run for
    return [int(slots) for slots in more * min(left / more.sum(), 1.0)] if left > len(spent) * 16 else []


class _Design:
    """The unweighted runs, then one cell for each stratum and state of the relay."""

    def __init__(self, scenario: Scenario, sampler: Sampler, weighting: Weighting) -> None:
        low, high = sorted((scenario.required_snr, scenario.snr_threshold))
        edges = [0.0, low, high, *(high * margin for margin in sampler.margins)]
        shares = [direct_share_below(scenario, edge) for edge in edges]
        self.weighted = weighting == "always" or (weighting == "auto" and shares[2] < sampler.rare_share)
        self.battery = battery_tally(scenario)
        self.invalid_slots = 0  # of the unweighted runs
        self.cells = [
            _Cell(span, upper - lower, ready)
            for span, (lower, upper) in zip(pairwise(edges), pairwise(shares), strict=True)
            for ready in (True, False)
            if self.weighted and upper - lower > 1e-200
        ]
        self.spent = [0] * (1 + len(self.cells))
        # The stratum above the last edge, which the unweighted runs fill.
        self._clear = _Cell((edges[-1], math.inf), 1.0 - shares[-1], ready=True)
        self._sampler = sampler

    def take(self, slots: list[int]) -> None:
        for outcomes in self._sampler.unweighted(slots[0]) if slots[0] else ():
            outcomes.count_in(self.battery)
            self.invalid_slots += outcomes.invalid_slots
            is_clear = outcomes.snr_sd >= self._clear.snr_span[0]
            clear_slots = int(np.count_nonzero(is_clear))
            for figure, lost in outcomes.lost.items():
                self._clear.lost[figure] += Share(int(np.count_nonzero(lost & is_clear)), clear_slots)
        for cell, count in zip(self.cells, slots[1:], strict=True):
            for outcomes in self._sampler.forced(count, cell.snr_span, cell.ready) if count else ():
                cell.invalid_slots += outcomes.invalid_slots
                for figure, lost in outcomes.lost.items():
                    cell.lost[figure] += Share(int(np.count_nonzero(lost)), len(lost))
        self.spent = [before + now for before, now in zip(self.spent, slots, strict=True)]

    def errors(self, figure: str) -> int:
        return self.battery.share(figure).settled.events + sum(
            cell.lost[figure].events for cell in self.cells
        )

    def final_estimate(self, figure: str) -> Estimate:
        """Invalid slots widen it to the best and the worst case. More slots would not narrow that."""
        plain, _ = self.estimate(figure)
        cases = [self.estimate(figure, lost, ready)[0] for lost in (False, True) for ready in (False, True)]
        return Estimate(plain.value, min(each.low for each in cases), max(each.high for each in cases))

    def estimate(
        self, figure: str, invalid_are_lost: bool | None = None, invalid_are_ready: bool | None = None
    ) -> tuple[Estimate, list[float]]:
        """With the reach that each part gives it. The parts' intervals add in quadrature, side by side."""
        ready = _scored(self.battery.share("p_ready"), self.invalid_slots, invalid_are_ready)
        p_ready = ready.estimate()
        if figure == "p_ready":
            return p_ready, [p_ready.reach]
        if not self.weighted:
            estimate = _scored(self.battery.share(figure), self.invalid_slots, invalid_are_lost).estimate()
            return estimate, [estimate.reach]
        if p_ready.value == 1:
            # R leaves readiness only in a weak slot. For a rare outage that bound is far below Wilson's.
            p_ready = Estimate.around(1.0, ready.unseen[0], 0.0)
        losses = [
            _scored(cell.lost[figure], cell.invalid_slots, invalid_are_lost).estimate() for cell in self.cells
        ]
        value = slope = doubt = 0.0
        sides = []
        for cell, loss in zip(self.cells, losses, strict=True):
            value += cell.weight * loss.value * (p_ready.value if cell.ready else 1.0 - p_ready.value)
            slope += cell.weight * loss.value * (1 if cell.ready else -1)
            doubt = math.hypot(doubt, cell.weight * loss.reach)
            most = cell.weight * (p_ready.high if cell.ready else 1.0 - p_ready.low)
            sides.append((most * loss.down, most * loss.up))
        # What p_ready's own interval does, at the steepest slopes that the cells allow.
        down = max((slope + doubt) * p_ready.down, (doubt - slope) * p_ready.up)
        up = max((slope + doubt) * p_ready.up, (doubt - slope) * p_ready.down)
        # The model loses no slot above the last edge, and no run could bound that stratum at 1e-6.
        # So it widens the interval only once a loss has been seen there.
        if (clear := self._clear).lost[figure].events:
            loss = clear.lost[figure].estimate()
            value += clear.weight * loss.value
            down, up = math.hypot(down, clear.weight * loss.down), math.hypot(up, clear.weight * loss.up)
        sides.insert(0, (down, up))
        downs, ups = zip(*sides, strict=True)
        return Estimate.around(value, math.hypot(*downs), math.hypot(*ups)), [max(pair) for pair in sides]


def _scored(share: Share, invalid_slots: int, as_events: bool | None) -> Share:
    """None leaves the invalid slots out."""
    return share if as_events is None else replace(share, unscored=invalid_slots).scored(as_events)
