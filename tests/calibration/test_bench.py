"""`hor calibrate bench`, held against the virtual air's truth, which the calibration never sees."""

import math
import signal
import subprocess

import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError, RunError
from hor_phy.calibration.bench import BenchCalibration
from hor_phy.calibration.progress import progress_path
from hor_phy.calibration.references import PowerReference
from hor_phy.radios.bench import LINK_ENDS, load_bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.radios.opening import open_bench
from hor_phy.radios.virtual.air import Air
from hor_phy.radios.virtual.truth import true_link_gain_db, true_twin
from hor_phy.records.calibration_file import load_calibration

ONE_RADIO = """
format = 1
connection = "cable"
frequency_hz = 915e6

[relay]
radio = "pluto"
address = "virtual"
tx_gain_db = -10
rx_gain_db = 35
tx_attenuator_db = 20
latency_samples = 2000
"""


def errors_against_the_truth(name, path):
    """The largest error in levels (dB), frequency differences (ppm) and latency (samples)."""
    bench = load_bench(name)
    applied, air = calibrate(bench, path), Air(bench)
    levels_db, offsets_ppm = [], []
    for role, entry in applied.transmitters.items():
        radio = air.radios[role]
        for point in entry.gain_curve:
            air.set_transmitter(radio, point.setting_db, powered=True)
            levels_db.append(entry.full_scale_dbm.value + point.change_db.value - radio.tx_full_scale_dbm)
        assert len(entry.gain_curve) == 5
        levels_db.append(entry.compression_dbfs.value - (radio.twin.saturation_dbfs - 1.164))
    for role, entry in applied.receivers.items():
        radio, gain_db = air.radios[role], entry.port.gain_db
        noise = radio.digitise(np.zeros(1 << 18, np.complex64), 10**9, gain_db)
        levels_db += [
            entry.full_scale_dbm.value - radio.rx_full_scale_dbm(gain_db),
            entry.noise_dbfs.value - 10 * np.log10(np.var(noise)),
            entry.band_noise_dbfs.value - 10 * np.log10(np.var(noise)),
            entry.dc_offset_dbfs.value - radio.twin.dc_offset_dbfs,
        ]
        assert entry.image_db.value == pytest.approx(radio.twin.rx_image_db, abs=0.5)
    for link, entry in applied.links.items():
        sender, receiver = (air.radios[role] for role in LINK_ENDS[link])
        levels_db.append(applied.bench.link_gain_db(link) - true_link_gain_db(bench, link))
        offsets_ppm.append(entry.frequency_offset_ppm.value - 1e6 * (sender.clock / receiver.clock - 1))
    twin, relay = true_twin(bench, "relay"), applied.bench.relay
    if relay.radio == "pluto":
        # A read's last leg, bytes and work; then a push's round trip, bytes and first leg.
        chunk, costs = bench.relay.chunk_samples, air.options
        link_samples = 2 * 1000 * costs.round_trip_ms + (2 * 4 * chunk + 26) / costs.link_mb_per_s
        true_samples = twin.delay_samples + link_samples + costs.host_load * chunk
        latency = applied.links["rr"].latency_samples.value - true_samples - 0.5  # a DAC starts on a sample
    else:
        latency = relay.tx_delay_samples - twin.delay_samples
    assert true_twin(applied.bench, "relay") == twin and len(offsets_ppm) == 4
    return np.abs(levels_db).max(), np.abs(offsets_ppm).max(), abs(latency)


@pytest.mark.acceptance
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_it_recovers_what_the_bench_does_not_state(hor_in_process, tmp_path, kind):
    name, out = f"virtual-{kind}-uncalibrated", tmp_path / "lab.json"
    summary = hor_in_process.json("calibrate", "bench", "--bench", name, "--out", out, "--seconds", 0.05)
    level_db, frequency_ppm, latency = errors_against_the_truth(name, out)
    assert level_db < 0.2 and frequency_ppm < 0.1 and latency < 1
    assert summary["absolute"] and summary["notices"][1:] == ["These are virtual radios."]
    assert 10 * math.log10(summary["si_residual"]) == pytest.approx(-14.8, abs=0.2)
    assert not progress_path(out).exists()

    timing = calibrate(load_bench(name), out).transmitters["relay"].timing
    relay = calibrate(load_bench(name), out).bench.relay
    assert (relay.chunk_samples, relay.latency_samples) == (timing.chunk_samples, timing.latency_samples)
    for stated, applied in ((32768, 32768), (100, timing.latency_samples)):
        bench = load_bench(name).with_values(relay={"latency_samples": stated, "chunk_samples": 2048})
        relay = calibrate(bench, out).bench.relay
        assert (relay.chunk_samples, relay.latency_samples) == (2048, applied)


@pytest.fixture(scope="module")
def one_radio(tmp_path_factory):
    path = tmp_path_factory.mktemp("bench") / "one.toml"
    path.write_text(ONE_RADIO)
    with open_bench(load_bench(path)) as opened:
        yield path, opened


def measure(opened, out, reference=None, restart=False, tell=lambda text: None):
    calibration = BenchCalibration(opened.bench, opened.radios, reference or PowerReference(), 0.03)
    return calibration.run(out, restart, tell)


def meter_of(opened):
    return PowerReference("power meter", 0.1, lambda role, port: [opened.air.meter_dbm(role, port)])


def test_without_a_reference_levels_are_relative_and_an_earlier_reference_is_kept(one_radio, tmp_path):
    _, opened = one_radio
    out = tmp_path / "lab.toml"
    relative = measure(opened, out)
    applied = calibrate(opened.bench, out)
    assert not applied.is_absolute and all("relative levels only" in notice for notice in applied.notices)
    assert len(applied.notices) == 1
    assert relative.receivers[0].full_scale_dbm.value == -32  # nominal

    absolute = measure(opened, out, meter_of(opened))
    assert absolute.receivers[0].full_scale_dbm.value == pytest.approx(-32.5, abs=0.1)
    assert absolute.links[0].digital_gain_db.value == pytest.approx(
        relative.links[0].digital_gain_db.value, abs=0.02
    )
    assert measure(opened, out).receivers[0].full_scale_dbm == absolute.receivers[0].full_scale_dbm
    assert len(load_calibration(out).receivers) == 1 and calibrate(opened.bench, out).is_absolute


def test_a_known_source_makes_the_receiver_absolute(one_radio, tmp_path):
    _, opened = one_radio
    source = PowerReference("known source", 0.1, source_dbm=-50, connect_source=opened.air.connect_generator)
    measured = measure(opened, tmp_path / "lab.json", source)
    assert measured.receivers[0].full_scale_dbm.value == pytest.approx(-32.5, abs=0.05)
    assert measured.receivers[0].is_absolute and not measured.transmitters[0].is_absolute


def test_an_unfinished_calibration_is_not_resumed_with_another_reference(one_radio, tmp_path):
    _, opened = one_radio
    out = tmp_path / "lab.json"
    silent = PowerReference("known source", 0.1, source_dbm=-50, connect_source=lambda role, level_dbm: None)
    with pytest.raises(RunError, match="does not hear the known source"):
        measure(opened, out, silent)
    with pytest.raises(InputError, match=r"differs in its reference.*--restart"):
        measure(opened, out)
    assert not out.exists()
    wrong = PowerReference("power meter", 0.1, lambda role, port: [-35.0])
    with pytest.warns(HorWarning, match="relay's rx level is .* check the reading"):
        measure(opened, out, wrong, restart=True)


@pytest.mark.acceptance
def test_a_killed_calibration_leaves_the_file_and_resumes(hor, hor_in_process, one_radio, tmp_path):
    path, opened = one_radio
    out = tmp_path / "lab.json"
    measure(opened, out)
    other_gain = out.read_text().replace('"gain_db": 35.0', '"gain_db": 34.0')
    out.write_text(other_gain)
    options = ["calibrate", "bench", "--bench", path, "--out", out, "--meter", "typed", "--seconds", "0.03"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*hor.argv, *options], **pipes) as process:
        process.stdin.write("about -35\n−34,7 dBm\n\n")
        process.stdin.flush()
        assert any("level of the relay's rx" in line for line in process.stderr)
        process.send_signal(signal.SIGKILL)
    assert out.read_text() == other_gain

    done = hor_in_process(*options, input="-51.7\n\n")
    assert "level of the relay's tx: done before" in done.stderr
    calibration = load_calibration(out)
    assert [entry.port.gain_db for entry in calibration.receivers] == [34, 35]
    assert calibration.transmitters[0].full_scale_dbm.value == pytest.approx(-2.7)
    assert calibration.receivers[1].full_scale_dbm.value == pytest.approx(-32.5, abs=0.05)


def test_a_file_of_another_kind_is_never_overwritten(hor_in_process, one_radio):
    path, _ = one_radio
    assert (
        "not a calibration file"
        in hor_in_process("calibrate", "bench", "--bench", path, "--out", path, status=2).stderr
    )
    assert path.read_text() == ONE_RADIO


def test_drift_and_coloured_noise_are_measured(tmp_path):
    faults = {"noise_correlation": 0.3, "rx_drift_db_per_s": 2.0, "noise_figure_db": 40}
    bench = load_bench("virtual-pluto").with_values(source=None, relay=None, virtual={"destination": faults})
    with open_bench(bench) as opened:
        calibration = BenchCalibration(bench, opened.radios, PowerReference(), 0.5)
        (entry,) = calibration.run(tmp_path / "lab.json", False, lambda text: None).receivers
    drift, share = entry.noise_drift_db_per_s, entry.effective_sample_share
    assert abs(drift.value - 2.0) < 4 * drift.uncertainty < 0.3
    assert abs(share.value - 1 / (1 + 2 * 0.3**2)) < 4 * share.uncertainty < 0.1


def test_a_relay_that_does_not_hear_itself_is_still_calibrated_as_a_transmitter(one_radio, tmp_path):
    with open_bench(one_radio[1].bench.with_values(links={"rr_db": -150})) as opened:
        with pytest.warns(HorWarning, match="does not hear itself"):
            measured = measure(opened, tmp_path / "lab.json", meter_of(opened))
        assert measured.transmitters[0].is_absolute and not measured.receivers[0].is_absolute
        assert "did not hear itself" in calibrate(opened.bench, tmp_path / "lab.json").notices[0]
