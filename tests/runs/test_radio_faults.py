"""What goes wrong on a bench is counted or reported, and never scored."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

from hor_phy.basics.errors import RunError
from hor_phy.blocks.session import Tap
from hor_phy.nodes.protocol import Fault
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.radios.opening import open_bench
from hor_phy.radios.virtual.client import VirtualAir
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.runs.stages.radio import RadioStage, radio_stage
from tests.runs.radio_helpers import (
    BUSY,
    PRESETS,
    InMidSlot,
    assert_unspoilt,
    bench_file,
    free_port,
    in_full_runs,
    log_of,
    random_faults,
)

RELAYED_ONLY = RunPlan(scenario=BUSY, slots=3, seed=1, kind="warden")


def spoiler(radio):
    """Gives a function that spoils one chunk of the next read to end, which may have begun already."""
    read_chunks, waiting = radio.read_chunks, []

    def spoilt(most, polls=True):
        chunks = read_chunks(most, polls)
        if waiting:
            chunks[len(chunks) // 2] = waiting.pop()(chunks[len(chunks) // 2])
        return chunks

    radio.read_chunks = spoilt
    return waiting.append


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("preset", "report_delay_ms"), [("virtual-pluto", 0), ("virtual-usrp", 0), ("virtual-usrp", 300)]
)
def test_each_fault_has_its_own_slot_sent_again_and_the_recording_replays(preset, report_delay_ms, tmp_path):
    bench = bench_file(tmp_path, preset, virtual={"relay": {"report_delay_ms": report_delay_ms}})
    with radio_stage(RELAYED_ONLY.with_values(slots=7), bench, transmit=False, calibration=None) as stage:
        air, (_, relay, destination) = stage.opened.air, stage.opened.radios.values()
        spoil_relay, spoil_destination = spoiler(relay), spoiler(destination)

        def read_on(chunk):
            return np.concatenate([chunk.samples, *(relay.read().samples for _ in range(6))])

        actions = {
            1: lambda: air.drop_samples("relay", 3),
            2: lambda: air.drop_samples("destination", 50_000),
            3: lambda: spoil_destination(lambda chunk: replace(chunk, samples=chunk.samples[1:])),
            4: lambda: spoil_destination(lambda chunk: replace(chunk, samples=chunk.samples + 1)),
            5: lambda: spoil_relay(lambda chunk: replace(chunk, samples=read_on(chunk))),
        }
        folder = run_stage(stage, tmp_path / "run", taps=[InMidSlot(actions)], recorder=SigmfRecorder())
    log, status = log_of(folder), folder.read_status()
    spoilt = status["spoilt_attempts"]
    assert log["repeats"].tolist() == [0, 1, 1, 1, 1, 1, *[0] * (len(log["slot"]) - 6)]
    assert spoilt["lost"] >= 3 and spoilt["clipped"] == 1 and spoilt["late"] >= 1
    assert sum(spoilt.values()) == log["repeats"].sum()
    assert_unspoilt(log, log_of(run_plan(folder.plan, tmp_path / "loopback")))
    assert (
        run_stage(Replay(folder.path), tmp_path / "replayed").log_path.read_bytes()
        == folder.log_path.read_bytes()
    )


@pytest.mark.acceptance
@pytest.mark.parametrize("preset", ["virtual-pluto", in_full_runs("virtual-usrp")])
def test_faults_at_random_times_tilt_no_slot(preset, tmp_path):
    bench = bench_file(tmp_path, preset, virtual=random_faults(seed=1, until_s=2.5, each=2))
    folder = run_plan(RunPlan(scenario=BUSY, slots=20, seed=1), tmp_path / "run", bench=bench)
    log = log_of(folder)
    assert log["repeats"].sum() >= 2
    assert_unspoilt(log, log_of(run_plan(folder.plan, tmp_path / "loopback")))


@pytest.mark.acceptance
@pytest.mark.parametrize("states_its_echo", [True, False])
def test_a_relay_that_misses_its_own_preamble_gives_no_valid_slot(states_its_echo, tmp_path):
    values = load_bench(PRESETS[0]).with_values(virtual={"relay": {"host_samples": 14_000}}).to_dict()
    if not states_its_echo:
        del values["links"]["rr_db"]
    (tmp_path / "bench.toml").write_text(tomli_w.dumps(values))
    with radio_stage(RELAYED_ONLY, str(tmp_path / "bench.toml"), transmit=False, calibration=None) as stage:
        stage.opened.radios["relay"]._count_underflow = lambda: None  # the samples alone must tell
        with pytest.raises(
            RunError, match=r"3 of the last 3 relayed slots stayed invalid \(late\).*calibrate"
        ):
            run_stage(stage, tmp_path / "run")


@pytest.mark.acceptance
def test_a_link_that_is_too_slow_ends_the_run_with_the_remedy(hor_in_process, tmp_path):
    bench = bench_file(tmp_path, PRESETS[0], virtual={"round_trip_ms": 2.5})
    done = hor_in_process(
        "warden", "--bench", bench, "--waveform", "coded", "--out", tmp_path / "run", status=1
    )
    assert "keeps failing" in done.stderr and "hor calibrate bench" in done.stderr


def test_a_carrier_that_jumps_is_found_again(tmp_path):
    with radio_stage(RELAYED_ONLY, PRESETS[0], transmit=False, calibration=None) as stage:
        source = stage.opened.radios["source"]

        class Jump(Tap):
            def read(self, node, message):
                if node == "source" and message.topic == "feedback" and message.slots == [0]:
                    source.retune(source.settings.frequency_hz + 3000)

        log = log_of(run_stage(stage, tmp_path / "run", taps=[Jump()]))
    assert log["repeats"][0] >= 1 and not log["invalid"].any()


@pytest.mark.parametrize(
    ("preset", "role"), [("virtual-pluto", "destination"), in_full_runs("virtual-usrp", "relay")]
)
def test_a_lost_radio_ends_the_run_with_the_log_whole_and_the_others_muted(preset, role, tmp_path):
    applied, port = calibrate(load_bench(preset), None), free_port()
    with contextlib.closing(VirtualAir(applied.bench, port)) as air:
        with (
            pytest.raises(RunError, match=f"the {role}'s"),
            open_bench(applied.bench, air_port=port) as opened,
        ):
            assert air.radiating("source")
            stage = RadioStage(RELAYED_ONLY.with_values(slots=100), preset, opened, applied)
            run_stage(stage, tmp_path / "run", taps=[InMidSlot({3: lambda: air.disconnect(role)})])
        assert not any(air.radiating(other) for other in {"source", "relay"} - {role})
    folder = RunFolder.open(tmp_path / "run")
    assert log_of(folder)["slot"].tolist() == [0, 1, 2]
    assert folder.read_status()["state"] == "failed"


def test_slots_beyond_the_range_of_the_bench_are_counted(tmp_path):
    strong = RunPlan(scenario=BUSY.with_values(source_power_dbm=40), slots=3)
    assert set(log_of(run_plan(strong, tmp_path / "run", bench=PRESETS[0]))["invalid"]) == {
        Fault.OUT_OF_RANGE
    }


def test_a_receiver_that_hears_nothing_is_named(tmp_path):
    with pytest.raises(RunError, match="the relay heard none of 6 beacons"):
        run_plan(
            RELAYED_ONLY, tmp_path / "run", bench=bench_file(tmp_path, PRESETS[0], links={"sr_db": -130})
        )
