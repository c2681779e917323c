"""From slots to a warden's decisions, and from those to its errors."""

import numpy as np

from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.validation import BINS, StatisticTally
from hor_phy.statistics.verdict import NOTHING, Comparison
from hor_phy.wardens.base import RadiometerWarden, RatioWarden, StatisticWarden

# Among a thousand thresholds, chance alone rarely takes P_E this many standard errors below 1.
_SEEING_STDERRS = 3.0
_TRIALS_BEFORE_BINNING = 4096


def halves(slots: np.ndarray, held_slots: int) -> np.ndarray:
    """Which half of the trials each slot is in. They go in pairs, as old warden runs alternate H0 and H1."""
    return slots // (2 * held_slots) % 2


class Grouping:
    """Deals valid relayed slots into groups of one hypothesis, in order. What is left over waits for more."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._waiting: list[Rows] = [{}, {}]
        self.counts = [0, 0]  # of the groups so far, under H0 and H1

    def add(self, rows: Rows) -> Rows:
        """The groups that these rows complete: each column as (groups, size)."""
        complete = []
        for covert, waiting in enumerate(self._waiting):
            new = select(rows, rows["true_covert"] == covert)
            queue = {name: np.append(waiting.get(name, []), values) for name, values in new.items()}
            used = len(queue["slot"]) // self._size * self._size
            self.counts[covert] += used // self._size
            complete.append({name: values[:used] for name, values in queue.items()})
            self._waiting[covert] = {name: values[used:] for name, values in queue.items()}
        return {name: np.append(*(each[name] for each in complete)).reshape(-1, self._size) for name in rows}


class OwnDecisions:
    """A radiometer's decisions on single slots, and the errors that it predicted for them."""

    def __init__(self, warden: RadiometerWarden) -> None:
        self._warden, self._errors, self._predicted = warden, ErrorSum(), 0.0
        self._ratios = CrossValidation(warden)

    def tally(self) -> StatisticTally | None:
        return self._ratios.tally()

    def add(self, rows: Rows, groups: Rows) -> None:
        self._ratios.add(rows, groups)
        prefix = self._warden.prefix
        self._errors += ErrorSum.count(rows[f"{prefix}decision"] == 1, rows["true_covert"] == 1)
        self._predicted += float(np.sum(rows[f"{prefix}p_fa_predicted"] + rows[f"{prefix}p_md_predicted"]))

    def compare(self) -> Comparison:
        has_prediction = self._warden.has_prediction()
        return Comparison(self._errors, self._predicted / self._errors.trials if has_prediction else None)


class CrossValidation:
    """Each half of the trials is scored at the threshold that was best on the other."""

    def __init__(self, warden: StatisticWarden, sign: int = 1) -> None:
        self._warden, self._sign = warden, sign
        self._tally: StatisticTally | None = None
        self._first: np.ndarray = np.empty((3, 0))  # held until they are enough to place the thresholds

    def add(self, rows: Rows, groups: Rows) -> None:
        if not (shape := groups["slot"].shape)[0]:
            return
        leaders = {name: values[:, 0] for name, values in groups.items()}
        values = self._warden.statistic(leaders) if shape[1] == 1 else self._warden.over_slots(groups)
        trials = np.array([self._sign * values, leaders["true_covert"], halves(leaders["slot"], shape[1])])
        trials = trials[:, ~np.isnan(trials[0])]  # a log from before this warden lacks its columns
        if self._tally:
            self._tally.add(*trials)
            return
        self._first = np.hstack([self._first, trials])
        if self._first.shape[1] >= _TRIALS_BEFORE_BINNING:
            self._tally = self.tally()

    def tally(self) -> StatisticTally | None:
        if self._tally or not self._first.size:
            return self._tally
        edges = np.asarray(self._warden.thresholds(self._sign * self._first[0], BINS + 1))
        tally = StatisticTally(self._sign * edges[:: self._sign])
        tally.add(*self._first)
        return tally

    def compare(self) -> Comparison:
        if (tally := self.tally()) is None:
            return NOTHING
        return Comparison(tally.score(tally.best_edge(0), 1) + tally.score(tally.best_edge(1), 0))


class RatioTest:
    """A likelihood ratio against 1, unless the other half of the trials shows a better test that truly sees.

    That may be another threshold or a rival's statistic, and either way up.
    """

    def __init__(self, warden: RatioWarden, rivals: dict[str, StatisticWarden]) -> None:
        self._own, self.has_rivals = CrossValidation(warden), bool(rivals)
        self._tests = [("", self._own), ("", CrossValidation(warden, -1))]
        self._tests += [
            (name, CrossValidation(each, sign)) for name, each in rivals.items() for sign in (1, -1)
        ]

    def add(self, rows: Rows, groups: Rows) -> None:
        for _, test in self._tests:
            test.add(rows, groups)

    def compare(self) -> Comparison:
        if (own := self._own.tally()) is None:
            return NOTHING
        (_, first, first_edge), (_, second, second_edge) = self._choice(own, 0), self._choice(own, 1)
        return Comparison(first.score(first_edge, 1) + second.score(second_edge, 0))

    def tally(self) -> StatisticTally | None:
        return self._own.tally()

    def borrowed_from(self) -> list[str]:
        own = self._own.tally()
        return sorted({self._choice(own, half)[0] for half in (0, 1)} - {""}) if own else []

    def _choice(self, own: StatisticTally, half: int) -> tuple[str, StatisticTally, int]:
        choice = "", own, int(np.argmin(np.abs(own.edges)))
        errors = own.score(choice[2], half)
        least = errors.value - errors.stderr  # the best of many thresholds flatters itself by about this much
        for name, test in self._tests:
            if tally := test.tally():
                errors = tally.score(edge := tally.best_edge(half), half)
                if errors.value < min(least, 1 - _SEEING_STDERRS / np.sqrt(max(errors.trials, 1))):
                    choice, least = (name, tally, edge), errors.value
        return choice
