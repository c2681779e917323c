"""What a calibration does for a run."""

import json
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "calibration" / "virtual-pluto.calibration.json"
FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready")


def run(hor_in_process, out, bench, slots, *options):
    hor_in_process("run", "--bench", bench, "--slots", slots, "--seed", 1, "--out", out, *options)
    return json.loads((out / "summary.json").read_text()), json.loads((out / "run.json").read_text())


@pytest.mark.acceptance
def test_a_run_disagrees_before_calibration_and_agrees_after(hor_in_process, tmp_path):
    options = ["virtual-pluto-uncalibrated", 60, "--set", "source_power_dbm=-23"]
    options += ["--set", "gain_sr_db=-100"]  # R stays empty, so that so few slots can give a verdict
    before, _ = run(hor_in_process, tmp_path / "before", *options)
    after, header = run(hor_in_process, tmp_path / "after", *options, "--calibration", EXAMPLE)
    assert (before["details"]["top"]["verdict"], after["details"]["top"]["verdict"]) == (
        "disagrees",
        "inconclusive",  # it fits, but R is idle
    )
    assert after["links"]["sd"]["verdict"] == "agrees"
    band = after["details"]["top"]
    assert band["predicted_low"] < after["top"]["predicted"] < band["predicted_high"]
    assert header["calibration"]["absolute"] and header["calibration"]["source"] == str(EXAMPLE)


@pytest.mark.long_run
@pytest.mark.acceptance
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_with_the_relay_at_work_every_figure_disagrees_before_and_agrees_after(
    hor_in_process, tmp_path, kind
):
    bench, file = f"virtual-{kind}-uncalibrated", tmp_path / "lab.json"
    hor_in_process("calibrate", "bench", "--bench", bench, "--out", file)
    options = [bench, 1000, "--set", "source_power_dbm=-20", "--set", "gain_sr_db=-8"]
    for name, verdict, more in (("before", "disagrees", []), ("after", "agrees", ["--calibration", file])):
        summary, _ = run(hor_in_process, tmp_path / name, *options, *more)
        print(kind, name, {figure: summary[figure] for figure in FIGURES})
        verdicts = [summary["details"][figure]["verdict"] for figure in FIGURES]
        assert {each.replace("inconclusive", "agrees") for each in verdicts} == {verdict}


@pytest.mark.acceptance
def test_a_run_loses_the_slots_that_the_plan_foresees(hor_in_process, tmp_path):
    options = ["--set", "destination_noise_dbm=-74"]
    foreseen = hor_in_process.json("calibrate", "plan", "--bench", "virtual-pluto", *options)["out_of_range"][
        "slots"
    ]
    summary, _ = run(hor_in_process, tmp_path / "run", "virtual-pluto", 300, *options)
    print("foreseen", foreseen, "counted", summary["invalid_slots"] / 300)
    assert foreseen > 0.05 and summary["invalid_slots"] / 300 == pytest.approx(foreseen, abs=0.08)


@pytest.mark.acceptance
def test_a_planned_bench_measures_as_the_wanted_scenario(hor_in_process, tmp_path):
    natural, planned, file = tmp_path / "natural.toml", tmp_path / "planned.toml", tmp_path / "lab.json"
    natural.write_text('preset = "virtual-pluto-uncalibrated"\nfading = "natural"\n')
    wanted = ["--set", "fading=static", "--set", "si_residual=0.01"]
    hor_in_process(
        "calibrate", "plan", "--bench", natural, "--calibration", EXAMPLE, *wanted, "--out", planned
    )
    hor_in_process("calibrate", "bench", "--bench", planned, "--out", file)
    found = hor_in_process.json("scenario", "--bench", planned, "--calibration", file)["scenario"]
    keys = (
        "source_power_dbm",
        "relay_noise_dbm",
        "destination_noise_dbm",
        *(f"gain_{n}_db" for n in ("sd", "sr", "rd", "rr")),
    )
    print({key: found[key] for key in keys})
    assert [found[key] for key in keys] == pytest.approx([-10, -60, -60, -35.28, -27.1, -27.1, -20], abs=0.2)
