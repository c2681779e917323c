"""What is not noise is left out of a threshold, and noise of any kind stays in."""

import re

import numpy as np
import pytest
from scipy import signal, stats

from hor_phy.basics.errors import InputError
from hor_phy.offline_radiometer.api import run_radiometer
from hor_phy.offline_radiometer.power import PowerMeter, Reading
from hor_phy.records.iq.opening import open_capture

pytestmark = pytest.mark.filterwarnings("ignore::hor_phy.basics.errors.HorWarning")
COUNT = 40_000
TIMES = np.arange(COUNT)


def white(seed, count=COUNT):
    return 0.001 * np.random.default_rng(seed).standard_normal(2 * count).view(complex)


def coloured(seed, pole, count=COUNT):
    return signal.lfilter([1], [1, -pole], white(seed, count + 1000))[1000:]


def gain(start, stop, level_db):
    return np.where((start <= TIMES) & (stop > TIMES), 10 ** (level_db / 20), 1)


def study(noise, window=100, **options):
    return run_radiometer(white(99, 2 * window), noise=noise, window=window, **options).summary


def spans(summary):
    return [
        (each["kind"], each["first_sample"], each["first_sample"] + each["samples"])
        for each in summary["noise"]["stretches"]
    ]


@pytest.mark.parametrize("window", [4, 100, 997])
@pytest.mark.parametrize(
    ("kind", "start", "stop", "level_db"),
    [
        ("settling start", 0, 500, 6),
        ("settling start", 0, 16_000, 6),
        ("settling start", 0, 20, 25),
        ("settling start", 0, 2000, -10),
        ("burst", 20_000, 20_200, 10),
        ("burst", 20_000, 24_000, 2),
        ("dropout", 9000, 11_000, -10),
        ("zeros", 9000, 11_000, -np.inf),
        ("zeros", 15_000, COUNT, -np.inf),
    ],
)
def test_a_stretch_is_found_and_the_threshold_is_that_of_the_rest(window, kind, start, stop, level_db):
    noise = white(1) * gain(start, stop, level_db)
    summary = study(noise, window, false_alarm_rate=0.1)
    ((found, first, last),) = spans(summary)
    assert found == kind
    assert start - window - 500 <= first <= start
    assert min(stop, COUNT // window * window) <= last <= stop + window + 500
    powers = np.mean(np.abs(noise[: COUNT // window * window].reshape(-1, window)) ** 2, axis=1)
    rest = np.sort(np.delete(powers, slice(first // window, last // window)))
    assert summary["threshold_dbfs"] == pytest.approx(10 * np.log10(rest[-((len(rest) + 1) // 10)]))
    assert summary["noise"]["left_out_windows"] == len(powers) - len(rest)
    assert f"samples {first:,} to {last - 1:,}" in " ".join(summary["notices"])


def test_a_start_that_decays_is_followed_down_to_the_noise():
    summary = study(white(2) * np.sqrt(1 + 9 * np.exp(-TIMES / 1000)))
    assert summary["threshold_dbfs"] == pytest.approx(study(white(2))["threshold_dbfs"], abs=0.1)


def test_packets_on_coloured_noise_are_all_found():
    summary = study(coloured(3, 0.7) * np.where(TIMES % 4000 >= 3500, 4, 1))
    assert [kind for kind, _, _ in spans(summary)] == ["burst"] * 10
    assert "and 7 more" in summary["notices"][0]


def test_the_user_can_keep_it_all_or_choose_a_part():
    noise = white(4) * gain(0, 2000, 10)
    left_out, kept, part = study(noise), study(noise, keep_all_noise=True), study(noise, noise_start=2000)
    assert kept["threshold_dbfs"] - left_out["threshold_dbfs"] == pytest.approx(9.5, abs=0.5)
    assert (spans(kept), kept["noise"]["left_out_windows"]) == (spans(left_out), 0)
    assert "That is kept" in kept["notices"][0]
    assert (spans(part), part["noise"]["windows"], part["notices"]) == ([], 380, [])
    assert study(noise, noise_count=2000)["noise"]["windows"] == 20
    for options in ({"noise_start": 5}, {"keep_all_noise": True}):
        with pytest.raises(InputError, match=r"needs? `noise`"):
            run_radiometer(noise, **options)


def test_noise_that_is_mostly_signal_is_kept_with_a_warning():
    summary = study(white(5) * gain(0, 24_000, 6))
    assert spans(summary) == []
    levels = re.search(r"its level runs from (\S+) to (\S+) dBFS", " ".join(summary["notices"])).groups()
    assert list(map(float, levels)) == pytest.approx([-57, -51], abs=0.2)


def test_removed_dc_and_the_spectrum_are_those_of_the_rest():
    summary = study((white(6) + 0.01) * gain(0, 25_000, -np.inf), remove_dc=True)
    assert [kind for kind, _, _ in spans(summary)] == ["zeros"]
    assert summary["noise"]["mean_power_dbfs"] == pytest.approx(10 * np.log10(2e-6), abs=0.1)
    assert study(white(6) + 0.01 * np.exp(1j * TIMES) * (TIMES < 9000))["noise"]["white"]


def test_a_burst_counts_only_within_the_band():
    noise = white(7) + 0.01 * np.exp(2j * np.pi * 0.3 * TIMES) * np.exp(-(((TIMES - 20_000) / 500) ** 2))
    assert spans(study(noise, 400, sample_rate=1, band=(-0.2, 0))) == []
    ((kind, first, last),) = spans(study(noise, 400, sample_rate=1, band=(0.2, 0.4)))
    assert kind == "burst" and 18_000 < first < 19_200 and 20_800 < last < 22_000


def test_h1_loses_the_start_that_h0_does():
    start = gain(0, 2000, 10)
    summary = run_radiometer(white(8) * start, h1=white(9) * start * 1.1, window=100).summary
    assert any("`h1`: its first 21 windows are left out" in each for each in summary["notices"])
    assert summary["validation"]["within_band"]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: 0.001 * rng.standard_t(3, 2 * COUNT).view(complex),
        lambda rng: white(rng) * np.where(rng.random(COUNT) < 0.003, 30, 1),
        lambda rng: white(rng) * np.repeat(rng.lognormal(0, 0.4, COUNT // 100), 100),
        lambda rng: white(rng) * np.linspace(1, 1.3, COUNT),
        lambda rng: np.rint(240 * white(rng)) / 128,
        lambda rng: white(rng) * np.repeat(np.sqrt(1 + rng.pareto(3, COUNT // 200)), 200),
    ],
    ids=["Student's t", "impulses", "log-normal level", "drift", "below the lowest bit", "Pareto level"],
)
def test_noise_that_is_not_gaussian_keeps_its_tail(draw):
    assert [spans(study(draw(np.random.default_rng(seed)))) for seed in range(8)] == [[]] * 8


def test_slices_share_out_a_window_of_any_length(tmp_path):
    np.save(tmp_path / "a.npy", samples := white(10, 600_000))
    meter = PowerMeter(open_capture(tmp_path / "a.npy"), Reading(997))
    powers, slice_powers = meter.kept_slices(62, lambda share: None)
    squares = np.abs(samples[: 601 * 997].reshape(601, 997)) ** 2
    slice_of = np.arange(997) * 62 // 997
    expected = np.column_stack([squares[:, slice_of == each].mean(axis=1) for each in range(62)])
    np.testing.assert_allclose(slice_powers, expected, rtol=1e-10)
    np.testing.assert_allclose(powers, squares.mean(axis=1), rtol=1e-10)


@pytest.mark.acceptance
def test_clean_noise_loses_nothing_and_holds_its_false_alarm_rate():
    losing, rates = 0, []
    for seed in range(200):
        pole, window = (0, 0.5, 0.9, 0.99)[seed % 4], (16, 100, 250, 1000, 64)[seed % 5]
        noise, fresh = (coloured(2 * seed + each, pole, 499 * window) for each in (0, 1))
        summary = run_radiometer(fresh, noise=noise, window=window).summary
        losing += bool(summary["noise"]["stretches"])
        rates.append(summary["detected_windows"] / summary["windows"])
    print(f"{losing} lose anything; false alarms {np.mean(rates):.4%} ± {stats.sem(rates):.4%}")
    assert losing <= 2
    assert abs(np.mean(rates) - 0.01) < 3 * stats.sem(rates)
