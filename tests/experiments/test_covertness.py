import csv
import functools
import shutil

import numpy as np
import pytest

from hor_phy.analysis.detection.bound import bound_of_scenario
from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import read_json
from hor_phy.experiments.covert.capacity import tuned_for_c
from hor_phy.experiments.covert.limit import (
    _measured_limit,
    _predicted_limit,
    best_warden,
    largest_covert_ratio,
    measure_wardens,
)
from hor_phy.experiments.covert.tradeoff import measure_tradeoff
from hor_phy.experiments.optimise import optimise
from hor_phy.experiments.sweeps import sweep
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.covertness import limit_sentences

DECODABLE = Scenario(distance_sr_m=2, distance_rd_m=3, si_residual=0.01)


@pytest.mark.acceptance
def test_a_louder_overlay_carries_more_and_is_caught_more(hor_in_process, tmp_path):
    arguments = ("--ratios", "0.2,0", "--trials", 150, "--slots", 300, "--out", tmp_path)
    silent, loud = hor_in_process.json("tradeoff", *arguments)["points"]
    assert silent["covert_bits_per_overlay_slot"]["measured"] == 0
    assert loud["covert_bits_per_overlay_slot"]["measured"] > 250
    assert loud["p_e_pilot"]["high"] < silent["p_e_pilot"]["low"]
    assert silent["p_e_bound"] == 1
    assert 0 < loud["p_e_bound"] < loud["p_e_pilot"]["low"]
    assert loud["top"]["predicted"] > silent["top"]["predicted"]
    with (tmp_path / "points.csv").open() as file:
        assert float(list(csv.DictReader(file))[1]["p_e_pilot"]) == loud["p_e_pilot"]["measured"]
    assert (tmp_path / "plots" / "tradeoff.pdf").exists()


@pytest.mark.acceptance
def test_a_stopped_tradeoff_resumes_to_the_same_points(tmp_path):
    def measure(out, progress=lambda done: None, trials=10):
        return measure_tradeoff(DECODABLE, [0.1, 0.2], trials, 20, 1, out, progress)

    def stop_after_one(done):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        measure(tmp_path / "stopped", stop_after_one)
    assert len(read_json(tmp_path / "stopped/summary.json")["points"]) == 1
    shutil.copytree(tmp_path / "stopped/runs/warden-0.1", tmp_path / "stopped/runs/warden-0.2")  # half done
    steps = []
    assert measure(tmp_path / "stopped", steps.append) == measure(tmp_path / "whole")
    assert steps == [1, 2]
    with pytest.raises(InputError, match="warden_trials differs"):
        measure(tmp_path / "stopped", trials=11)
    with pytest.raises(InputError, match="cannot share it"):
        sweep(out=tmp_path / "stopped", engines=["theory"])


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("warden", "epsilon", "trials"),
    # A measured limit stands two standard errors to the safe side, so that one needs more trials.
    [("radiometer", 0.3, 80), ("pilot", 0.3, 80), ("cancelling", 0.5, 400)],
)
def test_a_fresh_run_at_the_limit_sits_at_the_target(warden, epsilon, trials):
    result = largest_covert_ratio(DECODABLE.with_values(warden=warden), epsilon, trials, 1, lambda _: None)
    assert result["p_e"]["measured"] == pytest.approx(1 - epsilon, abs=0.2)
    assert (result["covert_ratio"] > 0.5) if warden == "radiometer" else (0 < result["covert_ratio"] < 0.05)


def test_a_search_on_noisy_measurements_errs_on_the_safe_side():
    random = np.random.default_rng(1)

    def search():
        @functools.cache
        def p_e(ratio):
            measured = 1 - ratio**0.5 + random.normal(0, 0.015)
            return {"measured": measured, "low": measured - 0.03, "high": measured + 0.03}

        return _measured_limit(p_e, 0.9, 0.001, 0.15)

    limits = [search() for _ in range(200)]
    assert sum(each["covert_ratio"] > 0.01 for each in limits) <= 10  # the true limit
    assert sum(each["high"] < 0.01 for each in limits) <= 10
    assert np.median([each["covert_ratio"] for each in limits]) > 0.004


def test_a_search_on_predictions_takes_few_runs_and_ends_on_the_safe_side():
    tried = []

    def p_e(ratio):
        tried.append(ratio)
        return 1 / (1 + 4 * ratio)

    limit = _predicted_limit(p_e, 0.9, 0.0027)
    assert 0.995 / 36 < limit["covert_ratio"] <= 1 / 36
    assert len(tried) <= 7
    assert min(tried) > 0.0027


@pytest.mark.acceptance
def test_the_best_spreading_is_found_beyond_a_first_peak():
    assert tuned_for_c(Scenario(), 0).covert_spreading == 1  # 1,200 bits, against 760 at 4 and 510 at 2


def test_the_optimiser_asks_the_warden_whether_it_has_a_prediction():
    faded = Scenario(fading="nakagami", csi_error=0.1)
    with pytest.raises(InputError, match="with nakagami fading and a CSI error the radiometer has no"):
        optimise(faded, "top", 0.1)
    with pytest.raises(InputError, match="with 16-QAM the radiometer has no"):
        optimise(Scenario(target_rate=2, csi_error=0), "top", 0.1)


def test_a_margin_too_fine_for_the_trials_is_refused():
    with pytest.raises(InputError, match="needs --trials 80,000"):
        largest_covert_ratio(Scenario(warden="cancelling"), 0.01, 100, 1, print)


@pytest.mark.acceptance
def test_the_best_warden_wins_between_the_certified_ratio_and_the_papers_wardens():
    result = largest_covert_ratio(DECODABLE, 0.5, 60, 1, lambda _: None)
    best = result["best_warden"]
    assert 0 < result["certified_ratio"] < best["high"] < result["covert_ratio"] / 10
    assert best["warden"] != "radiometer"
    assert "certifies P_E ≥ 0.5" in limit_sentences(result)[0]


def test_a_predicted_limit_needs_no_trials_for_the_best_warden():
    result = largest_covert_ratio(Scenario(), 0.1, 20, 1, lambda _: None)
    assert result["best_warden"] is None
    assert result["covert_ratio"] > 50 * result["certified_ratio"] > 0
    assert "too few" in limit_sentences(result)[1]


def test_the_optimiser_holds_the_bound():
    scenario = Scenario(battery_levels=5, covert_ratio=0.01)
    given, best = optimise(scenario, "top_receiver", 0.1, "bound")
    assert given.p_e_bound < 0.9 <= best.p_e_bound
    assert bound_of_scenario(scenario.with_values(**best.settings)) == best.p_e_bound
    with pytest.raises(InputError, match="--against bound"):
        optimise(scenario.with_values(warden_slots=2), "top", 0.1)


@pytest.mark.acceptance
def test_the_optimiser_holds_the_best_warden():
    scenario = Scenario(battery_levels=5)
    _, best = optimise(scenario, "top_receiver", 0.25, "best", 1200)
    _, certified = optimise(scenario, "top_receiver", 0.25, "bound")
    assert best_warden(measure_wardens(scenario, 500, 7))["high"] < 0.6
    assert best.best_warden["high"] > 0.75 > best.p_e_bound
    assert best.value <= certified.value


@pytest.mark.acceptance
def test_a_sweep_counts_the_bits_of_all_the_slots_that_are_watched(tmp_path):
    changes = {"vary": {"warden_slots": [64], "overlay": ["additive"]}, "flowgraph": {"max_slots": 200}}
    (point,) = sweep("square-root", out=tmp_path, workers=1, **changes).points
    assert point["p_e_bound"] == pytest.approx(0.9, abs=1e-3)
    assert 64 * 60 < point["covert_bits"] < 64 * 200
    assert (tmp_path / "plots" / "figure.pdf").exists()


@pytest.mark.acceptance
def test_unseen_bits_grow_as_the_root_of_k_or_as_k(tmp_path):
    changes = {"vary": {"warden_slots": [4, 64]}, "flowgraph": {"max_slots": 400}}
    points = sweep("square-root", out=tmp_path, workers=1, **changes).points
    few, many, few_masked, many_masked = (point["covert_bits"] for point in points)
    assert np.log(many / few) / np.log(16) == pytest.approx(0.5, abs=0.12)
    assert np.log(many_masked / few_masked) / np.log(16) == pytest.approx(1, abs=0.03)
    assert all(point["p_e_bound"] >= 0.9 for point in points)
    assert points[1]["added_outage"] < points[0]["added_outage"] < points[2]["added_outage"]


@pytest.mark.long_run
@pytest.mark.acceptance
@pytest.mark.parametrize(("ratio", "slots", "trials"), [(0.2, 1, 1000), (0.002, 1, 1000), (0.0005, 8, 200)])
def test_no_warden_beats_the_bound_and_none_beats_the_combined_one(hor_in_process, ratio, slots, trials):
    settings = ("--set", f"covert_ratio={ratio}", "--set", f"warden_slots={slots}")
    rows = hor_in_process.json("covert-table", *settings, "--trials", trials)["rows"]
    assert len(rows) == 10
    for row in rows:
        # Over a hundred intervals are looked at, so each is taken at about 99.9%.
        highs = [p_e["measured"] + 1.7 * (p_e["high"] - p_e["measured"]) for p_e in row["wardens"].values()]
        assert min(highs) >= row["p_e_bound"], row
        assert row["wardens"]["combined"]["low"] <= min(highs), row


@pytest.fixture
def cheat(tmp_path, monkeypatch):
    """A plug-in warden that is always right, since R is made to send its overlay in the odd slots."""
    monkeypatch.setattr("hor_phy.nodes.relay.is_covert", lambda plan, scenario, slots: slots % 2 == 1)
    file = tmp_path / "cheat.py"
    file.write_text("import hor_phy\nhor_phy.register_warden('cheat')(lambda slot: slot.number % 2)\n")
    return "--plugin", file, "--set", "covert_ratio=0.002"


@pytest.mark.acceptance
def test_a_plug_in_that_wins_is_the_best_warden(hor_in_process, cheat):
    search = ("--epsilon", 0.5, "--trials", 32)
    done = hor_in_process("covert-limit", *search, *cheat)
    assert "Against the best warden here (cheat)" in done.stdout
    assert "cheat warden's P_E is below the bound" in done.stderr
    small = ("--set", "battery_levels=3")
    refused = hor_in_process("optimise", *search, "--against", "best", *small, *cheat, status=2)
    assert "a P_E no higher than 0.0000" in refused.stderr
    assert "takes no account of cheat" in hor_in_process("optimise", *small, *cheat).stderr


@pytest.mark.acceptance
@pytest.mark.parametrize(
    "words",
    [
        (
            "sweep",
            "--figure",
            "p_e",
            "--engine",
            "flowgraph",
            "--set",
            "warden=cheat",
            "--max-slots",
            200,
            "--workers",
            1,
        ),
        ("tradeoff", "--ratios", 0.002, "--trials", 40, "--slots", 20),
    ],
    ids=lambda words: words[0],
)
def test_a_study_says_when_a_warden_is_below_the_bound(hor_in_process, cheat, tmp_path, words):
    done = hor_in_process(*words, *cheat, "--out", tmp_path / "out")
    assert "the cheat warden's P_E is below the bound" in done.stderr
    assert "P_E is below the bound" in (tmp_path / "out" / "report.html").read_text()
    if words[0] == "tradeoff":
        assert "P_E cheat" in done.stdout
        assert "0.00 ± 0.12" in done.stdout
