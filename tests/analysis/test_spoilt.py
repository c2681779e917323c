"""Slots that stayed invalid widen every interval, and no agreement rests on leaving them out."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import SlotWriter, select
from hor_phy.report.run import write_report
from hor_phy.runs.run import run_plan
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Share
from hor_phy.statistics.verdict import Comparison
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.simulation import GainSimulation
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import BUSY, log_of


@pytest.mark.parametrize(
    ("predicted", "unscored", "verdict"),
    [(0.1, 5, "agrees"), (0.1, 100, "inconclusive"), (0.17, 100, "inconclusive"), (0.3, 100, "disagrees")],
)
def test_a_verdict_holds_for_both_outcomes_or_is_not_given(predicted, unscored, verdict):
    assert Comparison(Share(100, 1000, unscored=unscored), predicted).verdict == verdict


def test_the_two_hypotheses_unscored_trials_add_in_full():
    errors = ErrorSum(Share(200_000, 900_000), Share(200_000, 900_000))
    figure = Comparison(errors.with_unscored(100_000, 100_000)).figure()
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


@pytest.mark.acceptance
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


class Spoiling(GainSimulation):
    """A bench on which every other lost slot is invalid."""

    def unweighted(self, slots):
        return map(self.spoil, super().unweighted(slots))

    def forced(self, slots, snr_span, ready):
        return map(self.spoil, super().forced(slots, snr_span, ready))

    @staticmethod
    def spoil(outcomes):
        kept = ~(outcomes.lost["top"] & (outcomes.slots % 2 == 0))
        arrays = {name: getattr(outcomes, name)[kept] for name in ("slots", "ready", "snr_sd")}
        return replace(outcomes, **arrays, lost=select(outcomes.lost, kept), invalid_slots=int(np.sum(~kept)))


@pytest.mark.parametrize("weighting", ["always", "never"])
def test_a_sweeps_point_allows_for_each_stratums_invalid_slots(weighting):
    scenario, rule = Scenario(), StoppingRule(400_000)
    whole = measure_outage(scenario, GainSimulation(scenario, 1), rule, weighting)
    spoilt = measure_outage(scenario, Spoiling(scenario, 1), rule, weighting)
    truth, estimate = predict_outage(scenario).top, spoilt.estimates["top"]
    assert whole.invalid_slots == 0 < spoilt.invalid_slots
    assert estimate.value < whole.estimates["top"].low
    # Every invalid slot was lost, so the worst case is the truth.
    assert estimate.low < truth < estimate.high < 1.1 * truth
