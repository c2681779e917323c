import numpy as np
import pytest

from hor_phy.offline_radiometer import report
from hor_phy.offline_radiometer.api import run_radiometer
from hor_phy.offline_radiometer.plots import power_plot, stretches_plot
from hor_phy.offline_radiometer.spectrogram import Spectrogram
from hor_phy.report.page import Page

pytestmark = pytest.mark.filterwarnings("ignore::hor_phy.basics.errors.HorWarning")


def noise(count, seed=1):
    return 0.01 * np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


@pytest.fixture
def analyse(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "capture_page", lambda *arguments: Page(""))  # drawing is slow
    return lambda samples, **options: run_radiometer(samples, out=tmp_path / "out", **options)


def marks_of(result):
    (marks,) = (line for line in power_plot(result.analysis).axes[0].lines if line.get_label() == "detection")
    return marks.get_xydata()


def test_every_detection_has_its_own_mark(analyse):
    result = analyse(noise(200_000), window=10, threshold_dbfs=-33.5)
    columns = result.columns()
    expected = np.column_stack([columns["first_sample"], columns["power_dbfs"]])[columns["detected"]]
    assert result.analysis.trace.windows_per_point > 10 < len(expected)
    np.testing.assert_allclose(marks_of(result), expected)


def test_a_lone_detection_keeps_its_mark_beside_thousands(analyse):
    samples = noise(200_000)
    samples[:100_000] *= 30
    samples[150_000:150_010] *= 5
    marks = marks_of(analyse(samples, window=10, threshold_dbfs=-30))
    assert len(marks) < 5000
    assert marks[marks[:, 0] >= 100_000, 0].tolist() == [150_000]


def test_what_is_left_out_is_shaded(analyse):
    samples = noise(30_000)
    samples[12_000:13_000] *= 3
    analysis = analyse(samples, noise=samples, window=100, noise_start=2000).analysis
    axes = stretches_plot(analysis, analysis.noise_capture).axes[0]
    (shade,) = (each for each in axes.collections if each.get_label() == "left out")
    assert shade.get_paths()[0].get_extents().intervalx == pytest.approx([12_000, 13_000], abs=200)
    places, levels_db = axes.lines[0].get_data()
    assert places[levels_db > -32].tolist() == list(range(12_000, 13_000, 100))


@pytest.mark.parametrize("is_real", [False, True])
def test_the_spectrum_holds_the_power_and_the_tone(is_real):
    samples = noise(100_000) + 0.02 * np.exp(2j * np.pi * 0.125 * np.arange(100_000))
    samples = samples.real if is_real else samples
    found = Spectrogram.of(run_radiometer(samples).analysis.meter, np.empty(0, int))
    assert found.cycles[found.mean_density.argmax()] == 0.125
    power = found.mean_density.sum() * np.diff(found.cycles)[0]
    assert power == pytest.approx(np.mean(np.abs(samples) ** 2), rel=0.01)


def test_the_waterfall_of_a_long_capture_shows_a_short_detection(analyse):
    samples = noise(3_000_000)
    samples[1_007_000:1_008_000] += 0.1 * np.exp(-2j * np.pi * 0.25 * np.arange(1000))
    analysis = analyse(samples, threshold_dbfs=-30).analysis
    found = Spectrogram.of(analysis.meter, analysis.marks.first_samples)
    row, column = np.unravel_index(found.row_densities.argmax(), found.row_densities.shape)
    assert (row, found.cycles[column]) == (100, -0.25)
    assert found.mean_density.max() < 1.2 * 2e-4
