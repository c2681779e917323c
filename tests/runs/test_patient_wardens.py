"""The combined warden, and wardens that decide on several slots, through GNU Radio."""

import itertools

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan
from hor_phy.wardens import warden_plan

DECODABLE = Scenario(distance_sr_m=2, distance_rd_m=3, si_residual=0.01)
RIVALS = ("radiometer", "pilot", "cancelling")


@pytest.fixture
def run(tmp_path):
    names = itertools.count()

    def folder(scenario, trials, waveform="coded"):
        return run_plan(warden_plan(scenario, trials, seed=1, waveform=waveform), tmp_path / str(next(names)))

    return folder


def columns(folder, *names):
    chunks = list(folder.rows(names))
    return [np.concatenate([rows[name] for rows in chunks]) for name in names]


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("scenario", "waveform"),
    [
        (Scenario(), "coded"),
        (Scenario(overlay="matched_pilot"), "qpsk"),
        (Scenario(overlay="constant_power", target_rate=0.5), "coded"),
        (DECODABLE.with_values(overlay="constant_power", covert_ratio=0.003), "coded"),
    ],
)
def test_the_combined_warden_wins_on_its_own_ratio_which_is_a_true_one(run, scenario, waveform):
    folder = run(scenario, 200, waveform)
    wardens = analyse(folder, with_validation=False).summary["wardens"]
    combined = wardens["combined"]
    best_rival = min(wardens[name]["measured"] or 1 for name in RIVALS)
    if scenario.si_residual == DECODABLE.si_residual:  # where D decodes, the cancelling warden is as good
        assert combined["low"] < best_rival < combined["high"]
    else:
        assert combined["measured"] < best_rival
    assert combined["high"] < 0.8
    # A true likelihood ratio also says how often it is wrong.
    ratio, covert = columns(folder, "combined_log_ratio", "true_covert")
    doubt = 1 / (1 + np.exp(np.abs(ratio)))
    wrong = np.sum((ratio > 0) != covert)
    assert abs(wrong - doubt.sum()) < 3.5 * np.sqrt(np.sum(doubt * (1 - doubt)))


@pytest.mark.acceptance
@pytest.mark.parametrize("overlay", OVERLAYS.names())
@pytest.mark.parametrize("scenario", [Scenario(), DECODABLE], ids=["default", "decodable"])
@pytest.mark.parametrize("covert_ratio", [0.002, 0.2, 2])
def test_no_warden_beats_the_combined_one(run, scenario, overlay, covert_ratio):
    folder = run(scenario.with_values(overlay=overlay, covert_ratio=covert_ratio), 500)
    wardens = analyse(folder, with_validation=False).summary["wardens"]
    print({name: round(each["measured"], 3) for name, each in wardens.items()})
    assert wardens["combined"]["low"] <= min(wardens[name]["high"] for name in RIVALS)


def test_a_warden_run_holds_each_hypothesis_and_counts_decisions(run):
    folder = run(Scenario(warden_slots=10), 30)
    assert sorted(columns(folder, "true_covert")[0].reshape(60, 10).sum(axis=1)) == [0] * 30 + [10] * 30
    summary = analyse(folder, with_validation=False).summary
    assert (summary["slots"], summary["warden_slots"]) == (600, 10)
    for warden in summary["wardens"].values():
        assert (warden["trials"], warden["predicted"], warden["verdict"]) == (60, None, None)
    # On one slot they are at 0.46 and 0.29.
    assert summary["wardens"]["pilot"]["high"] < 0.3
    assert summary["wardens"]["combined"]["high"] < 0.2
    assert not any("16-QAM" in notice for notice in summary["notices"])


def test_a_link_run_groups_its_relayed_slots(tmp_path):
    plan = RunPlan(
        scenario=Scenario(warden_slots=4, snr_threshold=30), slots=100, relay_policy="always_ready"
    )
    folder = run_plan(plan, tmp_path)
    (covert,) = columns(folder, "true_covert")
    groups = sum(np.sum(covert == each) // 4 for each in (0, 1))
    assert analyse(folder, with_validation=False).summary["details"]["p_e"]["trials"] == groups > 10


def test_what_cannot_go_with_several_slots_is_refused():
    with pytest.raises(InputError, match="need warden_slots = 1"):
        Scenario().with_values(warden_slots=2, false_alarm_rate=0.1)
    with pytest.raises(InputError, match="2,000,000,000 slots"):
        warden_plan(Scenario(warden_slots=100_000), 10_000)
