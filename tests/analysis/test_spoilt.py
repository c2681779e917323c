"""Slots that stayed invalid widen every interval, and no agreement rests on leaving them out."""

import json
import shutil

import numpy as np
import pytest

from hor_phy.analysis.spoilt import with_unscored
from hor_phy.analysis.summary import analyse
from hor_phy.experiments.flowgraph import FlowgraphSampler
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import SlotWriter
from hor_phy.report.run import write_report
from hor_phy.runs.run import run_plan
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Estimate, Share
from hor_phy.statistics.verdict import Comparison
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import BUSY, log_of


@pytest.mark.parametrize(
    ("predicted", "unscored", "verdict"),
    [(0.1, 5, "agrees"), (0.1, 100, "inconclusive"), (0.17, 100, "inconclusive"), (0.3, 100, "disagrees")],
)
def test_a_verdict_holds_for_both_outcomes_or_is_not_given(predicted, unscored, verdict):
    assert with_unscored(Comparison(Share(100, 1000), predicted), unscored).verdict == verdict


def test_the_two_hypotheses_unscored_trials_add_in_full():
    errors = ErrorSum(Share(200_000, 900_000), Share(200_000, 900_000))
    figure = with_unscored(Comparison(errors), 100_000, 100_000).figure()
    assert figure["measured"] == errors.value
    assert (figure["low"], figure["high"]) == pytest.approx((0.4, 0.6), abs=0.002)


def edited(folder, out, log):
    shutil.copytree(folder.path, out)
    (out / "slots.csv").unlink()
    writer = SlotWriter(out / "slots.csv")
    writer.write(log)
    writer.close()
    return RunFolder.open(out)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run_plan(RunPlan(scenario=BUSY, slots=600, seed=1), tmp_path_factory.mktemp("clean") / "run")


def test_faults_that_strike_the_lost_relayed_slots_hide_nothing(clean, tmp_path):
    log, whole = log_of(clean), analyse(clean).summary
    struck = (log["case"] == Kind.RELAYED) & (log["slot_error"] == 1)
    log["invalid"] = np.where(struck, Fault.INTERFERED, Fault.NONE)
    log["repeats"] = np.where(struck, 3.0, log["slot"] == 0)
    folder = edited(clean, tmp_path / "spoilt", log)
    attempts = {"interfered": 4 * int(struck.sum()), "late": 1}
    folder.write_status(folder.read_status() | {"air_time_s": 24.0, "spoilt_attempts": attempts})
    write_report(folder)
    summary = json.loads((folder.path / "summary.json").read_text(encoding="utf-8"))

    assert summary["slot_error_rate"]["measured"] < whole["slot_error_rate"]["low"]
    for name, details in summary["details"].items():
        assert summary[name]["low"] <= whole[name]["measured"] <= summary[name]["high"], name
        assert details["verdict"] != "disagrees", name
    for name in ("top", "top_receiver", "slot_error_rate", "relayed_slot_error_rate"):
        assert summary["details"][name]["verdict"] != "agrees", name
    for name, warden in summary["wardens"].items():
        assert warden["low"] <= whole["wardens"][name]["measured"] <= warden["high"]
        assert warden["verdict"] != "agrees"
    assert [each["links"]["rd"]["verdict"] for each in (whole, summary)] == ["agrees", "inconclusive"]

    assert (whole["repeated_slots"], whole["interference"], whole["air_time_s"]) == (0, 0, None)
    assert summary["repeated_slots"] == struck.sum() + 1
    assert summary["interference"] == attempts["interfered"]
    report = (folder.path / "report.html").read_text(encoding="utf-8")
    assert "24.0 s on the air, at 25.0 slots a second" in report
    assert f"{attempts['interfered']} interfered, 1 late" in report


def test_a_thresholds_curves_do_not_agree_by_leaving_slots_out(tmp_path):
    plan = warden_plan(Scenario(), 1000, h_sd=0.001, h_rd_hat=0.05, samples=100)
    folder = run_plan(plan, tmp_path / "clean")
    log, whole = log_of(folder), analyse(folder).summary["validation"]
    log["invalid"] = np.where(log["slot"] % 10 < 2, Fault.LATE, Fault.NONE)
    spoilt = analyse(edited(folder, tmp_path / "spoilt", log)).summary["validation"]
    assert (whole["within_band"], spoilt["within_band"]) == (True, None)
    assert "too many invalid slots" in spoilt["verdict"]
    assert all(mark["high"] - mark["low"] > 0.4 for mark in spoilt["thresholds"])


def test_a_sweeps_point_allows_for_each_stratums_invalid_slots():
    class Point:
        scenario = BUSY

    sampler, estimate = FlowgraphSampler(Point()), Estimate(0.01, 0.008, 0.012)
    assert sampler.widened(estimate) == estimate
    sampler.count_invalid(RunPlan(scenario=BUSY, slots=1000), 10)
    assert sampler.widened(estimate).high == pytest.approx(0.022)
    forced = RunPlan(scenario=BUSY, slots=100, sd_quantiles=(0, 0.02), relay_policy="always_ready")
    sampler.count_invalid(forced, 10)
    weighted = sampler.widened(estimate, is_weighted=True)
    assert (weighted.low, weighted.high) == pytest.approx((0.9 * 0.008, 0.012 + 0.02 * (0.1 + 0.01)))
