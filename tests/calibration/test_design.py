"""`hor scenario --design` on a room's example calibration, and on rooms that cannot show the protocol."""

import json
import re
from pathlib import Path

import pytest

from hor_phy.calibration import fades
from hor_phy.records.scenario_file import load_scenario
from hor_phy.theory.outage import predict_outage
from tests.runs.radio_helpers import bench_file

pytestmark = pytest.mark.filterwarnings("ignore:R's harvest from S is scaled")
ROOM = "virtual-pluto-room"
EXAMPLE = Path(__file__).parents[2] / "calibration" / f"{ROOM}.calibration.json"
QUICKLY = ("--set", "snr_threshold=2")  # which spares the search for it
STILL = {"scattered_share": 0.0, "seconds": 3.0}


def changed(folder, shifts_db=None, fading=None, packets_db=0):
    """The example, with links that are that much stronger."""
    calibration = json.loads(EXAMPLE.read_text())
    for link in calibration["links"]:
        name = link["sender"]["role"][0] + link["receiver"]["role"][0]
        link["digital_gain_db"]["value"] += (shifts_db or {}).get(name, 0)
        if fading and name != "rr":
            link["fading"] |= fading
    for receiver in calibration["receivers"]:
        receiver["packets"]["band_dbfs"] += packets_db
    (folder / "room.json").write_text(json.dumps(calibration))
    return folder / "room.json"


@pytest.fixture
def design(hor_in_process):
    def call(*more, bench=ROOM, calibration=EXAMPLE, status=0):
        options = ("--bench", bench, *(("--calibration", calibration) if calibration else ()))
        done = hor_in_process("scenario", "--design", *options, "--json", *more, status=status)
        return done.stderr if status else json.loads(done.stdout)

    return call


def test_it_finds_a_result_gives_its_reasons_and_keeps_what_is_given(design, tmp_path):
    given = ("--set", "power_split=0.5", "--set", "battery_levels=150", "--set", "distance_sd_m=3")
    found = design(*QUICKLY, *given, "--out", tmp_path / "designed.toml")
    predicted, text = found["predicted"], (tmp_path / "designed.toml").read_text()
    assert 0.12 < predicted["top_no_relay"] < 0.18
    assert predicted["top_receiver"] < predicted["top_no_relay"] / 5
    assert predicted["slot_error_rate"] < predicted["slot_error_rate_no_relay"] / 2
    assert predicted["p_ready"] > 0.95
    assert 20 / predicted["top_receiver"] < found["slots"] < 5000
    assert found["minutes"] == pytest.approx(found["slots"] / 5.6 / 60, rel=0.2)
    assert {"harvest_gain_db", "relay_power_dbm", "destination_noise_dbm"} <= found["choices"].keys()
    assert not {"snr_threshold", "battery_levels"} & found["choices"].keys()
    assert "# The direct link then fails 18% of the time.\ndestination_noise_dbm" in text
    scenario = load_scenario(tmp_path / "designed.toml")
    assert scenario.model_dump() == found["scenario"]
    assert (scenario.snr_threshold, scenario.battery_levels, scenario.distance_sd_m) == (2, 150, 3)
    assert any("distance_sd_m" in notice for notice in found["notices"])
    on_loopback = predict_outage(scenario.with_values(gain_sd_db=-50))
    assert on_loopback.top_receiver == pytest.approx(predicted["top_receiver"], rel=0.4)


@pytest.mark.acceptance
def test_the_other_keys_are_fitted_around_a_given_noise(design):
    found = design(*QUICKLY, "--set", "destination_noise_dbm=-75")
    assert found["scenario"]["source_power_dbm"] == pytest.approx(-18, abs=0.5)
    assert 0.12 < found["predicted"]["top_no_relay"] < 0.18
    assert any("not well above foreign packets" in notice for notice in found["notices"])


@pytest.mark.acceptance
def test_the_noise_at_d_keeps_a_margin_over_the_packets(design, tmp_path):
    """They are at −81 dBm in the band. With noise 10 dB above that, 2.2% of slots were marked."""
    found = design(*QUICKLY, calibration=changed(tmp_path, {"sd": -7}))
    assert found["scenario"]["destination_noise_dbm"] > -70


@pytest.mark.acceptance
def test_s_sends_less_where_r_is_the_further_from_d(design, tmp_path):
    found = design(*QUICKLY, calibration=changed(tmp_path, {"sd": 3, "rd": -7, "rr": -8}))
    assert found["scenario"]["source_power_dbm"] < found["scenario"]["relay_power_dbm"] - 5
    assert found["predicted"]["top_receiver"] < found["predicted"]["top_no_relay"] / 4


@pytest.mark.acceptance
def test_slow_fades_get_a_larger_battery_and_fast_ones_a_higher_threshold(design, tmp_path):
    slow, fast = (
        design(calibration=changed(tmp_path, fading={"doppler_hz": hz}))["scenario"] for hz in (0.05, 2)
    )
    assert 1 / slow["energy_threshold"] > 4 / fast["energy_threshold"]
    assert fast["snr_threshold"] > 1.4


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("changes", "more", "advice"),
    [
        (
            {"shifts_db": {"sd": -20}},
            (),
            "foreign packets of -8.* move D toward S; or find a quieter frequency",
        ),
        ({"packets_db": 20}, (), "needs 1. dB more to stand above foreign packets"),
        ({"shifts_db": {"sr": -16, "rr": 6}}, (), "move R's two antennas apart"),
        ({"shifts_db": {"rd": -20, "rr": -15}}, (), "move R toward D"),
        ({"fading": {"doppler_hz": 10}}, (), "a sounding says nothing of its payload"),
        ({"fading": {"doppler_hz": 3}}, ("--set", "snr_threshold=1"), "The real code would lose"),
        ({"fading": {"doppler_hz": None}}, (), "fades so fast"),
        ({}, ("--set", "harvest_gain_db=0"), "R would be ready in 0%.*\n.*gave were kept: harvest_gain_db"),
        (
            {},
            ("--set", "destination_noise_dbm=-80", "--set", "source_power_dbm=-8"),
            "Only .* of slots would be relayed",
        ),
    ],
)
def test_it_says_what_to_change(design, tmp_path, changes, more, advice):
    out = tmp_path / "designed.toml"
    error = design(*QUICKLY, *more, "--out", out, calibration=changed(tmp_path, **changes), status=2)
    assert re.search(advice, error), error
    assert not out.exists()


def test_it_needs_a_calibration_and_the_right_kind_of_fading(design, tmp_path):
    assert "hor calibrate bench" in design(calibration=None, status=2)
    assert 'set fading = "imposed"' in design(calibration=changed(tmp_path, fading=STILL), status=2)
    assert 'Set fading = "natural"' in design(bench=bench_file(tmp_path, ROOM, fading="imposed"), status=2)
    stored = Path(__file__).parents[1] / "stored" / "calibration-format-2"
    old = {"bench": stored / "natural.bench.toml", "calibration": stored / "natural.calibration.json"}
    assert "how the links fade" in design(**old, status=2)


@pytest.mark.acceptance
def test_a_still_room_is_found_so_and_then_runs_with_imposed_fading(hor_in_process, design, tmp_path):
    still = {"doppler_hz": 0, "interference_share": 0, "links": {"rr_db": -45}}
    bench, file = bench_file(tmp_path, ROOM, fading="imposed", virtual=still), tmp_path / "room.json"
    measured = hor_in_process.json("calibrate", "bench", "--bench", bench, "--out", file)
    assert any("No link fades" in notice for notice in measured["notices"])
    for link in measured["links"]:
        assert link["fading"]["seconds"] < 2 * fades.STILL_S
        assert link["gain_db"]["uncertainty"] < 0.3
    design("--out", tmp_path / "designed.toml", bench=bench, calibration=file)
    options = (
        "--bench",
        bench,
        "--calibration",
        file,
        "--slots",
        120,
        "--seed",
        1,
        "--out",
        tmp_path / "run",
    )
    summary = hor_in_process.json("run", tmp_path / "designed.toml", *options)
    assert summary["relayed_slots"] >= 12
    assert summary["invalid_slots"] <= 2
    assert summary["what_is_real"]["fading"]["kind"] == "added"


@pytest.mark.acceptance
def test_imposed_fading_is_refused_where_the_echo_is_too_strong_for_it(design, tmp_path):
    bench = bench_file(tmp_path, ROOM, fading="imposed")
    assert "leave [relay] out" in design(bench=bench, calibration=changed(tmp_path, fading=STILL), status=2)


@pytest.mark.acceptance
@pytest.mark.parametrize("bench", ["virtual-pluto", "virtual-pluto-single"])
def test_a_cabled_bench_gets_a_design_too(design, bench):
    predicted = design(bench=bench, calibration=None)["predicted"]
    assert predicted["top_receiver"] < predicted["top_no_relay"] / 3


def test_a_plan_adds_no_attenuator_for_noise_that_is_added(hor_in_process):
    keys = {"source_power_dbm": -8, "relay_power_dbm": -8, "noise_floor": "added", "si_residual": 1}
    keys |= {"gain_sd_db": -55, "gain_sr_db": -45, "gain_rd_db": -45, "gain_rr_db": -30}
    flags = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    plan = hor_in_process.json("calibrate", "plan", "--bench", ROOM, "--calibration", EXAMPLE, *flags)
    assert plan["settings"]["destination.rx_attenuator_db"]["planned"] == 0


def test_a_plan_that_fails_names_the_next_step(hor_in_process):
    done = hor_in_process("calibrate", "plan", "--bench", ROOM, "--calibration", EXAMPLE)
    assert "No setting" in done.stdout
    assert f"hor scenario --design --bench {ROOM}" in done.stdout
