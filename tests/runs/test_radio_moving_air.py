"""Virtual radios whose links fade at 2 Hz: the fit finds that channel, and its predictions hold."""

import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.link_layer import fitting
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import PRESETS, bench_file

# The direct link is weak in about one slot of four, and R is mostly ready.
GAINS_DB = {
    "virtual-pluto": {"sd": -60, "sr": -13, "rd": -42, "rr": -6},
    "virtual-usrp": {"sd": -62.5, "sr": -11, "rd": -46, "rr": -6},
}
SCENARIO = Scenario(relay_power_dbm=-56, battery_capacity_j=1e-8, energy_threshold=0.3)
METRICS = ("top", "top_receiver", "slot_error_rate", "relayed_slot_error_rate", "p_e")


def summary_of(tmp_path, preset, slots):
    links = {f"{name}_db": gain_db for name, gain_db in GAINS_DB[preset].items()}
    bench = bench_file(tmp_path, preset, fading="natural", links=links, virtual={"doppler_hz": 2})
    return analyse(
        run_plan(RunPlan(scenario=SCENARIO, slots=slots, seed=1), tmp_path / "run", bench=bench)
    ).summary


@pytest.mark.acceptance
def test_a_short_run_finds_that_the_links_fade(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 4)
    summary = summary_of(tmp_path, "virtual-usrp", 50)
    for name in ("sd", "sr"):
        fit = summary["natural"]["links"][name]
        assert fit["distribution"] != "static"
        assert fit["mean_db"] == pytest.approx(GAINS_DB["virtual-usrp"][name], abs=3)
    for name in ("top", "top_receiver"):
        assert summary["natural"]["trace"][name]["predicted"] == pytest.approx(
            summary[name]["measured"], abs=0.1
        )
        assert summary["details"][name]["verdict"] != "disagrees"


@pytest.mark.long_run
@pytest.mark.acceptance
@pytest.mark.parametrize("preset", PRESETS)
def test_the_fitted_gains_and_the_predictions_agree_with_the_measurement(tmp_path, preset):
    summary = summary_of(tmp_path, preset, 1000)
    natural = summary["natural"]
    print(preset, {name: summary[name] for name in METRICS}, natural)
    assert summary["invalid_slots"] < 10
    assert [fit["distribution"] for fit in natural["links"].values()] == [*["rayleigh"] * 3, "static"]
    for name in ("sd", "sr", "rd"):
        fit = natural["links"][name]
        assert (
            abs(fit["mean_db"] - GAINS_DB[preset][name]) < 0.85 * (fit["high_db"] - fit["low_db"]) < 2
        )  # 99.9%
        assert fit["doppler_hz"] == pytest.approx(2, rel=0.35 if name == "rd" else 0.2)
    assert natural["links"]["rr"]["mean_db"] == pytest.approx(GAINS_DB[preset]["rr"], abs=0.3)
    for name in METRICS:
        assert natural["trace"][name]["verdict"] == "agrees", name
        # The direct link moves on after its sounding, so 1,000 slots may not show the relay in the errors.
        allowed = ("agrees", "inconclusive") if name.endswith("error_rate") else ("agrees",)
        assert summary["details"][name]["verdict"] in allowed, name
    assert natural["analytical"]["top"]["verdict"] == natural["analytical"]["p_e"]["verdict"] == "agrees"
