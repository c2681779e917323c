import json
import os

import numpy as np
import pytest
import sigmf
from scipy import stats

from hor_phy.basics.errors import InputError
from hor_phy.cli.radiometer import command


def noise(count, seed):
    return (0.01 * np.random.default_rng(seed).standard_normal(2 * count, np.float32)).view(np.complex64)


def run(capsys, file, **options):
    command(str(file), as_json=True, **options)
    return json.loads(capsys.readouterr().out)


@pytest.mark.acceptance
def test_detections_are_written_without_gnuradio_and_text_stays_text(hor, tmp_path):
    (tmp_path / "gnuradio.py").write_text("raise ModuleNotFoundError")
    samples = noise(3_000_050, 1)
    samples[20_000:23_000] *= 10
    samples[2_090_000:2_100_000] *= 3  # across the border between two threads' parts
    samples.tofile(tmp_path / "=$a^$<i>.sigmf-data")
    description = {
        "core:datatype": "cf32_le",
        "core:sample_rate": 1e6,
        "core:description": "<script>\ud800=1",
    }
    (tmp_path / "=$a^$<i>.sigmf-meta").write_text(json.dumps({"global": description}))
    noise(200_000, 2).tofile(tmp_path / "noise.cfile")
    summary = hor.json(
        *("radiometer", tmp_path / "=$a^$<i>.sigmf-meta", "--window", 1000, "--out", tmp_path / "out"),
        *("--noise", tmp_path / "noise.cfile", "--false-alarm-rate", 1e-7),
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    assert (summary["samples"], summary["windows"], summary["detected_windows"]) == (3_000_050, 3000, 13)
    assert summary["mean_power_dbfs"] == pytest.approx(10 * np.log10(np.mean(np.abs(samples) ** 2)), abs=1e-4)
    assert summary["mean_power_dbm"] is None
    assert summary["noise"]["extrapolated"] and summary["noise"]["white"]

    table = np.loadtxt(tmp_path / "out/power.csv", delimiter=",", skiprows=1)
    level_db = 10 * np.log10(np.mean(np.abs(samples[20_000:21_000]) ** 2))
    assert table[20] == pytest.approx([20, 20_000, 0.02, level_db, 1], abs=1e-4)
    detections = sigmf.sigmffile.fromfile(str(tmp_path / "out/detections.sigmf-meta"))
    detections.validate()
    spans = [(each["core:sample_start"], each["core:sample_count"]) for each in detections.get_annotations()]
    assert spans == [(20_000, 3000), (2_090_000, 10_000)]
    assert np.array_equal(detections.read_samples(20_000, 5), samples[20_000:20_005])
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<i>" not in page
    assert "cannot show a false-alarm rate" in page


@pytest.mark.acceptance
def test_an_h0_and_an_h1_file_give_the_validation_report(capsys, tmp_path):
    noise(400_000, 3).tofile(tmp_path / "h0.cfile")
    (noise(400_000, 4) * np.float32(1.2**0.5)).tofile(tmp_path / "h1.cfile")
    summary = run(
        capsys, tmp_path / "h0.cfile", window=100, h1=str(tmp_path / "h1.cfile"), out=tmp_path / "out"
    )
    best = 1.2 * np.log(1.2) / 0.2
    p_e = stats.gamma.sf(100 * best, 100) + stats.gamma.cdf(100 * best / 1.2, 100)
    model, chosen, empirical = summary["validation"]["thresholds"]
    assert summary["validation"]["within_band"]
    assert model["tau"] == pytest.approx(2e-4 * best, rel=0.01)
    assert model["low"] < p_e < model["high"] and empirical["low"] < p_e < empirical["high"]
    assert chosen["low"] > p_e
    assert "Is the threshold the right one?" in (tmp_path / "out/report.html").read_text()


@pytest.mark.acceptance
def test_the_report_says_that_real_noise_is_not_white(capsys, outside_data, tmp_path):
    source = f"{outside_data}/fdTestbedData20MHz10dBm.mat:noiseSamples"
    command(source, window=64, noise=source, out=tmp_path)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "This noise is not white" in text and "it holds" in text


def test_a_failure_leaves_no_half_table_and_no_folder_is_overwritten(tmp_path):
    np.append(noise(200_000, 5), np.complex64("nan")).tofile(tmp_path / "a.cfile")
    with pytest.raises(InputError, match="sample 200,000 is NaN"):
        command(str(tmp_path / "a.cfile"), window=1, threshold_dbfs=-20, out=tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} <= {".lock"}
    (tmp_path / "out/power.csv").write_text("mine")
    with pytest.raises(InputError, match="nothing is overwritten"):
        command(str(tmp_path / "a.cfile"), count=200_000, out=tmp_path / "out")
    assert (tmp_path / "out/power.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 5001}, "more than its 5,000 samples"),
        ({"start": 5000}, "no samples from 5,000 on"),
        ({"band": "1:2"}, "give `sample_rate`"),
        ({"band": "2:1"}, "expected LOW:HIGH"),
        ({"band": "1:2", "sample_rate": 1e6}, "narrower than"),
        ({"sample_rate": float("nan")}, "expected a positive number"),
        ({"false_alarm_rate": 0.1}, "needs `noise`"),
        ({"noise": "a.cfile", "false_alarm_rate": 5}, "expected a probability"),
        ({"noise": "a.cfile"}, "5 windows are too few"),
        ({"noise": "a.cfile", "h1": "a.cfile"}, "give one of"),
        ({"datatype": "cf33"}, "not a SigMF datatype"),
    ],
)
def test_bad_options_are_named(monkeypatch, tmp_path, options, message):
    monkeypatch.chdir(tmp_path)
    noise(5000, 6).tofile("a.cfile")
    with pytest.raises(InputError, match=message):
        command("a.cfile", **options)
