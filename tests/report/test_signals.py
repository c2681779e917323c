"""The slots that a run keeps, and what is drawn of them."""

import errno
import json
import shutil

import numpy as np
import pytest

from hor_phy.analysis.codeword_errors import CodewordTally, as_estimated
from hor_phy.analysis.predictions import code_curve
from hor_phy.analysis.signals import recorded_view
from hor_phy.basics.errors import HorWarning, InputError, RunError
from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.records import signal_files
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import read_views, write_signals
from hor_phy.report.page import Page
from hor_phy.report.signals import add_signals, slot_plot
from hor_phy.report.style import COLUMN_WIDTH_IN, single_column
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import BUSY, bench_file, log_of

CANCELLING = BUSY.with_values(digital_cancellation_db=10, si_residual=0.9, covert_ratio=0.001)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    plan = RunPlan(scenario=CANCELLING, slots=40, seed=1)
    return run_plan(plan, tmp_path_factory.mktemp("signals") / "run", recorder=SigmfRecorder())


def mean_db(curves, label, start, stop):
    levels_db = np.array(curves.levels_db[label])
    places = curves.first + curves.step * np.arange(len(levels_db))
    inside = (start + curves.step <= places) & (places < stop - curves.step)
    return ratio_to_db(db_to_ratio(levels_db[inside]).mean())


def kept_bytes(folder):
    return sum(file.stat().st_size for file in folder.path.glob("signals.*"))


def test_the_pictures_show_what_the_log_says_of_the_first_slots(recorded):
    log, views = log_of(recorded), read_views(recorded.path)
    direct, relayed = (np.flatnonzero(log["case"] == kind)[0] for kind in (Kind.DIRECT, Kind.RELAYED))
    assert {name: view.slot for name, view in views.items()} == {"direct": direct, "relayed": relayed}
    view = views["relayed"]
    for node, trace in view.receivers.items():
        overlap = trace.spans["relay"][0], trace.spans["source"][1]
        assert mean_db(trace.timeline, "as received", *overlap) == pytest.approx(
            log[f"{node}_rx_dbm"][relayed], abs=0.1
        )
    sinr_db = {name: -2 * ratio_to_db(each.evm) for name, each in view.constellations.items()}
    assert sinr_db["S at R"] == pytest.approx(log["sinr_relay_db"][relayed], abs=0.3)
    assert sinr_db["R at D"] == pytest.approx(log["snr_rd_db"][relayed], abs=1)
    direct_evm = views["direct"].constellations["S at D"].evm
    assert -2 * ratio_to_db(direct_evm) == pytest.approx(log["snr_sd_db"][direct], abs=1)


def test_the_self_interference_falls_by_the_digital_cancellation(recorded):
    view = read_views(recorded.path)["relayed"]
    start, stop = view.receivers["relay"].spans["relay"][0], view.receivers["relay"].spans["source"][1]
    before, after = (db_to_ratio(mean_db(view.echo, label, start, stop)) for label in view.echo.levels_db)
    noise = db_to_ratio(mean_db(view.echo, "before digital cancellation", 0, start))
    assert ratio_to_db((before - noise) / (after - noise)) == pytest.approx(10, abs=1)


def test_the_samples_are_those_that_were_heard_and_a_recording_gives_the_same_pictures(recorded):
    for name, view in read_views(recorded.path).items():
        assert recorded_view(recorded, view.slot) == (name, view)
    counts = np.load(recorded.path / "signals.npz")["direct at destination"]
    trace = read_views(recorded.path)["direct"].receivers["destination"]
    samples = counts @ [1, 1j] * trace.peak / 32767
    assert 30 + ratio_to_db(np.mean(np.abs(samples) ** 2)) == pytest.approx(
        mean_db(trace.spectrum, "as received", -1, 1), abs=0.2
    )


def test_waves_keep_the_same_slots(recorded, tmp_path):
    assert read_views(run_plan(recorded.plan, tmp_path).path) == read_views(recorded.path)


@pytest.mark.acceptance
@pytest.mark.draws_signals
def test_the_report_draws_them_and_any_slot_of_a_recording(recorded, hor_in_process, tmp_path):
    charge = np.flatnonzero(log_of(recorded)["case"] == Kind.CHARGE)[0]
    hor_in_process("report", recorded.path, "--slot", charge, "--out", tmp_path)
    drawn = {path.stem for path in tmp_path.glob("plots/*.png")}
    assert drawn >= {"signal-direct", "signal-relayed", f"signal-slot-{charge}", "codeword-errors"}
    assert f"Slot {charge} of the recording (charge)" in (tmp_path / "report.html").read_text()
    with single_column():
        narrow = slot_plot(read_views(recorded.path)["relayed"])
    assert (narrow.get_figwidth(), len(narrow.axes)) == (COLUMN_WIDTH_IN, 8)


def test_a_slot_that_was_not_recorded_is_refused(recorded, stored_run):
    with pytest.raises(InputError, match=r"--slot 40: .* recorded the slots from 0 to 39"):
        recorded_view(recorded, 40)
    assert recorded_view(RunFolder.open(stored_run), 0)[1].receivers.keys() == {"relay", "destination"}
    shutil.rmtree(stored_run / "iq")
    with pytest.raises(InputError, match="--record"):
        recorded_view(RunFolder.open(stored_run), 0)


@pytest.mark.draws_signals
def test_a_damaged_file_costs_only_the_pictures(stored_run):
    (stored_run / "signals.json").write_text(json.dumps({"format": 1, "views": {"direct": {"slot": "x"}}}))
    add_signals(page := Page("title"), RunFolder.open(stored_run), [])
    assert "The signal is not drawn" in page.write(stored_run).read_text()


def test_long_slots_lose_their_ends_and_short_ones_stay_whole(tmp_path):
    lengths = {"short": 1000, "long": 1 << 20, "longer": 1 << 21}
    write_signals(tmp_path, {}, {name: np.ones((count, 2), np.int16) for name, count in lengths.items()})
    kept = {name: len(counts) for name, counts in signal_files.read_counts(tmp_path).items()}
    assert kept == {"short": 1000, "long": 209_500, "longer": 209_500}
    assert (tmp_path / "signals.npz").stat().st_size < 1.7e6


def test_measured_codeword_errors_lie_on_the_codes_curve_as_a_pilot_sees_it(tmp_path):
    folder = run_plan(RunPlan(scenario=BUSY.with_values(relay_power_dbm=0), slots=1500, seed=1), tmp_path)
    tally = CodewordTally(folder)
    for rows in folder.rows():
        tally.add(rows)
    sinr_db, _, low, high = np.array([each for each in tally.direct.points() if each.sinr_db < 2.5]).T
    grid_db = np.linspace(-3, 5, 301)
    curve = np.interp(grid_db, *code_curve(BUSY, folder.phy_number("required_snr")).errors)

    def fits(pilot_symbols, loss_db):
        expected = np.interp(sinr_db - loss_db, grid_db, as_estimated(grid_db, curve, pilot_symbols))
        return all((low <= expected) & (expected <= high))

    assert fits(256, loss_db=0)
    assert not fits(256, loss_db=0.5) and not fits(16, loss_db=0)


@pytest.mark.acceptance
def test_radios_keep_their_own_samples_and_the_first_attempt_of_each_fault(tmp_path):
    virtual = {"destination": {"drop_at_s": [0.6, 0.9]}, "interference_at_s": [1.4], "interference_dbm": -30}
    bench = bench_file(tmp_path, "virtual-pluto", virtual=virtual | {"interference_ms": 60})
    folder = run_plan(RunPlan(scenario=BUSY, slots=20, seed=1), tmp_path / "run", bench=bench)
    status, views = folder.read_status(), read_views(folder.path)
    assert len(status["spoilt_attempts"]) >= 2
    assert views.keys() == {"direct", "relayed", *status["spoilt_attempts"]}
    assert 1e6 < kept_bytes(folder) < 2e6
    relayed = views["relayed"]
    before_db, after_db = (
        mean_db(relayed.canceller, label, 0.06, 0.32) for label in relayed.canceller.levels_db
    )
    assert 28 < before_db - after_db < 40  # the phase noise of these radios allows about 33 dB
    assert {trace.unit for trace in relayed.receivers.values()} == {"dBFS"}
    assert relayed.constellations.keys() == {"S at R", "S at D", "R at D"}
    for view in views.values():
        slot_plot(view)


@pytest.mark.acceptance
def test_a_run_that_never_hears_its_source_keeps_what_it_heard_instead(tmp_path):
    bench = bench_file(tmp_path, "virtual-pluto-room", virtual={"links": {"sr_db": -140}})
    with pytest.raises(RunError, match="heard none of 6 beacons"):
        run_plan(RunPlan(scenario=BUSY, slots=5), tmp_path / "run", bench=bench)
    assert {name: [*view.receivers] for name, view in read_views(tmp_path / "run").items()} == {
        "beacon": ["relay"]
    }


def test_samples_that_do_not_fit_on_the_disk_are_named_and_the_run_goes_on(tmp_path, monkeypatch):
    def refuse(path, content):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr("hor_phy.records.signal_files.replace_bytes", refuse)
    with pytest.warns(HorWarning, match="signals.npz: cannot write: No space"):
        status = run_plan(RunPlan(scenario=BUSY, slots=20), tmp_path).read_status()
    assert (status["state"], status["slots"]) == ("finished", 20)
    assert "signals.npz: cannot write" in status["notices"][0]
