"""Recordings from virtual radios replay with no radio, and take a later calibration."""

import json
from datetime import datetime, timezone

import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.cli.radiometer import command as radiometer
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import LINK_ENDS, load_bench
from hor_phy.radios.calibrated import port_of
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.wardens import warden_plan


def write_calibration(path, serials, rx_shift_db):
    """The stated levels of the virtual Plutos, but for the receivers'."""
    bench, now = load_bench("virtual-pluto"), datetime.now(timezone.utc).isoformat()

    def measured(value):
        return {"value": value, "uncertainty": 0.1}

    def port(role, side):
        return port_of(role, bench.nodes[role], serials[role], side).model_dump()

    def level(role, side, shift_db=0):
        origin = {"date": now, "reference_date": now, "virtual": True, "reference": "power meter"}
        level_dbm = getattr(bench.nodes[role], f"{side}_full_scale_dbm") + shift_db
        return origin | {"port": port(role, side), "full_scale_dbm": measured(level_dbm)}

    noise = dict.fromkeys(("noise_dbfs", "band_noise_dbfs", "dc_offset_dbfs"), measured(-69))
    noise |= {"noise_drift_db_per_s": measured(0), "effective_sample_share": measured(1)}
    links = [
        {"sender": port(sender, "tx"), "receiver": port(receiver, "rx"), "date": now}
        | {
            "digital_gain_db": measured(bench.digital_gain_db(link)),
            "gain_db": measured(bench.link_gain_db(link)),
        }
        | {"drift_db_per_s": measured(0), "frequency_offset_ppm": measured(0)}
        for link, (sender, receiver) in LINK_ENDS.items()
        if link != "rr"
    ]
    receivers = [level(role, "rx", shift_db) | noise for role, shift_db in rx_shift_db.items()]
    transmitters = [level(role, "tx") for role in ("source", "relay")]
    path.write_text(
        json.dumps({"format": 1, "receivers": receivers, "transmitters": transmitters, "links": links})
    )
    return path


def record_and_replay(plan, bench_text, tmp_path):
    (tmp_path / "bench.toml").write_text(f"format = 1\n{bench_text}")
    run = run_plan(plan, tmp_path / "run", bench=str(tmp_path / "bench.toml"), recorder=SigmfRecorder())
    again = run_stage(Replay(run.path), tmp_path / "again")
    assert again.log_path.read_bytes() == run.log_path.read_bytes()
    assert again.read_status()["transmissions_differ_from_slot"] is None
    return run


@pytest.mark.parametrize(
    "preset", ["virtual-pluto", pytest.param("virtual-usrp", marks=pytest.mark.acceptance)]
)
def test_a_run_with_lost_samples_replays_exactly(tmp_path, preset, monkeypatch):
    monkeypatch.setattr("hor_phy.radios.link_layer.faults.MAX_REPEATS", 0)
    plan = RunPlan(
        scenario=Scenario(snr_threshold=20, harvest_efficiency=1, energy_threshold=0.2), slots=9, seed=3
    )
    faults = "[virtual.destination]\ndrop_at_s = [0.5, 0.55, 0.6, 0.7]\ndrop_samples = 5000"
    run = record_and_replay(plan, f'preset = "{preset}"\n{faults}', tmp_path)
    rows = next(run.rows())
    assert (rows["invalid"] > 0).any() and (rows["case"] == 3).any()
    with pytest.raises(InputError, match="imposed its fading"):
        Replay(run.path, calibration=tmp_path / "lab.json")


@pytest.mark.acceptance
def test_a_later_calibration_moves_the_levels_and_no_ratio(tmp_path):
    run = record_and_replay(
        warden_plan(Scenario(), 2), 'preset = "virtual-pluto"\nfading = "natural"', tmp_path
    )
    serials = {role: report["settings"]["serial"] for role, report in run.read_status()["radios"].items()}
    path = write_calibration(tmp_path / "lab.json", serials, {"relay": 2.0, "destination": -1.5})
    again = run_stage(Replay(run.path, calibration=path), tmp_path / "calibrated")
    then, now = next(run.rows()), next(again.rows())
    for name, shift_db in (("relay_rx_dbm", 2), ("destination_rx_dbm", -1.5), ("snr_sd_db", 0)):
        np.testing.assert_allclose(now[name] - then[name], shift_db, atol=0.01)
    np.testing.assert_allclose(now["t_w"] / now["threshold_w"], then["t_w"] / then["threshold_w"], rtol=1e-3)
    assert again.header["calibration"]["source"] == str(path)
    write_calibration(path, serials | {"destination": "another"}, {"relay": 0, "destination": 0})
    with pytest.raises(InputError, match="holds no virtual receiver for the destination"):
        Replay(run.path, calibration=path)


def test_the_radiometer_takes_the_one_entry_that_fits(capsys, tmp_path):
    serials = {role: role for role in ("source", "relay", "destination")}
    path = write_calibration(tmp_path / "lab.json", serials, {"relay": 0, "destination": 0})
    np.resize(np.complex64([0.1, -0.1]), 2000).tofile(file := str(tmp_path / "a.cfile"))
    with pytest.warns(HorWarning, match="it is assumed"):
        radiometer(file, calibration=path, serial="destination", as_json=True)
    summary = json.loads(capsys.readouterr().out)
    assert summary["mean_power_dbm"] == pytest.approx(-20 - 31.4)
    assert summary["calibration"]["source"] == str(path)
    for options, message in (
        ({}, "2 receivers fit"),
        ({"rx_gain_db": 20}, "holds no"),
        ({"frequency": 9e8}, "holds no"),
    ):
        with pytest.raises(InputError, match=message):
            radiometer(file, calibration=path, **options)
