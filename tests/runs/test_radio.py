"""The whole protocol through the real client libraries, on virtual radios."""

import numpy as np
import pytest
import tomli_w

from hor_phy.calibration.timing import find_timing
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import CalibratedBench, with_timing
from hor_phy.radios.opening import open_bench
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.runs.stages.radio import RadioStage
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import (
    BUSY,
    BUSY_FLAGS,
    PRESETS,
    assert_same_levels,
    bench_file,
    differences,
    in_full_runs,
    log_of,
)

PLAN = RunPlan(scenario=BUSY, slots=24, seed=1)
RELAYED_ONLY = PLAN.with_values(kind="warden", slots=6)


def beside_loopback(plan, bench, tmp_path, **options):
    folder = run_plan(plan, tmp_path / "radios", bench=bench, **options)
    return folder, log_of(folder), log_of(run_plan(folder.plan, tmp_path / "loopback"))


def assert_like_loopback(radios, loopback):
    assert not radios["invalid"].any()
    assert_same_levels(radios, loopback)
    assert abs(np.median(differences(radios, loopback, "sinr_relay_db"))) < 0.5
    decoded = radios["slot_error"] == 0
    assert decoded.any()
    assert np.array_equal(radios["payload_crc32"][decoded], radios["true_payload_crc32"][decoded])


@pytest.mark.parametrize("preset", PRESETS)
def test_a_run_agrees_with_loopback_slot_by_slot_and_replays(preset, tmp_path):
    folder, radios, loopback = beside_loopback(PLAN, preset, tmp_path, recorder=SigmfRecorder())
    assert set(radios["case"]) == {Kind.DIRECT, Kind.CHARGE, Kind.RELAYED}
    assert_like_loopback(radios, loopback)
    assert np.array_equal(radios["true_gain_rr_db"], loopback["true_gain_rr_db"])
    assert np.any((radios["snr_sd_db"] < -1) & (radios["slot_error"] == 0)), "R should rescue a weak slot"
    status = folder.read_status()
    assert status["radios"]["destination"]["measured"]["source_offset_ppm"] == pytest.approx(50, abs=0.1)
    assert status["notices"] == []
    replayed = run_stage(Replay(folder.path), tmp_path / "replayed")
    assert replayed.log_path.read_bytes() == folder.log_path.read_bytes()


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("preset", "waveform"), [in_full_runs("virtual-pluto", "gaussian"), ("virtual-usrp", "qpsk")]
)
def test_the_warden_sees_the_same_t_as_on_loopback(preset, waveform, tmp_path):
    plan = warden_plan(
        Scenario(), 4, waveform=waveform, samples=16_000, h_sd=-0.001 - 0.0027j, h_rd_hat=0.06j
    )
    _, radios, loopback = beside_loopback(plan, preset, tmp_path)
    assert not radios["invalid"].any()
    assert np.array_equal(radios["threshold_w"], loopback["threshold_w"])
    assert radios["t_w"] == pytest.approx(loopback["t_w"], rel=0.055)
    assert np.mean(radios["t_w"] / loopback["t_w"]) == pytest.approx(1, abs=0.02)


@pytest.mark.acceptance
def test_the_command_prints_its_summary_and_nothing_else(hor, tmp_path):
    summary = hor.json("run", *BUSY_FLAGS, "--bench", "virtual-usrp", "--slots", 4, "--out", tmp_path / "run")
    assert (summary["slots"], summary["invalid_slots"]) == (4, 0)
    assert RunFolder.open(tmp_path / "run").plan.scenario.relay_delay_codewords == 6


def test_mixed_radios_and_a_relay_that_drowns_s_with_a_latency_that_varies(tmp_path):
    # R hears itself 28 dB above S, so that without its canceller it would decode nothing.
    loud = load_bench("virtual-pluto").with_values(links={"rr_db": 0, "sr_db": -28}, relay={"rx_gain_db": 28})
    values = loud.to_dict()
    values["source"] = load_bench("virtual-usrp").to_dict()["source"]
    # Phase noise cannot be cancelled, and the usual 1° would leave as much as S's whole signal.
    values["virtual"] = {"relay": {"jitter_samples": 1500, "phase_noise_deg": 0}}
    (tmp_path / "bench.toml").write_text(tomli_w.dumps(values))
    _, radios, loopback = beside_loopback(RELAYED_ONLY, str(tmp_path / "bench.toml"), tmp_path)
    assert_like_loopback(radios, loopback)
    assert np.array_equal(radios["warden_samples"], loopback["warden_samples"])


@pytest.mark.acceptance
def test_calibration_finds_a_timing_that_works_at_1_ms_a_round_trip(tmp_path):
    bench = load_bench("virtual-pluto").with_values(virtual={"round_trip_ms": 1})
    with open_bench(bench) as opened:
        timing = find_timing(opened, bench, lambda text: None)
        assert timing.chunk_samples > bench.relay.chunk_samples
        stage = RadioStage(RELAYED_ONLY, "", opened, CalibratedBench(with_timing(bench, timing)))
        folder = run_stage(stage, tmp_path / "radios")
    assert folder.read_status()["spoilt_attempts"] == {}
    assert_like_loopback(log_of(folder), log_of(run_plan(folder.plan, tmp_path / "loopback")))


def test_one_pluto_is_enough_for_the_warden(tmp_path):
    plan = warden_plan(Scenario(), 10, samples=16_000, h_sd=-0.001 - 0.0027j, h_rd_hat=0.06j)
    _, radios, loopback = beside_loopback(plan, "virtual-pluto-single", tmp_path)
    assert not radios["invalid"].any()
    assert radios["t_w"] == pytest.approx(loopback["t_w"], rel=0.055)


@pytest.mark.acceptance
def test_a_run_completes_on_the_wall_clock(tmp_path):
    """So generous that a busy computer passes too. The benchmark has the tight case."""
    slow = {"latency_samples": 100_000, "chunk_samples": 32768}
    nodes = dict.fromkeys(("source", "relay", "destination"), slow)
    bench = bench_file(tmp_path, "virtual-pluto", virtual={"clock": "wall"}, sample_rate_hz=600_000, **nodes)
    assert_like_loopback(*beside_loopback(RELAYED_ONLY.with_values(slots=3), bench, tmp_path)[1:])


@pytest.mark.parametrize("absent", ["source", in_full_runs("relay")])
def test_two_radios_are_enough(absent, tmp_path):
    values = load_bench("virtual-pluto").with_values(**{absent: None}).to_dict()
    (tmp_path / "bench.toml").write_text(tomli_w.dumps(values))
    assert_like_loopback(*beside_loopback(RELAYED_ONLY, str(tmp_path / "bench.toml"), tmp_path)[1:])
