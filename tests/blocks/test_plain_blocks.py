"""The blocks for plain streams, behind stock sources."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.blocks.plain import CovertOverlay, Harvester, Radiometer, SelfInterferenceCanceller
from hor_phy.cli.radiometer import command
from hor_phy.dsp.overlay import OverlayReceiver
from hor_phy.offline_radiometer.api import run_radiometer
from hor_phy.report.page import Page


def noise(count, power=1.0, seed=1):
    pairs = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return pairs.view(np.complex64) * np.float32(np.sqrt(power / 2))


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def through(block, *streams, outputs=1, chunk=None):
    """The sinks, once the streams have passed. `chunk` is the most that a source gives at a time."""
    graph = gr.top_block()
    for port, stream in enumerate(streams):
        source = blocks.vector_source_c(stream) if isinstance(stream, np.ndarray) else stream
        if chunk:
            source.set_max_noutput_items(chunk)
        graph.connect(source, (block, port))
    kinds = block.out_sig().port_types(outputs)
    sinks = [blocks.vector_sink_c() if kind == np.complex64 else blocks.vector_sink_f() for kind in kinds]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return sinks


def data(*arguments, **options):
    return [np.array(sink.data()) for sink in through(*arguments, **options)]


@pytest.mark.parametrize(("window", "chunk"), [(1, None), (100, 7), (100, 100), (999, 1000), (70_001, None)])
def test_the_radiometer_logs_what_the_command_does(tmp_path, monkeypatch, window, chunk):
    samples = noise(3 * window + 20_011, 1e-3)
    samples.tofile(file := tmp_path / "capture.cf32")
    monkeypatch.setattr("hor_phy.offline_radiometer.report.capture_page", lambda *arguments: Page(""))  # slow
    command(str(file), window=window, threshold_dbfs=-30.0, as_json=True, out=tmp_path / "out")
    block = Radiometer(window, threshold_dbfs=-30, log=tmp_path / "log.csv")
    power, decision = data(block, blocks.file_source(8, str(file)), outputs=2, chunk=chunk)
    assert (tmp_path / "log.csv").read_text() == (tmp_path / "out" / "power.csv").read_text()
    logged = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(power, logged[:, 2], atol=2e-5)
    np.testing.assert_array_equal(decision, logged[:, 3])


def test_a_learnt_threshold_holds_its_false_alarm_rate_and_finds_a_signal():
    samples = np.concatenate([noise(20 * 8000), noise(20 * 100, 10.0, seed=2)])
    _, decision, threshold = data(
        Radiometer(20, false_alarm_rate=0.1, noise_windows=3000), samples, outputs=3
    )
    assert np.isnan(threshold[:3000]).all()
    assert not decision[:3000].any()
    assert threshold[3000:] == pytest.approx(10 * np.log10(51.805 / 40), abs=0.06)  # χ² with 40 degrees
    assert decision[3000:8000].mean() == pytest.approx(0.1, abs=0.02)
    assert decision[8000:].all()


def test_a_message_makes_the_radiometer_learn_a_new_noise_level():
    block = Radiometer(100, noise_windows=100)
    quiet = data(block, noise(10_100), outputs=3)[2][-1]
    block._post(pmt.intern("learn"), pmt.PMT_T)
    assert data(block, noise(10_100, 10.0), outputs=3)[2][-1] == pytest.approx(quiet + 10, abs=1e-3)


@pytest.mark.filterwarnings("ignore::hor_phy.basics.errors.HorWarning")
@pytest.mark.parametrize("keeps_all", [False, True])
def test_the_radiometer_learns_from_the_noise_that_the_command_does(capsys, keeps_all):
    samples = noise(24_100, 1e-4)
    samples[:500] *= 3
    samples[9000:9300] = 0
    options = {"window": 100, "keep_all_noise": keeps_all}
    summary = run_radiometer(samples, noise=samples[:24_000], **options).summary
    threshold = data(Radiometer(noise_windows=240, **options), samples, outputs=3, chunk=77)[2][-1]
    assert threshold == pytest.approx(summary["threshold_dbfs"], abs=1e-4)
    assert threshold == pytest.approx(-40 + 20 * np.log10(3) if keeps_all else -39, abs=0.5)
    assert summary["notices"][0].split("`: ")[1].split(". That")[0] in capsys.readouterr().err


def test_learning_from_the_middle_of_a_window_leaves_nothing_out(capsys):
    block = Radiometer(1000, noise_windows=20)
    data(block, noise(21_700))
    block.learn()
    assert np.isfinite(data(block, noise(21_000, seed=2), outputs=3)[2][-1])
    assert "left out" not in capsys.readouterr().err


@pytest.mark.parametrize(("value", "cause"), [(0, "not noise"), (np.nan, "sample 0 is not a finite")])
def test_what_is_not_noise_ends_the_stream_with_a_message(capsys, value, cause):
    through(block := Radiometer(10, noise_windows=10), np.full(1000, value, np.complex64))
    assert cause in str(block.error)
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("chunk", [None, 333])
def test_the_harvester_splits_the_signal_keeps_the_noise_and_fills_the_battery(chunk):
    # 20 µW of signal in 10 µW of noise, for slots of 0.1 s: 0.4 × 0.25 × 20 µW × 0.1 s is 0.2 µJ.
    changes = {"battery_levels": "inf"}
    block = Harvester(1e5, 10_000, 0.25, full_scale_dbm=-20, noise_dbm=-20, changes=changes)
    branch, energy_j, battery = data(block, np.float32(2**0.5) + noise(70_500), outputs=3, chunk=chunk)
    assert len(branch) == 70_500
    assert [abs(branch.mean()) ** 2, branch.var()] == pytest.approx([1.5, 1.0], rel=0.02)
    assert energy_j == pytest.approx([2e-7] * 7, rel=0.04)
    assert battery == pytest.approx([0.2, 0.4, 0.6, 0.8, 1, 1, 1], abs=0.02)


def test_a_ready_battery_pays_for_a_relayed_slot():
    block = Harvester(1, 1, 1.0, full_scale_dbm=-30, spends=True, changes={"battery_levels": "inf"})
    battery = data(block, np.ones(4, np.complex64), outputs=3)[2]
    assert battery == pytest.approx([0.4, 0.8, 0.8 - 0.6 + 0.9 * 0.4, 0.96])


def test_the_canceller_leaves_the_wanted_signal_whatever_the_chunks():
    sent = np.concatenate([np.zeros(500, np.complex64), noise(12_000, 0.1)])
    echo = np.convolve(sent - 0.1 * sent * np.abs(sent) ** 2, [0] * 40 + [1, 0.3j, -0.1])[: len(sent)]
    wanted = noise(len(sent), 1e-4, seed=2) * (np.arange(len(sent)) > 6000) + noise(len(sent), 1e-8, seed=3)
    results = []
    for chunk in (None, 97):
        block = SelfInterferenceCanceller(5000)
        (sink,) = through(block, sent, echo + wanted, chunk=chunk)
        assert [tag.offset for tag in sink.tags()] == [5500]
        results.append(np.array(sink.data())[block.latency :])
    np.testing.assert_allclose(*results, atol=1e-6)
    left = results[0] - wanted[: len(results[0])]
    assert power_db(left[5500:]) < power_db(echo) - 55 < power_db(left[:5400]) - 50


def test_the_canceller_says_when_the_echo_comes_first(capsys):
    through(SelfInterferenceCanceller(2000), noise(3000), noise(3100)[100:])
    assert "most like it at -100" in capsys.readouterr().err


def test_the_overlay_has_its_level_and_depends_on_the_key_alone():
    carrier = noise(70_000)
    first, again, other = (
        data(CovertOverlay(key, -7), carrier, chunk=chunk)[0] - carrier
        for key, chunk in (("key", None), ("key", 501), ("another", None))
    )
    np.testing.assert_array_equal(first, again)
    assert power_db(first) == pytest.approx(-7, abs=0.001)
    assert abs(np.vdot(first, other)) < 0.02 * np.vdot(first, first).real


@pytest.mark.parametrize(
    "message", [pmt.PMT_F, pmt.cons(pmt.intern("on"), pmt.from_long(0))], ids=["bool", "pair"]
)
def test_a_message_switches_the_overlay(message):
    block = CovertOverlay("key")
    block._post(pmt.intern("switch"), message)
    (sink,) = through(block, np.ones(100, np.complex64))
    assert sink.data() == [1] * 100
    assert [pmt.to_python(tag.value) for tag in sink.tags()] == [False]


def test_each_nonce_gives_new_chips_and_an_overlay_without_one_warns():
    with pytest.warns(HorWarning, match="new nonce"):
        blocks = [CovertOverlay("key", 0, nonce=nonce) for nonce in ("", "a", "b")]
    chips = [data(block, np.zeros(10_000, np.complex64))[0] for block in blocks]
    assert np.abs(np.corrcoef(chips) - np.eye(3)).max() < 0.04


def test_the_covert_receivers_despreader_gets_the_file_with_the_key(tmp_path):
    (tmp_path / "file").write_bytes(b"under the noise")
    block = CovertOverlay("key", -5, file=tmp_path / "file", nonce="today")
    chips = data(block, noise(20 * block.slot_chips))[0].astype(np.complex64).reshape(20, -1)
    for key, nonce, content in (
        ("key", "today", b"under the noise"),
        ("kex", "today", None),
        ("key", "", None),
    ):
        receiver = OverlayReceiver(key, 12, block.slot_chips, lambda slot, nonce=nonce: nonce)
        receiver.receive(np.arange(20), chips, np.full(20, 10**-0.25, complex))
        assert receiver.content == content


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Radiometer(0), "window = 0"),
        (lambda: Radiometer(false_alarm_rate=5), "false_alarm_rate = 5"),
        (lambda: Radiometer(log=__file__), "File exists"),
        (lambda: Harvester(0, 100), "sample_rate = 0"),
        (lambda: SelfInterferenceCanceller(100), "training_samples = 100"),
        (lambda: CovertOverlay(""), "key"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
