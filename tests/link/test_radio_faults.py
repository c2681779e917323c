"""What goes wrong on a bench is counted or reported, and never scored."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

from hor_phy.blocks.session import Tap
from hor_phy.errors import RunError
from hor_phy.link.radio import RadioStage, radio_stage
from hor_phy.link.run import run_plan, run_stage
from hor_phy.nodes.protocol import Fault
from hor_phy.plan import RunPlan
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.radios.opening import open_bench
from hor_phy.radios.virtual.client import VirtualAir
from hor_phy.records.run_folder import RunFolder
from tests.link.radio_helpers import BUSY, PRESETS, InMidSlot, bench_file, free_port, log_of

RELAYED_ONLY = RunPlan(scenario=BUSY, slots=3, seed=1, kind="warden")


def spoiler(radio):
    """Gives a function that spoils one chunk of the next read to end, which may have begun already."""
    read_chunks, waiting = radio.read_chunks, []

    def spoilt(most):
        chunks = read_chunks(most)
        if waiting:
            chunks[len(chunks) // 2] = waiting.pop()(chunks[len(chunks) // 2])
        return chunks

    radio.read_chunks = spoilt
    return waiting.append


@pytest.mark.parametrize("preset", PRESETS)
def test_each_fault_costs_its_own_slot_and_no_other(preset, tmp_path):
    with radio_stage(RELAYED_ONLY.with_values(slots=10), preset, transmit=False, calibration=None) as stage:
        air, (_, relay, destination) = stage.opened.air, stage.opened.radios.values()
        spoil_relay, spoil_destination = spoiler(relay), spoiler(destination)

        def slip_unreported():
            spoil_destination(lambda chunk: replace(chunk, samples=chunk.samples[1:]))

        def fall_behind():
            spoil_relay(lambda chunk: replace(chunk, samples=read_on(chunk)))

        def read_on(chunk):
            return np.concatenate([chunk.samples, *(relay.read().samples for _ in range(4))])

        actions = {
            1: lambda: air.drop_samples("relay", 3),
            3: lambda: air.drop_samples("destination", 50_000),
            5: slip_unreported,
            7: lambda: spoil_destination(lambda chunk: replace(chunk, samples=chunk.samples + 1)),
            9: fall_behind,
        }
        folder = run_stage(stage, tmp_path / "run", taps=[InMidSlot(actions)])
    invalid = log_of(folder)["invalid"].tolist()
    assert invalid[0::2] == [Fault.NONE] * 5
    assert invalid[1:9:2] == [Fault.LOST] * 3 + [Fault.CLIPPED]
    # Last, since a USRP reports an underflow when it gets round to it: after D saw the slip, or a slot on.
    assert invalid[9] in (Fault.LATE, Fault.LOST)
    assert folder.read_status()["radios"]["relay"]["counters"]["overflows"] >= 1


def test_a_carrier_that_jumps_is_found_again(tmp_path):
    with radio_stage(
        RELAYED_ONLY.with_values(slots=5), PRESETS[0], transmit=False, calibration=None
    ) as stage:
        source = stage.opened.radios["source"]

        class Jump(Tap):
            def read(self, node, message):
                if node == "source" and (message.topic, message.slots) == ("feedback", [1]):
                    source.retune(source.settings.frequency_hz + 3000)

        invalid = log_of(run_stage(stage, tmp_path / "run", taps=[Jump()]))["invalid"]
    assert invalid[1] != Fault.NONE
    assert not invalid[[0, 3, 4]].any()


@pytest.mark.parametrize(("preset", "role"), [("virtual-pluto", "destination"), ("virtual-usrp", "relay")])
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
