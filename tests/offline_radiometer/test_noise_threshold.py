import numpy as np
import pytest
from scipy import signal, stats

from hor_phy.offline_radiometer.noise_threshold import NoiseStudy, Spectrum, Threshold, memory_in_windows
from hor_phy.offline_radiometer.power import Levels, PowerMeter, Reading
from hor_phy.records.iq.opening import open_capture


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("law", "count", "rate"),
    [(stats.gamma(14), 999, 0.1), (stats.lognorm(1.5), 299, 0.01), (stats.gamma(50), 60, 0.001)],
    ids=["gamma", "heavy tail", "extrapolated"],
)
def test_the_rate_is_met_on_average_and_its_interval_covers_it(law, count, rate):
    generator, true_rates, covered = np.random.default_rng(2), [], 0
    for _ in range(200):
        threshold = Threshold.from_noise(law.rvs(size=count, random_state=generator), rate)
        true_rates.append(law.sf(threshold.power))
        low, high = np.quantile(threshold.rates, [0.025, 0.975])
        covered += low <= true_rates[-1] <= high
    assert threshold.is_extrapolated == (count == 60)
    assert abs(np.mean(true_rates) - rate) < 3.5 * stats.sem(true_rates)
    assert 179 <= covered <= 198


def test_the_expected_alarms_are_beta_binomial():
    threshold = Threshold.from_noise(np.random.default_rng(3).gamma(16, size=999), 0.05)
    assert threshold.memory == 1
    exact = stats.betabinom(1000, 50, 950).ppf([0.025, 0.975]) / 1000
    assert threshold.expected_alarms(1000) == pytest.approx(exact)


def test_drift_counts_as_fewer_windows():
    drifting = signal.lfilter([1], [1, -0.8], np.random.default_rng(4).standard_normal(50_000))
    assert memory_in_windows(drifting) == pytest.approx(1.8 / 0.2, rel=0.2)


def meter_of(tmp_path, samples, **reading):
    np.save(tmp_path / "a.npy", samples)
    return PowerMeter(open_capture(tmp_path / "a.npy", sample_rate_hz=1.0), Reading(16, **reading))


def test_colour_is_told_from_white_noise_bursts_and_bands(tmp_path):
    white = np.random.default_rng(5).standard_normal(80_000).view(np.complex128)
    bursts = white * np.repeat(np.where(np.arange(625) % 50, 1, 30), 64)
    for samples, reading in ((white, {}), (white.real, {}), (bursts, {}), (white, {"band_hz": (0.1, 0.2)})):
        assert Spectrum.of(meter_of(tmp_path, samples, **reading)).is_white
    assert Spectrum.of(meter_of(tmp_path, signal.lfilter([1, 0.1], [1], white))).is_white is False


def test_noise_that_grows_fails_the_check(tmp_path):
    growing = np.random.default_rng(6).standard_normal(80_000).view(np.complex128) * np.repeat(
        [1, 1.1], 20_000
    )
    meter = meter_of(tmp_path, growing)
    with pytest.warns(match="drifts"):
        assert not NoiseStudy.of(meter, meter.kept_powers(), 0.1).held_out()["holds"]


@pytest.mark.parametrize(("window", "textbook"), [(16, 0.015), (64, 0.019)])
@pytest.mark.parametrize("rate", [0.1, 0.01])
def test_thresholds_hold_on_real_noise(outside_data, window, textbook, rate):
    capture = open_capture(outside_data / "fdTestbedData20MHz10dBm.mat:noiseSamples")
    meter = PowerMeter(capture, Reading(window))
    powers = meter.kept_powers()
    for either_way in (powers, powers[::-1]):
        study = NoiseStudy.of(meter, either_way, rate)
        assert study.held_out()["holds"]
    assert study.spectrum.is_white is False
    assert window / study.effective_samples == pytest.approx(1.145, abs=0.01)
    if rate == 0.01:
        assert np.mean(powers > study.textbook_power) == pytest.approx(textbook, abs=0.0005)


@pytest.mark.acceptance
def test_the_interval_of_the_effective_share_covers_it(tmp_path):
    generator, covered = np.random.default_rng(6), 0
    meter = meter_of(tmp_path, generator.standard_normal(2000).view(complex))
    for _ in range(300):
        noise = NoiseStudy.of(meter, generator.gamma(8, size=600), 0.1).summary(Levels())
        covered += noise["effective_sample_share_low"] <= 8 / 16 <= noise["effective_sample_share_high"]
    assert 273 <= covered <= 295
