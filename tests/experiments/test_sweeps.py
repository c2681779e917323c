import csv
import statistics

import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.sweeps import sweep
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.outage import predict_outage

SPLITS = {"vary": {"power_split": [0.2, 0.5, 0.8]}, "workers": 1}


def assert_near_prediction(row, figure, slack=0.0):
    """Within four standard errors."""
    reach = max(row[figure] - row[f"{figure}_low"], row[f"{figure}_high"] - row[figure])
    predicted = row[f"{figure}_predicted"]
    assert row[figure] == pytest.approx(predicted, rel=0, abs=2 * reach + slack * predicted), row


def test_predicted_and_simulated_points_with_their_files(tmp_path):
    done = sweep(out=tmp_path, vary={"source_power_dbm": [-10, 30], "battery_levels": [5, 25]}, workers=1)
    with (tmp_path / "points.csv").open() as file:
        table = list(csv.DictReader(file))
    assert list(table[0])[:4] == ["source_power_dbm", "battery_levels", "engine", "top"]
    assert [row["weighted"] for row in table] == [""] * 4 + ["false", "true"] * 2
    assert float(table[2]["top"]) == pytest.approx(predict_outage(Scenario()).top)
    for row in done.points[4:]:
        assert row["top_high"] - row["top"] <= 0.03 * row["top"]
        assert (row["stopped_by"], row["errors"] > 1000, "seed" in row) == ("precision", True, True)
        for figure in ("top", "top_receiver", "p_ready"):
            assert_near_prediction(row, figure)
    assert done.coverage["montecarlo"][1] == 8
    assert "2 points are weighted" in (tmp_path / "report.html").read_text()
    assert {path.name for path in (tmp_path / "plots").iterdir()} == {"figure.pdf", "figure.png"}


def test_a_torn_journal_resumes_to_the_same_table(tmp_path):
    sweep(out=tmp_path, **SPLITS)
    whole, journal = (tmp_path / "points.csv").read_text(), tmp_path / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join([lines[4], b"\0\0\n", *lines[:2], lines[5][:50]]))
    (tmp_path / "points.csv").unlink()
    done = sweep(out=tmp_path, **SPLITS)
    assert (done.resumed_points, (tmp_path / "points.csv").read_text()) == (3, whole)

    with pytest.raises(InputError, match=r"scenario\.si_residual differs"):
        sweep(out=tmp_path, scenario={"si_residual": 1}, **SPLITS)
    with (
        SweepFolder(tmp_path, done.experiment),
        pytest.raises(InputError, match="another command is writing"),
    ):
        sweep(out=tmp_path, **SPLITS)
    assert (tmp_path / "points.csv").read_text() == whole


def test_a_folder_with_other_files_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="nothing is overwritten"):
        sweep(out=tmp_path, **SPLITS)


def test_a_key_that_cannot_move_the_figure_gets_a_warning(tmp_path):
    with pytest.warns(HorWarning, match="csi_model can change only the figure p_e"):
        sweep(out=tmp_path, vary={"csi_model": ["paper", "coherent"]}, engines="theory")
    assert "csi_model can change only" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_real_codes_errors_by_simulation(tmp_path):
    (row,) = sweep(out=tmp_path, figure="slot_error_rate", engines="montecarlo", workers=1).points
    assert_near_prediction(row, "slot_error_rate")
    assert row["slot_error_rate_low"] > row["top_receiver_high"]


@pytest.mark.acceptance
def test_the_flowgraph_reaches_a_rare_outage_and_one_whose_battery_is_not_always_full(tmp_path):
    done = sweep(
        out=tmp_path,
        vary={"source_power_dbm": [-10, 30]},
        scenario={"codewords_per_slot": 2},
        engines="flowgraph",
        flowgraph={"max_slots": 2400},
        workers=1,
    )
    for row in done.points:
        assert row["weighted"]
        assert row["top_high"] < 0.85 * row["top_no_relay"]
        for figure in ("top", "top_receiver", "p_ready"):
            assert_near_prediction(row, figure)
        assert_near_prediction(row, "slot_error_rate", slack=0.1)


@pytest.mark.parametrize("trials", [{"waveform": "qpsk"}, {"h_sd": "0.001j", "h_rd_hat": "0.06"}])
def test_detection_by_every_engine(tmp_path, trials):
    budget = {"max_slots": 1200}
    settings = {"scenario": {"csi_error": 0.01}, "trials": trials, "montecarlo": budget, "flowgraph": budget}
    done = sweep(out=tmp_path, figure="p_e", engines="montecarlo,flowgraph", workers=1, **settings)
    for row in done.points:
        assert_near_prediction(row, "p_e")
        assert row["p_e_paper_formula"] < row["p_e_low"] < row["p_e_high"] < 0.9


@pytest.mark.acceptance
def test_the_battery_level_by_level(tmp_path):
    done = sweep(
        "fig02", out=tmp_path, vary={"battery_levels": [5]}, flowgraph={"max_slots": 2000}, workers=1
    )
    assert [row["level"] for row in done.points] == list(range(6)) * 3
    for row in done.points[6:]:
        assert_near_prediction(row, "share")


def test_a_bench_that_changes_the_scenario_changes_the_prediction(tmp_path, monkeypatch):
    from hor_phy.runs import run

    real_run = run.run_plan

    def on_a_lossy_bench(plan, out, **options):
        return real_run(plan.with_values(scenario=plan.scenario.with_values(gain_sd_db=-50)), out, **options)

    monkeypatch.setattr(run, "run_plan", on_a_lossy_bench)
    settings = {"engines": "flowgraph", "flowgraph": {"max_slots": 200, "weighting": "never"}, "workers": 1}
    (row,) = sweep(out=tmp_path / "a", scenario={"effective_sample_share": 0.5}, **settings).points
    assert row["top_predicted"] == predict_outage(Scenario(gain_sd_db=-50)).top
    assert "effective_sample_share &lt; 1" in (tmp_path / "a" / "report.html").read_text()
    with pytest.raises(InputError, match="sets distance_sd_m itself"):
        sweep(out=tmp_path / "b", vary={"distance_sd_m": [10]}, **settings)


def test_natural_fading_is_neither_weighted_nor_set_beside_the_scenarios_curve(tmp_path):
    (tmp_path / "bench.toml").write_text('preset = "virtual-usrp"\nfading = "natural"')
    with pytest.raises(InputError, match=r'engines=.*flowgraph={"weighting": "never"}'):
        sweep(out=tmp_path / "out", engines="flowgraph", flowgraph={"bench": str(tmp_path / "bench.toml")})


@pytest.mark.outside_ci
@pytest.mark.acceptance
@pytest.mark.parametrize("source_power_dbm", [-10, 30])
def test_weighted_flowgraph_points_are_unbiased_and_cover(tmp_path, source_power_dbm):
    # The covert receiver's noise touches nothing here, so its values are 30 repeats with their own seeds.
    rows = sweep(
        out=tmp_path,
        vary={"covert_noise_dbm": range(-80, -50)},
        scenario={"source_power_dbm": source_power_dbm},
        engines="flowgraph",
        flowgraph={"precision": 0, "max_slots": 3000},
    ).points
    for figure in ("top", "top_receiver"):
        ratios = [row[figure] / row[f"{figure}_predicted"] for row in rows]
        covered = sum(
            row[f"{figure}_low"] <= row[f"{figure}_predicted"] <= row[f"{figure}_high"] for row in rows
        )
        assert statistics.mean(ratios) == pytest.approx(1, abs=4 * statistics.stdev(ratios) / 30**0.5)
        assert covered >= 25
