import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.offline_radiometer.power import PowerMeter, Reading
from hor_phy.offline_radiometer.trace import PowerTrace
from hor_phy.records.iq.capture import Segment
from hor_phy.records.iq.opening import open_capture


def noise(count, seed=1):
    return (0.05 * np.random.default_rng(seed).standard_normal(2 * count, np.float32)).view(np.complex64)


def capture_of(tmp_path, samples):
    np.save(tmp_path / "a.npy", samples)
    return open_capture(tmp_path / "a.npy", sample_rate_hz=1e6)


@pytest.mark.parametrize("window", [1, 7, 1000, 200_001, 2_200_000])
def test_powers_are_those_of_plain_numpy(tmp_path, window):
    samples = noise(4_500_003 if window > 7 else 500_003)
    meter = PowerMeter(capture_of(tmp_path, samples), Reading(window))
    squares = np.abs(samples.astype(np.complex128)) ** 2
    expected = squares[: len(squares) // window * window].reshape(-1, window).mean(axis=1)
    trace, powers = PowerTrace(meter.window_count), []
    for windows in meter.windows():
        trace.add(windows, window)
        powers.append(windows.powers)
    np.testing.assert_allclose(np.concatenate(powers), expected, rtol=1e-10)
    assert meter.mean_power == pytest.approx(squares.mean(), rel=1e-10)
    stretches = np.split(expected, np.arange(0, len(expected), trace.windows_per_point)[1:])
    for kept, reduce in ((trace.lowest, np.min), (trace.mean, np.mean), (trace.highest, np.max)):
        np.testing.assert_allclose(kept, list(map(reduce, stretches)), rtol=1e-9)


def test_no_window_straddles_a_gap(tmp_path):
    capture = capture_of(tmp_path, np.repeat([0.1, 0.5], [250, 330]) * (-1) ** np.arange(580))
    capture.segments.append(Segment(250, 9000))
    parts = list(PowerMeter(capture, Reading(100, start=20)).windows())
    assert [(part.first_index, part.first_sample) for part in parts] == [(0, 20), (2, 250)]
    np.testing.assert_allclose(np.concatenate([part.powers for part in parts]), [0.01] * 2 + [0.25] * 3)


def test_dc_is_named_and_removed(tmp_path):
    samples = noise(50_000)
    capture = capture_of(tmp_path, samples + np.complex64(0.3 - 0.4j))
    with pytest.warns(HorWarning, match="98% of its power is DC"):
        PowerMeter(capture, Reading(100)).kept_powers()
    meter = PowerMeter(capture, Reading(100, remove_dc=True))
    assert meter.kept_powers().mean() == pytest.approx(np.var(samples), rel=1e-4)
    assert meter.dc_power == pytest.approx(0.25, rel=0.01)


def test_a_band_keeps_a_burst_in_its_place(tmp_path):
    samples = np.where(np.arange(300_000) // 1000 == 140, 0.5, 0) * np.exp(0.5j * np.arange(300_000))
    (windows,) = PowerMeter(capture_of(tmp_path, samples), Reading(10, band_hz=(0, 2e5))).windows()
    loud = windows.first_sample + 10 * np.flatnonzero(windows.powers > 0.1)
    assert (loud[0], loud[-1] + 10) == pytest.approx((140_000, 141_000), abs=6)


@pytest.mark.parametrize("is_real", [False, True])
def test_a_band_holds_its_tone_and_not_a_neighbour_60_db_stronger(tmp_path, is_real):
    turns = 2j * np.pi * np.arange(300_000) / 1e6
    samples = 9e-4 * np.exp(turns * 120_345) + 0.9 * np.exp(turns * 160_321)
    capture = capture_of(tmp_path, samples.real if is_real else samples)
    capture.segments = [Segment(0, 0, 915e6)]
    for band_hz in ((100e3, 150e3), (915.1e6, 915.15e6)):
        powers = PowerMeter(capture, Reading(1000, band_hz=band_hz)).kept_powers()
        np.testing.assert_allclose(powers, 9e-4**2 / (1 + is_real), rtol=0.02)
    with pytest.raises(InputError, match="lies outside"):
        PowerMeter(capture, Reading(1000, band_hz=(4e5, 6e5)))


@pytest.mark.parametrize("window", [1, 8, 500])
def test_white_noise_in_a_band_has_the_textbook_spread(tmp_path, window):
    meter = PowerMeter(capture_of(tmp_path, noise(1_000_000)), Reading(window, band_hz=(-3e5, -1e5)))
    powers = meter.kept_powers()
    assert powers.mean() == pytest.approx(0.005 / 5, rel=0.03)
    assert powers.mean() ** 2 / powers.var() == pytest.approx(meter.white_samples, rel=0.12)
