from pathlib import Path

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.calibration.references import PowerReference, meter_points, read_meter_csv
from hor_phy.radios.bench import load_bench

POINTS = [("source", "tx"), ("relay", "rx")]
CLEAN = "node,port,power_dbm\nsource,tx,-35.25\nrelay,rx,-46.5\nrelay,rx,-46.7\n"
SPREADSHEET = (
    "Bench 2;;\r\n;;\r\nNode;PORT;Power (dBm)\r\nSource;TX;-35,25\r\n;;\r\nR;Rx;-46,5\r\nRelay ;RX;-46,7\r\n"
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "meter.csv").write_bytes(text.encode(encoding))
    return read_meter_csv(tmp_path / "meter.csv", POINTS)


@pytest.mark.parametrize(
    ("text", "encoding"), [(CLEAN, "utf-8"), (SPREADSHEET, "utf-16"), (SPREADSHEET, "cp1252")]
)
def test_a_spreadsheets_file_reads_as_a_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {("source", "tx"): [-35.25], ("relay", "rx"): [-46.5, -46.7]}


def test_readings_may_be_in_watts(tmp_path):
    readings = read(tmp_path, "node,port,Power (µW)\nsource,tx,1\nrelay,rx,0.01\n")
    assert [readings[point][0] for point in POINTS] == pytest.approx([-30, -50])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("source,tx,-35.25\n", "", "no row with node = source and port = tx"),
        ("source", "sauce", "line 2: node 'sauce'"),
        (",tx", ",out", "line 2: port 'out'"),
        ("-35.25", "-3525", "line 2: -3525 dBm"),
        ("-46.7", "-4.67", "differ by 41.8 dB"),
        ("-35.25", "over", "line 2"),
        ("power_dbm", "power", "power_dbm"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


def test_the_example_has_every_reading_that_its_bench_needs():
    points = meter_points(load_bench("virtual-pluto"))
    path = Path(__file__).parents[2] / "calibration" / "virtual-pluto.meter.csv"
    assert list(read_meter_csv(path, points)) == points


def test_repeated_readings_add_their_scatter():
    level = PowerReference("power meter", 0.3).level_dbm([-40.4, -39.6])
    assert (level.value, level.uncertainty) == pytest.approx((-39.98, 0.5), abs=0.005)
