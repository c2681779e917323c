import json
import re
from pathlib import Path

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.records.calibration_file import find_receiver, load_calibration, save_calibration

EXAMPLE = Path(__file__).parents[2] / "calibration" / "virtual-pluto.calibration.json"
BENCH = load_bench("virtual-pluto-uncalibrated")


def edited(tmp_path, pattern, replacement):
    (tmp_path / "lab.json").write_text(re.sub(pattern, replacement, EXAMPLE.read_text()))
    return tmp_path / "lab.json"


@pytest.mark.parametrize("name", ["lab.json", "lab.toml", "lab"])
def test_a_saved_file_reads_back(tmp_path, name):
    save_calibration(tmp_path / name, load_calibration(EXAMPLE))
    assert load_calibration(tmp_path / name) == load_calibration(EXAMPLE)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        ('"format": 2', '"format": 3', "needs a newer hor_phy"),
        (r'"uncertainty": 0\.', '"uncertainty": -0.', "uncertainty"),
        (r"(?s)\"links\".*", "", "not valid JSON"),
        (r"(?s).+", '{"format": 1, "seed": 3}', "not a calibration file"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, pattern, replacement, message):
    with pytest.raises(InputError, match=message):
        load_calibration(edited(tmp_path, pattern, replacement))


def test_a_capture_finds_its_receiver_and_is_told_what_was_assumed():
    found = find_receiver(EXAMPLE, serial="virtual-pluto-destination", frequency_hz=2.40012e9)
    assert found.full_scale_dbm == pytest.approx(-30, abs=0.1)
    assert found.record["assumed"] == ["sample_rate_hz", "gain_db"] and "gain 35 dB" in found.notices[-1]
    json.dumps(found.record)
    with pytest.raises(InputError, match="2 receivers fit"):
        find_receiver(EXAMPLE, gain_db=35)
    for other in ({"serial": "1044"}, {"frequency_hz": 2.401e9}, {"sample_rate_hz": 2e6}, {"gain_db": 36}):
        with pytest.raises(InputError, match="holds no receiver with"):
            find_receiver(EXAMPLE, **other)


def test_a_relative_or_old_entry_says_so(tmp_path):
    relative = find_receiver(edited(tmp_path, "power meter", "none"), serial="virtual-pluto-relay")
    assert relative.full_scale_dbm is None and "relative levels only" in relative.notices[0]
    old = find_receiver(edited(tmp_path, r'date": "\d{4}', 'date": "2020'), serial="virtual-pluto-relay")
    assert "days ago" in old.notices[0]


def test_a_calibrated_bench_names_its_radios_and_its_uncertainties():
    applied = calibrate(BENCH, EXAMPLE)
    assert applied.bench.relay.serial == "virtual-pluto-relay" and applied.bench.relay.latency_samples == 9216
    assert applied.bench.digital_gain_db("sd") == pytest.approx(applied.links["sd"].digital_gain_db.value)
    assert applied.uncertainty_db.keys() == {"gain_sd_db", "gain_sr_db", "gain_rd_db"}
    natural = calibrate(BENCH.with_values(fading="natural"), EXAMPLE).uncertainty_db
    physical = {"gain_rr_db", "relay_noise_dbm", "destination_noise_dbm", "relay_power_dbm"}
    assert natural.keys() - applied.uncertainty_db.keys() == physical
    assert natural["gain_sr_db"] > applied.uncertainty_db["gain_sr_db"]  # the harvest is in real watts
    assert all(0 < value < 0.16 for value in natural.values())  # the filters tilt the band by ±0.13 dB


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"relay": {"rx_gain_db": 30}}, "no virtual receiver for the relay with .*gain 30 dB"),
        ({"source": {"tx_gain_db": -11}}, "no virtual transmitter for the source"),
        ({"destination": {"serial": "1044"}}, "serial '1044'"),
        ({"source": {"tx_attenuator_db": 30}}, "tx_attenuator_db = 20, but the bench has 30"),
    ],
)
def test_a_file_for_other_radios_or_settings_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        calibrate(BENCH.with_values(**changes), EXAMPLE)
