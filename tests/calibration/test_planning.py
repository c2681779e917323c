"""From a bench to its scenario, and back."""

from pathlib import Path

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import ratio_to_db
from hor_phy.calibration.planning import plan_bench
from hor_phy.calibration.realised import realised_scenario
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.radios.virtual.air import Air
from hor_phy.radios.virtual.truth import true_link_gain_db
from hor_phy.records.scenario_file import load_scenario

EXAMPLE = Path(__file__).parents[2] / "calibration" / "virtual-pluto.calibration.json"
NATURAL = load_bench("virtual-pluto-uncalibrated").with_values(fading="natural")
STATIC = Scenario(fading="static", si_residual=0.01)


def test_hor_scenario_writes_a_scenario_file_of_the_true_bench(hor_in_process, tmp_path):
    out = tmp_path / "scenario.toml"
    options = ["--bench", "virtual-pluto-uncalibrated", "--calibration", EXAMPLE, "--set", "power_split=0.7"]
    printed = hor_in_process("scenario", *options, "--out", out).stdout
    scenario = load_scenario(out)
    assert printed == out.read_text() and (scenario.fading, scenario.power_split) == ("static", 0.7)
    for link in ("sd", "sr", "rd", "rr"):
        assert ratio_to_db(scenario.mean_gain(link)) == pytest.approx(
            true_link_gain_db(NATURAL, link), abs=0.1
        )
    # −174 dBm/Hz and 8 dB of noise figure, −70 dBFS from the converter, and its rounding; in 250 kHz.
    in_band_mw = (10**-10.6 + (10**-7 + 1 / 6 / 2048**2) * 10**-3) / 4
    assert scenario.destination_noise_dbm == pytest.approx(ratio_to_db(in_band_mw), abs=0.15)


def test_a_planned_bench_truly_realises_the_wanted_scenario():
    plan = plan_bench(calibrate(NATURAL, EXAMPLE), STATIC)
    realised, _ = realised_scenario(plan.bench, STATIC)
    assert not plan.problems and realised.source_power_dbm == -10 and realised.relay_power_dbm is None
    assert (realised.relay_noise_dbm, realised.destination_noise_dbm) == pytest.approx((-60, -60), abs=0.1)
    for link in ("sd", "sr", "rd"):
        assert true_link_gain_db(plan.bench, link) == pytest.approx(
            ratio_to_db(STATIC.mean_gain(link)), abs=0.15
        )
    assert true_link_gain_db(plan.bench, "rr") == pytest.approx(-20, abs=0.15)
    air = Air(plan.bench)
    for role in ("source", "relay"):
        node = plan.bench.nodes[role]
        air.set_transmitter(air.radios[role], node.tx_gain_db, powered=True)
        assert air.radios[role].tx_full_scale_dbm == pytest.approx(node.tx_full_scale_dbm, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"source_power_dbm": 20, "relay_noise_dbm": -40, "destination_noise_dbm": -40},
            "needs an amplifier",
        ),
        ({"gain_sd_db": -5}, "SD link should be -5.0 dB"),
        ({"si_residual": 0.5}, "leak to itself"),
        ({"destination_noise_dbm": -120}, "with no attenuator the receiver's is -10"),
        ({"relay_noise_dbm": -105}, "its converter holds"),
        ({"fading": "rayleigh"}, "Cables do not fade"),
        ({"relay_noise_dbm": -103, "gain_sr_db": -60, "si_residual": 1e-5}, "too little attenuation"),
    ],
)
def test_it_says_why_no_setting_can(changes, cause):
    problems = plan_bench(calibrate(NATURAL, EXAMPLE), STATIC.with_values(**changes)).problems
    assert any(cause in problem for problem in problems), problems


def test_imposed_fading_is_planned_for_the_converters_range():
    faint = load_bench("virtual-usrp").with_values(source={"tx_gain_db": 40}, destination={"rx_gain_db": 0})
    plan = plan_bench(calibrate(faint, None), Scenario())
    assert not plan.problems and plan.out_of_range["slots"] < 0.01
    assert all(-8 <= plan.bench.digital_gain_db(link) <= -1 for link in ("sd", "sr"))


def test_hor_calibrate_plan_writes_no_bench_for_a_scenario_beyond_range(hor_in_process, tmp_path):
    options = [
        "--bench",
        "virtual-pluto",
        "--set",
        "destination_noise_dbm=-100",
        "--out",
        tmp_path / "bench.toml",
    ]
    answer = hor_in_process.json("calibrate", "plan", *options)
    assert not answer["feasible"] and not answer["absolute"] and answer["out_of_range"]["destination"] > 0.3
    assert not list(tmp_path.iterdir())


def test_a_bench_that_is_not_measured_is_refused():
    with pytest.raises(InputError, match=r"links\.sr_db, relay\.noise_dbfs"):
        realised_scenario(NATURAL.with_values(links={"sr_db": None}, relay={"noise_dbfs": None}), Scenario())
