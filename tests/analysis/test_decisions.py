"""From logged statistics to decisions, on made-up rows."""

import numpy as np
import pytest
from scipy.stats import norm

from hor_phy.analysis.detection.decisions import Grouping
from hor_phy.analysis.detection.wardens import WardenTally
from hor_phy.analysis.spoilt import SpoiltTally
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import select
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Share
from hor_phy.statistics.verdict import Comparison
from hor_phy.wardens import WARDENS, warden_plan
from hor_phy.wardens.base import StatisticWarden


def tally_of(held_slots, trials, **shifts):
    """Each named column is normal, and that many standard deviations higher under H1."""
    tally = WardenTally(plan := warden_plan(Scenario(warden_slots=held_slots), trials, waveform="coded"))
    slots, random = np.arange(plan.slots, dtype=float), np.random.default_rng(1)
    covert = slots // held_slots % 2
    rows = {name: np.full(plan.slots, np.nan) for name in tally.columns}
    rows |= {"slot": slots, "true_covert": covert, "decision": 0 * slots, "pilot_decision": 0 * slots}
    for name, shift in shifts.items():
        rows[name] = 0.1 * (random.normal(size=plan.slots) + shift * (covert - 0.5))
    for chunk in np.array_split(np.arange(plan.slots), 7):
        tally.add(select(rows, chunk))
    return tally


def test_groups_do_not_depend_on_chunks_or_gaps():
    rows = {"slot": np.delete(np.arange(14.0), 1)}
    rows["true_covert"] = rows["slot"] // 3 % 2
    grouping = Grouping(3)
    groups = [grouping.add(select(rows, each))["slot"] for each in np.array_split(np.arange(13), 6)]
    assert sorted(np.vstack(groups).tolist()) == [[0, 2, 6], [3, 4, 5], [7, 8, 12], [9, 10, 11]]


@pytest.mark.parametrize("held_slots", [4, 25])
def test_evidence_grows_with_the_root_of_the_slots(held_slots):
    figures = tally_of(held_slots, 2000, log_ratio=0.3, combined_log_ratio=0.4).compare()
    for name, shift in (("radiometer", 0.3), ("combined", 0.4)):
        low, high = figures[name].measured.interval(0.999)
        assert low < 2 * norm.sf(shift * held_slots**0.5 / 2) < high
        assert figures[name].measured.trials == 4000


@pytest.mark.parametrize("shift", [1, -1])
def test_the_combined_warden_borrows_a_better_statistic_and_says_so(shift):
    tally = tally_of(1, 2000, combined_log_ratio=0.1, pilot_log_ratio=shift)
    low, high = tally.compare()["combined"].measured.interval(0.999)
    assert low < 2 * norm.sf(0.5) < high
    assert tally.extras()["combined"]["borrowed_from"] == ["pilot"]


def test_choosing_among_blind_statistics_gains_nothing():
    tally = tally_of(1, 300, combined_log_ratio=0, pilot_log_ratio=0, log_ratio=0, residual_ratio=0)
    low, high = tally.compare()["combined"].measured.interval()
    assert low < 1 < high
    assert not tally.extras()["combined"]["borrowed_from"]


def test_a_log_without_its_column_has_no_combined_warden():
    figures = tally_of(1, 100, pilot_log_ratio=3).compare()
    assert figures["combined"].figure()["measured"] is None
    assert figures["pilot"].measured.trials == 200


def test_certain_decisions_vote_and_the_rest_is_averaged():
    class Plain(StatisticWarden):
        def statistic(self, rows):
            return rows["value"]

        def thresholds(self, first_values, count):
            return np.linspace(0, 1, count)

    inf, nan = np.inf, np.nan
    values = np.array([[1, 2, 6], [inf, -inf, 4], [inf, -9, -9], [nan, 1, 3], [nan, nan, nan]])
    pooled = Plain(warden_plan(Scenario(), 1)).over_slots({"slot": values, "value": values})
    np.testing.assert_array_equal(pooled, [3, 4, inf, 2, nan])


def test_the_cancelling_warden_trusts_strong_slots_over_weak_ones_and_votes():
    groups = {
        "slot": np.zeros((2, 3)),
        "residual_ratio": np.array([[0.01, 5.0, np.nan], [np.nan] * 3]),
        "rd_pilot_dbm": np.array([[-30.0, -70, -70]] * 2),
        "cleared_codewords": np.array([[4.0, 1, 0], [0, 0, 0]]),
        "decision": np.array([[1.0, 1, 1], [1, 1, 0]]),
    }
    pooled = WARDENS["cancelling"](warden_plan(Scenario(), 1)).over_slots(groups)
    assert pooled == pytest.approx([0.01, np.inf], abs=0.001)


def test_invalid_slots_count_as_the_decisions_that_they_would_fill():
    spoilt = SpoiltTally()
    spoilt.by_hypothesis = (11, 0)
    figure = spoilt.widened("p_e", Comparison(ErrorSum(Share(5, 50), Share(5, 50))), held_slots=10)
    extremes = [figure.measured.scored(as_events) for as_events in (False, True)]
    assert [(each.events, each.trials) for each in extremes] == [(10, 102), (12, 102)]
