"""The order of H0 and H1 in a warden run."""

import numpy as np
import pytest

import hor_phy
from hor_phy.nodes.hypotheses import is_covert
from hor_phy.parameters.scenario import Scenario
from hor_phy.wardens import warden_plan


def order(plan, slots=None):
    return is_covert(plan, plan.scenario, np.arange(plan.slots) if slots is None else slots)


@pytest.mark.parametrize("trials", [1, 7, 5000])
def test_each_hypothesis_has_its_trials_however_the_slots_are_asked_for(trials):
    plan = warden_plan(Scenario(warden_slots=3), trials, seed=2)
    whole = order(plan)
    assert sorted(whole.reshape(-1, 3).sum(axis=1)) == [0] * trials + [3] * trials
    assert order(plan, np.array([5, 1])).tolist() == whole[[5, 1]].tolist()


def test_neither_a_slots_number_nor_its_neighbours_tell_anything():
    orders = np.array([order(warden_plan(Scenario(), 100, seed=seed)) for seed in range(400)]) * 2.0 - 1
    assert np.abs(orders.mean(axis=0)).max() < 4 / np.sqrt(400)
    for lag in (1, 2, 3):
        for first in (0, 1):  # a shuffle within each pair would show here
            assert abs(np.mean((orders[:, :-lag] * orders[:, lag:])[:, first::2])) < 0.025


def test_a_run_that_is_extended_or_cut_short_keeps_its_order():
    plan = warden_plan(Scenario(), 10)
    stored = plan.with_values(planned_ends=plan.every_end)
    longer, shorter = order(stored.with_values(slots=50)), order(stored.with_values(slots=7))
    assert longer[:20].tolist() == order(plan).tolist()
    assert shorter.tolist() == longer[:7].tolist()
    assert longer.sum() == 25


@pytest.mark.acceptance
def test_a_warden_with_memory_gains_nothing_by_it(tmp_path):
    last = [0.0]

    @hor_phy.register_warden("step")
    def step(slot):
        before, last[0] = last[0], float(np.mean(np.abs(slot.overlap) ** 2))
        return last[0] - before

    fixed = {"h_sd": -0.001 - 0.0027j, "h_rd_hat": 0.0261 + 0.0526j}
    run = hor_phy.run_warden(Scenario(csi_model="paper"), trials=2000, out=tmp_path, **fixed)
    wardens = run.summary["wardens"]
    assert wardens["step"]["low"] > wardens["radiometer"]["predicted"]
