"""Bench files, a calibration and a recording on radios, as release 0.1.0 read and wrote them.

`as-read.json` holds the bench that 0.1.0 made of each file. None of the files is ever regenerated.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hor_phy
from hor_phy.basics.textfiles import read_toml
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.records.calibration_file import load_calibration
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_stage

STORED = Path(__file__).parent / "stored"
BENCHES = STORED / "bench-format-1"
CALIBRATION = BENCHES / "virtual-pluto-uncalibrated.calibration.json"
AS_READ = json.loads((BENCHES / "as-read.json").read_text())
# Where a file leaves these out, each release may choose its own.
HOST_KEYS = {"latency_samples", "chunk_samples", "buffers", "timeout_s", "host_samples"}


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {place: leaf for key, branch in branches for place, leaf in leaves(branch, (*path, key)).items()}


def assert_kept(then, now, may_change=frozenset()):
    wanted = {place: leaf for place, leaf in leaves(then).items() if place[-1] not in {"format", *may_change}}
    found = leaves(now)
    assert {place: found.get(place) for place in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["real.bench.toml", "virtual.bench.toml"])
def test_a_bench_file_keeps_all_that_it_states_and_its_levels(name):
    now = load_bench(BENCHES / name).to_dict()
    stated = read_toml(BENCHES / name)
    assert_kept({key: table for key, table in stated.items() if isinstance(table, dict)}, now)
    assert_kept(AS_READ[name], now, may_change=HOST_KEYS)


def test_a_calibration_opens_whole_and_gives_its_preset_the_same_levels():
    assert_kept(json.loads(CALIBRATION.read_text()), load_calibration(CALIBRATION).model_dump(mode="json"))
    applied = calibrate(load_bench("virtual-pluto-uncalibrated"), CALIBRATION)
    then = AS_READ[CALIBRATION.name]
    assert_kept(then, applied.bench.to_dict(), may_change=HOST_KEYS)
    assert applied.bench.relay.latency_samples >= then["relay"]["latency_samples"]
    assert applied.is_absolute


@pytest.fixture
def radio_run(tmp_path):
    """A direct and a relayed slot on virtual Plutos."""
    return Path(shutil.copytree(STORED / "radio-run-format-1", tmp_path / "stored"))


def test_a_run_on_radios_gives_the_results_that_it_gave(radio_run):
    then, now = json.loads((radio_run / "summary.json").read_text()), hor_phy.load_run(radio_run).summary
    assert then.keys() <= now.keys()
    for name in ("slots", "relayed_slots", "invalid_slots"):
        assert now[name] == then[name]
    for name in ("top", "top_receiver", "slot_error_rate", "p_ready"):
        assert now[name]["measured"] == then[name]["measured"]


def test_its_recording_replays_to_the_same_bits_and_levels(radio_run, tmp_path):
    replay = Replay(radio_run)
    replay.verify_checksums()
    again = run_stage(replay, tmp_path / "again")
    then, now = (hor_phy.load_run(path).columns() for path in (radio_run, again.path))
    assert now["case"].tolist() == ["direct", "relayed"]
    assert now["payload_crc32"].tolist() == then["true_payload_crc32"].tolist()
    for name in ("invalid", "slot_error", "relay_payload_crc32", "battery_level", "decision"):
        np.testing.assert_array_equal(now[name], then[name], name)
    for name in ("relay_rx_dbm", "destination_rx_dbm", "snr_sd_db", "sinr_relay_db", "sinr_rd_db"):
        np.testing.assert_allclose(now[name], then[name], atol=0.01, err_msg=name)
    for name in ("harvested_j", "t_w"):
        np.testing.assert_allclose(now[name], then[name], rtol=1e-3, err_msg=name)
    assert again.read_status()["transmissions_differ_from_slot"] is None


def test_a_calibration_of_format_2_opens_whole_and_applies():
    file = STORED / "calibration-format-2" / "natural.calibration.json"
    assert_kept(json.loads(file.read_text()), load_calibration(file).model_dump(mode="json"))
    assert calibrate(load_bench(file.with_name("natural.bench.toml")), file).bench.relay.chunk_samples == 8192


def test_a_natural_run_of_format_2_keeps_its_figures_and_its_real_noise(tmp_path):
    folder = Path(shutil.copytree(STORED / "radio-run-format-2", tmp_path / "stored"))
    then, now = json.loads((folder / "summary.json").read_text()), hor_phy.load_run(folder).summary
    assert then.keys() <= now.keys()
    for name in ("top", "top_receiver", "slot_error_rate", "p_ready", "natural", "energy"):
        assert_kept(then[name], now[name])
    assert {part["kind"] for part in now["what_is_real"].values()} == {"real"}


@pytest.mark.acceptance
def test_a_natural_run_of_format_2_resumes(hor_in_process, tmp_path):
    shutil.copytree(STORED / "calibration-format-2", tmp_path, dirs_exist_ok=True)
    folder = Path(shutil.copytree(STORED / "radio-run-format-2", tmp_path / "run"))
    before = (folder / "slots.csv").read_text().splitlines()
    summary = hor_in_process.json("resume", folder, "--slots", 34, cwd=tmp_path)
    assert (summary["slots"], summary["invalid_slots"], summary["complete"]) == (34, 0, True)
    after = (folder / "slots.csv").read_text().splitlines()
    assert [line.rpartition(",")[0] for line in after[: len(before)]] == before  # one column is new


def test_a_sweep_of_format_2_is_taken_up_as_it_stands(hor_in_process, tmp_path):
    folder = Path(shutil.copytree(STORED / "sweep-format-2", tmp_path / "sweep"))
    command = json.loads((folder / "sweep.json").read_text())["command"]
    assert "4 were already done" in hor_in_process(*command, cwd=tmp_path).stdout
    then, now = (
        list(csv.DictReader((each / "points.csv").read_text().splitlines()))
        for each in (STORED / "sweep-format-2", folder)
    )
    assert all(float(row.pop("top_sounded")) > float(row["top_receiver_predicted"]) for row in now)
    assert now == then
