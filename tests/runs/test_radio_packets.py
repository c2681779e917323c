"""Other people's packets, on links that hold still, with the noise added."""

import numpy as np
import pytest

from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.link_layer import fitting
from hor_phy.radios.link_layer.faults import BenchFailingError, Referee
from hor_phy.radios.link_layer.layout import Turn
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import bench_file, log_of

NOISE_DBM = -60  # S reaches D 2 dB below it, and R 4 dB above
SCENARIO = Scenario(
    source_power_dbm=-12,
    relay_power_dbm=-12,
    noise_floor="added",
    destination_noise_dbm=NOISE_DBM,
    relay_noise_dbm=-70,
    digital_cancellation_db=30,
    snr_threshold=100,
)
SLOTS = 8


def run_with_packets(folder, in_band_dbm, **more):
    """D alone hears them, for a tenth of the time, so nearly every slot meets several."""
    wide_db = 0 if "interference_width_hz" in more else 6
    virtual = {"doppler_hz": 0, "interference_dbm": in_band_dbm + wide_db, "interference_share": 0.1, **more}
    bench = bench_file(
        folder, "virtual-pluto-room", virtual=virtual | {"relay": {"interference_loss_db": 200}}
    )
    plan = RunPlan(scenario=SCENARIO, slots=SLOTS, relay_policy="always_ready")
    run = run_plan(plan, folder / "run", bench=bench)
    return log_of(run), run.read_status()


@pytest.fixture(autouse=True)
def short_survey(monkeypatch):
    monkeypatch.setattr(fitting, "SURVEY_SLOTS", 2)


def test_weak_packets_are_counted_and_spoil_nothing(tmp_path):
    log, status = run_with_packets(tmp_path, NOISE_DBM - 13)
    assert not log["invalid"].any()
    assert not log["slot_error"].any()
    assert status["harmless_packets"] == pytest.approx(100 * status["air_time_s"], rel=0.4)
    assert log["destination_noise_dbm"].mean() == pytest.approx(NOISE_DBM, abs=0.45)


@pytest.mark.acceptance
@pytest.mark.parametrize("band", [{}, {"interference_width_hz": 150e3}])
def test_strong_packets_mark_their_slots_inside_the_band_too(tmp_path, band):
    log, status = run_with_packets(tmp_path, NOISE_DBM + 8, **band)
    assert np.count_nonzero(log["invalid"] == Fault.INTERFERED) >= SLOTS - 1
    assert status["state"] == "finished"


@pytest.mark.acceptance
def test_weak_packets_inside_the_band_spoil_nothing(tmp_path):
    log, _ = run_with_packets(tmp_path, NOISE_DBM - 13, interference_width_hz=150e3)
    assert not log["invalid"].any()


def slots_until_the_end(can_repeat, faults):
    referee = Referee(can_repeat)
    for slot, fault in enumerate(faults):
        while not referee.judge(Turn(0, slot, (Kind.DIRECT,)), [fault]):
            pass
        try:
            referee.close(slot, Kind.DIRECT)
        except BenchFailingError:
            return slot + 1
    return None


def test_only_interference_that_prevents_a_result_ends_a_run():
    spell = [Fault.NONE] * 60 + [Fault.INTERFERED] * 40
    assert slots_until_the_end(False, 3 * spell) is None
    assert slots_until_the_end(False, 200 * [Fault.INTERFERED]) == 60
    assert slots_until_the_end(True, 3 * spell[:69]) is None
    assert slots_until_the_end(True, spell) == 70


def test_interference_does_not_hide_a_failing_bench():
    assert slots_until_the_end(False, 20 * [Fault.INTERFERED, Fault.INTERFERED, Fault.LATE]) == 30
