"""From antennas in a busy room to a result, by three commands and with nothing set by hand."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hor_phy
from hor_phy.calibration import fades
from hor_phy.nodes import relay
from hor_phy.nodes.forwarding import Forwarding
from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer import fitting
from hor_phy.radios.link_layer.forwarder import Forwarder
from tests.runs.radio_helpers import bench_file

ROOM = "virtual-pluto-room"
CALIBRATION = Path(__file__).parents[2] / "calibration" / f"{ROOM}.calibration.json"
LINKS_DB = {"sd": -50, "sr": -42, "rd": -44, "rr": -25}


def disagreeing(summary):
    sections = [summary[key] for key in ("details", "wardens", "links", "levels")]
    sections.append(summary["natural"]["trace"])
    return [name for each in sections for name, figure in each.items() if figure["verdict"] == "disagrees"]


def calibrate(hor, bench, file, tolerance_db):
    measured = hor.json("calibrate", "bench", "--bench", bench, "--out", file)
    true = load_bench(bench).virtual
    for link in measured["links"]:
        name = link["sender"]["role"][0] + link["receiver"]["role"][0]
        error_db = link["gain_db"]["value"] - getattr(true.links, f"{name}_db")
        assert abs(error_db) < min(tolerance_db, 3.3 * link["gain_db"]["uncertainty"])
        assert (link["fading"]["scattered_share"] > 0) == (name != "rr")
        if name != "rr":
            assert link["fading"]["doppler_hz"] == pytest.approx(true.doppler_hz, rel=0.5)
    return measured


def run_designed(hor, bench, calibration, folder, slots):
    options = ("--bench", bench, "--calibration", calibration)
    design = hor.json("scenario", "--design", *options, "--out", folder / "designed.toml")
    summary = hor.json("run", folder / "designed.toml", *options, "--slots", slots, "--out", folder / "run")
    figures = {name: summary[name]["measured"] for name in ("top_receiver", "slot_error_rate")}
    alone = {name: summary["details"][name]["without_relay"] for name in figures}
    print(design["predicted"], summary["relayed_slots"], summary["invalid_slots"], figures, alone)
    assert summary["relayed_slots"] >= 0.08 * slots
    assert summary["invalid_slots"] < 0.02 * slots
    assert summary["harmless_packets"] > slots
    assert figures["top_receiver"] <= alone["top_receiver"]["measured"] / 2
    assert figures["slot_error_rate"] < alone["slot_error_rate"]["predicted"]
    assert disagreeing(summary) == []
    assert summary["levels"]["destination_noise"]["verdict"] == "agrees"
    return design, summary


@pytest.mark.acceptance
def test_three_commands_give_a_result_in_short(hor_in_process, tmp_path, monkeypatch):
    monkeypatch.setattr(fades, "WANTED_GAINS", 12)
    calibrate(hor_in_process, ROOM, tmp_path / "room.json", tolerance_db=4)
    design, summary = run_designed(hor_in_process, ROOM, tmp_path / "room.json", tmp_path, 200)
    kinds = {name: part["kind"] for name, part in summary["what_is_real"].items()}
    assert kinds == {
        "fading": "real",
        "destination_noise": "added",
        "relay_noise": "added",
        "self_interference": "real",
        "harvest": "scaled",
    }
    assert summary["what_is_real"]["harvest"]["db"] == design["scenario"]["harvest_gain_db"]
    assert summary["what_is_real"]["destination_noise"]["db"] == pytest.approx(33, abs=4)
    assert "What is real" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("bench", [ROOM, "virtual-usrp-room"])
def test_three_commands_give_a_result(hor, tmp_path, bench):
    calibrate(hor, bench, tmp_path / "room.json", tolerance_db=3)
    design, summary = run_designed(hor, bench, tmp_path / "room.json", tmp_path, 1000)
    assert summary["air_time_s"] / 1000 == pytest.approx(60 * design["minutes"] / design["slots"], rel=0.15)
    options = ("--bench", bench, "--calibration", tmp_path / "room.json", "--out", tmp_path / "warden")
    watched = hor.json("warden", tmp_path / "designed.toml", *options, "--trials", 200)
    print(watched["p_e"])
    assert watched["details"]["p_e"]["verdict"] == "agrees"
    assert disagreeing(watched) == []


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(("seed", "doppler_hz"), list(enumerate((2, 0.7, 1.4, 0.5, 1))))
def test_a_random_room_gives_a_result(hor, tmp_path, seed, doppler_hz):
    random = np.random.default_rng(seed)
    links = {f"{name}_db": round(gain_db + random.uniform(-8, 8), 1) for name, gain_db in LINKS_DB.items()}
    virtual = {"seed": 100 + seed, "doppler_hz": doppler_hz, "links": links}
    bench = bench_file(tmp_path, ROOM, frequency_hz=(915e6, 2.44e9)[seed % 2], virtual=virtual)
    print(virtual)
    calibrate(hor, bench, tmp_path / "room.json", tolerance_db=3)
    run_designed(hor, bench, tmp_path / "room.json", tmp_path, 1000)


@pytest.fixture(scope="module")
def designed(hor_in_process, tmp_path_factory):
    file = tmp_path_factory.mktemp("room") / "designed.toml"
    hor_in_process("scenario", "--design", "--bench", ROOM, "--calibration", CALIBRATION, "--out", file)
    return file


@pytest.fixture
def run_in_room(hor_in_process, designed, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 4)

    def run(slots, *more, bench=ROOM, status=0):
        options = ("--bench", bench, "--calibration", CALIBRATION, "--out", tmp_path / "run")
        done = hor_in_process("run", designed, *options, "--slots", slots, *more, status=status)
        return done, hor_phy.load_run(tmp_path / "run").summary

    return run


EVERY_SLOT_WEAK = ("--set", "snr_threshold=1000", "--set", "harvest_gain_db=70")


@pytest.mark.acceptance
def test_a_harvest_gain_that_is_3_db_off_is_named(run_in_room, monkeypatch):
    honest = relay.harvested_energy_j

    def halved(scenario, *powers):
        return honest(scenario.with_values(harvest_gain_db=scenario.harvest_gain_db - 3), *powers)

    monkeypatch.setattr(relay, "harvested_energy_j", halved)
    _, summary = run_in_room(45)
    assert "harvest" in disagreeing(summary)
    assert any("3.0 dB below" in each and "harvest_gain_db" in each for each in summary["notices"])


@pytest.mark.acceptance
@pytest.mark.parametrize(("from_slot", "slots"), [(0, 24), (12, 26)])
def test_a_relay_that_forwards_nothing_is_named(run_in_room, monkeypatch, from_slot, slots):
    honest = Forwarding._transmit

    def dead(self, symbols):
        burst = honest(self, symbols)
        if burst.first_slot >= from_slot:
            burst.samples[:] = 0
        return burst

    monkeypatch.setattr(Forwarding, "_transmit", dead)
    _, summary = run_in_room(slots, *EVERY_SLOT_WEAK)
    assert any("R's transmitter or its antenna may be dead" in each for each in summary["notices"])
    assert (summary["links"]["rd"]["verdict"] == "disagrees") == (from_slot == 0)


@pytest.mark.acceptance
def test_a_relay_that_d_cannot_hear_is_named_before_the_first_slot(run_in_room, tmp_path):
    done, summary = run_in_room(2, bench=bench_file(tmp_path, ROOM, virtual={"links": {"rd_db": -200}}))
    assert "warning: D does not hear R at all" in done.stderr
    assert any("D does not hear R" in each for each in summary["notices"])


@pytest.mark.acceptance
def test_a_silent_transmitter_is_named_and_leaves_a_folder(
    run_in_room, hor_in_process, tmp_path, monkeypatch
):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 24)
    honest = Forwarder._send

    def muted(self, *place, **more):
        self.samples[:] = 0
        honest(self, *place, **more)

    monkeypatch.setattr(Forwarder, "_send", muted)
    done, summary = run_in_room(50, status=1)
    assert "its transmitter may be dead or muted" in done.stderr
    assert "hor resume" not in done.stderr
    assert (summary["slots"], summary["complete"]) == (0, False)
    assert "start a new run" in hor_in_process("resume", tmp_path / "run", status=2).stderr


@pytest.mark.acceptance
def test_a_recording_of_a_designed_run_replays_to_the_same_log(run_in_room, hor_in_process, tmp_path):
    run_in_room(6, *EVERY_SLOT_WEAK, "--record")
    hor_in_process("replay", tmp_path / "run", "--out", tmp_path / "again")
    then, now = (hor_phy.load_run(tmp_path / name).columns() for name in ("run", "again"))
    assert (then["case"] == "relayed").sum() >= 3
    for name in ("sinr_relay_db", "snr_sd_db", "harvested_j", "slot_error"):
        np.testing.assert_allclose(now[name], then[name], rtol=1e-5, err_msg=name)


@pytest.mark.acceptance
def test_the_default_scenario_says_at_once_that_nothing_will_be_relayed(
    hor_in_process, tmp_path, monkeypatch
):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 8)
    done = hor_in_process("run", "--bench", ROOM, "--slots", 2, "--out", tmp_path / "run")
    warning = next(line for line in done.stderr.splitlines() if line.startswith("warning:"))
    for words in ("hardly ever be asked", "never be ready", f"hor scenario --design --bench {ROOM}"):
        assert words in warning


@pytest.mark.acceptance
def test_a_transmitter_that_drowns_the_beacons_leaves_a_folder_that_reports(hor_in_process, tmp_path):
    jammer = {"interference_dbm": -32, "interference_at_s": [0], "interference_ms": 1e6}
    bench = bench_file(tmp_path, ROOM, virtual=jammer | {"links": {"sd_db": -70, "sr_db": -70}})
    assert (
        "other transmitter"
        in hor_in_process("run", "--bench", bench, "--out", tmp_path / "run", status=1).stderr
    )
    assert json.loads((tmp_path / "run" / "status.json").read_text())["state"] == "failed"
    assert "other transmitter" in hor_in_process("report", tmp_path / "run").stderr


@pytest.mark.acceptance
@pytest.mark.parametrize("phase_noise_deg", [1, 0])
def test_phase_noise_is_what_raises_the_noise_beside_a_strong_pilot(
    hor_in_process, tmp_path, phase_noise_deg
):
    radio = {"phase_noise_deg": phase_noise_deg}
    virtual = {"doppler_hz": 0, "interference_share": 0, "source": radio, "destination": radio}
    options = ("--bench", bench_file(tmp_path, ROOM, virtual=virtual), "--set", "source_power_dbm=-16")
    summary = hor_in_process.json("run", *options, "--slots", 25, "--out", tmp_path / "run")
    run = hor_phy.load_run(tmp_path / "run")
    rise_db = run.columns()["destination_noise_dbm"].mean() - run.scenario.destination_noise_dbm
    print(rise_db, run.columns()["snr_sd_db"].mean(), summary["natural"]["distortion_db"])
    assert rise_db > 1.5 if phase_noise_deg else rise_db < 1
    assert disagreeing(summary) == []
    assert any("the radios' distortion" in notice for notice in summary["notices"]) or not phase_noise_deg


def test_distortion_beside_strong_pilots_is_not_taken_for_noise(tmp_path):
    """The last release said of this run that D's noise was 18 dB above the scenario's."""
    stored = shutil.copytree(Path(__file__).parents[1] / "stored" / "radio-run-format-2", tmp_path / "run")
    summary = hor_phy.load_run(stored).summary
    assert summary["levels"]["destination_noise"]["verdict"] == "too few events"
    assert summary["natural"]["distortion_db"] == pytest.approx(-33, abs=2)
    assert not any("another link" in notice for notice in summary["notices"])
