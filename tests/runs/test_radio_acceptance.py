"""Full-length runs on both presets, beside loopback with the same seed. `pytest -s` shows the figures."""

import itertools
import time

import numpy as np
import pytest
from scipy import stats

from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import HorWarning, RunError
from hor_phy.basics.units import db_to_ratio, dbm_to_w, ratio_to_db
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.runs.stages.radio import radio_stage
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import (
    BUSY,
    PRESETS,
    InMidSlot,
    assert_unspoilt,
    bench_file,
    differences,
    log_of,
    random_faults,
)

pytestmark = [pytest.mark.acceptance, pytest.mark.timeout(3600)]

SINRS = ("snr_sd_db", "sinr_relay_db", "sinr_rd_db")
OUTAGES = ("top", "top_receiver", "slot_error_rate")


@pytest.fixture(params=PRESETS)
def preset(request):
    return request.param


def run_both(plan, preset, tmp_path, **options):
    radios = run_plan(plan, tmp_path / "radios", bench=preset, **options)
    loopback = run_plan(radios.plan, tmp_path / "loopback")
    log, reference = log_of(radios), log_of(loopback)
    relayed, invalid = np.count_nonzero(log["case"] == Kind.RELAYED), np.count_nonzero(log["invalid"])
    print(f"\n{preset}: {plan.slots} slots, {relayed} relayed, {invalid} invalid")
    assert relayed >= 300
    assert invalid < 0.01 * plan.slots
    for name in SINRS if plan.waveform == "coded" else ():
        gaps = differences(log, reference, name)
        print(f"  {name}: radios - loopback = {gaps.mean():+.3f} ± {gaps.std() / len(gaps) ** 0.5:.3f} dB")
        assert abs(gaps.mean()) < 1.0
    t_gaps = ratio_to_db(log["t_w"] / reference["t_w"])[log["invalid"] == 0]
    print(f"  T: radios / loopback = {np.nanmean(t_gaps):+.4f} dB")
    assert abs(np.nanmean(t_gaps)) < 0.05
    return radios, loopback


def measured(folder, name):
    return analyse(folder, with_validation=False).summary[name]["measured"]


def test_natural_fading_runs_at_12_slots_a_second_on_streams_that_never_stop(preset, tmp_path):
    bench = bench_file(tmp_path, preset, fading="natural")
    with pytest.warns(HorWarning, match="hardly ever be asked"):
        status = run_plan(
            RunPlan(scenario=Scenario(), slots=30, seed=1), tmp_path / "run", bench=bench
        ).read_status()
    print(f"\n{preset}: {30 / status['air_time_s']:.1f} slots a second")
    assert 30 / status["air_time_s"] >= 12
    # For the survey, after tuning to S, and for the run.
    starts = {role: radio["counters"]["stream_starts"] for role, radio in status["radios"].items()}
    assert starts == {"source": 0, "relay": 3, "destination": 3}


def test_the_default_scenario_runs_at_20_slots_a_second(preset, tmp_path):
    status = run_plan(
        RunPlan(scenario=Scenario(), slots=500, seed=1), tmp_path / "run", bench=preset
    ).read_status()
    print(f"\n{preset}: {500 / status['air_time_s']:.1f} slots a second")
    assert 500 / status["air_time_s"] >= 20


def test_faults_at_random_times_tilt_no_slot(preset, tmp_path):
    bench = bench_file(tmp_path, preset, virtual=random_faults(seed=2, until_s=40, each=15))
    folder = run_plan(RunPlan(scenario=BUSY, slots=300, seed=1), tmp_path / "run", bench=bench)
    log = log_of(folder)
    print(
        f"\n{preset}: {folder.read_status()['spoilt_attempts']}, {np.count_nonzero(log['invalid'])} invalid"
    )
    assert np.count_nonzero(log["repeats"]) >= 30
    assert_unspoilt(log, log_of(run_plan(folder.plan, tmp_path / "loopback")))


@pytest.mark.parametrize(
    ("preset", "round_trip_ms"),
    [
        ("virtual-pluto", 0.5),
        pytest.param("virtual-pluto", 1.0, marks=pytest.mark.long_run),
        pytest.param("virtual-usrp", 0.5, marks=pytest.mark.long_run),
        pytest.param("virtual-usrp", 1.0, marks=pytest.mark.long_run),
    ],
)
def test_outage_is_that_of_loopback_to_within_1_db(preset, round_trip_ms, hor_in_process, tmp_path):
    bench, file = (
        bench_file(tmp_path, preset, virtual={"round_trip_ms": round_trip_ms}),
        tmp_path / "lab.json",
    )
    hor_in_process("calibrate", "bench", "--bench", bench, "--out", file, "--seconds", 0.2)
    radios, loopback = run_both(RunPlan(scenario=BUSY, slots=1000, seed=1), bench, tmp_path, calibration=file)
    air_time_s, delay = radios.read_status()["air_time_s"], radios.plan.scenario.relay_delay_codewords
    print(f"  at {round_trip_ms} ms: {air_time_s:.0f} s on the air, with a delay of {delay} codewords")
    plan, bounds = radios.plan, []
    for loss_db in (-1, 1):
        noises = {key: getattr(BUSY, key) + loss_db for key in ("relay_noise_dbm", "destination_noise_dbm")}
        bounds.append(
            run_plan(plan.with_values(scenario=plan.scenario.with_values(**noises)), tmp_path / str(loss_db))
        )
    for name in (*OUTAGES, "p_ready", "p_e"):
        value, exact, better, worse = (measured(folder, name) for folder in (radios, loopback, *bounds))
        print(f"  {name}: {value:.4f}; loopback {exact:.4f}, ∓1 dB of noise {better:.4f}, {worse:.4f}")
        if name in OUTAGES:
            assert better <= value <= worse
        else:
            interval = analyse(loopback, with_validation=False).summary[name]
            assert interval["low"] <= value <= interval["high"]


@pytest.mark.long_run
def test_the_four_gains_that_the_nodes_measure_are_independent(preset, tmp_path):
    # Every slot is relayed, and S's link keeps its whole law.
    plan = RunPlan(scenario=Scenario(), slots=400, seed=1, kind="warden", sd_quantiles=(0, 1))
    radios, _ = run_both(plan, preset, tmp_path)
    log, scenario = log_of(radios), radios.plan.scenario
    # R's antenna has S plus its own signal plus noise, and its decoder's SINR gives their ratio.
    antenna_w, sinr = dbm_to_w(log["relay_rx_dbm"]), 10 ** (log["sinr_relay_db"] / 10)
    extra_w = scenario.relay_noise_w * scenario.power_split / (1 - scenario.power_split)
    source_w = (antenna_w + extra_w) * sinr / (1 + sinr)
    own_w = np.maximum(antenna_w - source_w - scenario.relay_noise_w, 1e-12)
    gains_db = {
        "sd": log["snr_sd_db"],
        "sr": ratio_to_db(source_w),
        "rd": log["sinr_rd_db"] + log["floor_rise_db"],
        "rr": ratio_to_db(own_w) - log["relay_tx_dbm"],
    }
    valid = log["invalid"] == 0
    for link, values in gains_db.items():
        assert np.corrcoef(values[valid], log[f"true_gain_{link}_db"][valid])[0, 1] > 0.9, link
    pairs = itertools.combinations(gains_db.values(), 2)
    largest = max(abs(np.corrcoef(one[valid], other[valid])[0, 1]) for one, other in pairs)
    print(f"  largest correlation of two measured gains: {largest:.3f}")
    assert largest < 3.5 / np.sqrt(valid.sum())


@pytest.mark.long_run
def test_the_warden_errs_as_predicted(preset, tmp_path):
    scenario = Scenario(csi_model="paper")
    plan = warden_plan(scenario, 1000, seed=1, h_sd=-0.001 - 0.0027j, h_rd_hat=0.0261 + 0.0526j)
    radios, loopback = run_both(plan, preset, tmp_path)
    p_e, log = analyse(radios, with_validation=False).summary["p_e"], log_of(radios)
    # The seed fixes the gains, which hold most of P_E's scatter. Given them, T is Gamma, and that is sharper.
    covert, n = log["true_covert"] == 1, log["warden_samples"]
    mean_w = (
        scenario.source_power_w * db_to_ratio(log["true_gain_sd_db"])
        + (scenario.relay_power_w + covert * scenario.covert_power_w) * db_to_ratio(log["true_gain_rd_db"])
        + scenario.destination_noise_w
    )
    alarm = stats.gamma.sf(log["threshold_w"], n, scale=mean_w / n)
    errors = np.where(covert, 1 - alarm, alarm)[log["invalid"] == 0]
    due, stderr = 2 * errors.mean(), 2 * np.sqrt(np.mean(errors * (1 - errors)) / len(errors))
    print(f"  p_e: {p_e}; loopback {measured(loopback, 'p_e'):.4f}; for these gains {due:.4f} ± {stderr:.4f}")
    for folder in (radios, loopback):
        assert measured(folder, "p_e") == pytest.approx(due, abs=3.3 * stderr)
    assert p_e["measured"] == pytest.approx(p_e["predicted"], abs=0.07)


@pytest.mark.outside_ci
@pytest.mark.wall_clock
def test_a_disconnection_ends_the_run_within_10_s(preset, tmp_path):
    plan, unplugged_at = RunPlan(scenario=BUSY, slots=1000), []

    def unplug():
        unplugged_at.append(time.monotonic())
        stage.opened.air.disconnect("destination")

    with (
        pytest.raises(RunError, match="the destination's"),
        radio_stage(plan, preset, transmit=False, calibration=None) as stage,
    ):
        run_stage(stage, tmp_path / "run", taps=[InMidSlot({5: unplug})])
    delay_s = time.monotonic() - unplugged_at[0]
    print(f"\n{preset}: ended and muted {delay_s:.2f} s after the disconnection")
    assert delay_s < 10
