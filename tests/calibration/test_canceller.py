import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.calibration import canceller
from hor_phy.calibration.canceller import read_samples, score_canceller
from hor_phy.dsp.canceller import Design
from hor_phy.dsp.randomness import gaussian_symbols

SENT, NOISE = gaussian_symbols(np.uint64(5), np.arange(2), 6000)
RECEIVED = 0.1j * np.roll(SENT, 7) + 0.001 * NOISE + 0.5


def cancellation_db(sent, received):
    return score_canceller(sent, received, Design()).summary()["cancellation_db"]


def shifted(samples, delay):
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(samples))))


@pytest.fixture(scope="module")
def measured(outside_data):
    name = outside_data / "fdTestbedData20MHz10dBm.mat"
    return [read_samples(f"{name}:{part}", None, 0, None)[0] for part in ("txSamples", "analogResidual")]


CHANGES = {
    "as it is": lambda tx, rx: (tx, rx),
    "scaled and turned": lambda tx, rx: (3e4j * tx, 1e-6 * np.exp(2j) * rx),
    "late": lambda tx, rx: (tx, np.pad(rx, (30_000, 500))),
    "late and cut": lambda tx, rx: (tx, np.pad(rx, (137, 0))[: len(rx)]),
    "early": lambda tx, rx: (tx, rx[1500:]),
    "sent late": lambda tx, rx: (np.pad(tx, 900), rx),
    "rolled on": lambda tx, rx: (tx, np.roll(rx, 3000)),
    "rolled back": lambda tx, rx: (tx, np.roll(rx, -400)),
    "a quarter sample": lambda tx, rx: (tx, shifted(rx, -20.25)),
    "half a sample": lambda tx, rx: (tx, shifted(rx, 0.5)),
}


@pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")
@pytest.mark.parametrize("change", CHANGES)
def test_the_measured_capture_is_cancelled_by_46_db(measured, change):
    reached_db = cancellation_db(*CHANGES[change](*measured))
    print(f"{change}: {reached_db:.2f} dB")
    assert 46 < reached_db < 48.06  # the noise floor


def test_the_score_is_of_samples_that_the_fit_never_saw():
    changed = RECEIVED.copy()
    changed[5500:] = 0.5 + 1.1 * (changed[5500:] - 0.5)
    assert cancellation_db(SENT, RECEIVED) == pytest.approx(40, abs=0.5)
    assert cancellation_db(SENT, changed) == pytest.approx(21.7, abs=1)


@pytest.mark.parametrize(
    ("sent", "received", "words"),
    [
        (SENT, NOISE, "no copy of --tx"),
        (SENT, RECEIVED.conj(), "I and Q in one order"),
        (SENT, SENT, "the same samples"),
        (SENT[:300], RECEIVED, "usable samples"),
    ],
)
def test_pairs_that_cannot_be_scored_are_refused(sent, received, words):
    with pytest.raises(InputError, match=words):
        cancellation_db(sent, received)


@pytest.mark.parametrize(("at", "lost"), [(300, 1), (3000, 40), (2000, -3), (4000, 1500), (5700, 2)])
def test_a_slip_is_named_and_scored_around(at, lost):
    slipped = np.concatenate([RECEIVED[:at], RECEIVED[at + lost :]])
    with pytest.warns(HorWarning, match=f"{abs(lost):,} {'lost' if lost > 0 else 'gained'} near") as caught:
        assert cancellation_db(SENT, slipped) == pytest.approx(40, abs=1)
    named = str(caught[0].message).partition("near sample ")[2].partition(".")[0]
    assert int(named.replace(",", "")) == pytest.approx(at, abs=8)


def test_a_slip_in_a_tone_shows_as_a_jump_of_phase():
    tone = np.exp(0.3j * np.arange(6000))
    with pytest.warns(HorWarning, match="jump of phase near sample (1,9|2,0)"):
        assert cancellation_db(tone, np.delete(0.1 * tone + 0.001 * NOISE, 2000)) == pytest.approx(40, abs=1)


def test_lost_samples_that_were_filled_with_zeros_are_named():
    with pytest.warns(HorWarning, match="200 lost near sample 1,000"):
        filled = np.where(np.arange(6000) // 200 == 5, 0, RECEIVED)
        assert cancellation_db(SENT, filled) == pytest.approx(40, abs=1)


def test_a_slip_too_near_the_end_to_follow_is_named():
    with pytest.warns(HorWarning, match="near sample 5,[89]"):
        cancellation_db(SENT, np.delete(RECEIVED, range(5920, 5925)))


def test_a_slip_of_one_sample_in_the_measured_capture(measured):
    with pytest.warns(HorWarning, match="1 lost near sample (5,9|6,0)"):
        assert cancellation_db(measured[0], np.delete(measured[1], 6000)) > 45


def test_doubtful_scores_come_with_a_warning():
    with pytest.warns(HorWarning, match="less than half"):
        cancellation_db(SENT, SENT + 1.5 * NOISE)
    fading_out = SENT * np.linspace(1, 0.1, len(SENT))
    with pytest.warns(HorWarning, match="weaker in its last tenth"):
        cancellation_db(fading_out, fading_out + 0.01 * NOISE)


def test_files_that_cannot_serve_are_named(tmp_path, monkeypatch):
    path = tmp_path / "rx.npy"
    for samples, words in [
        (SENT.real, "real-valued"),
        (np.full(99, 0.1j), "no signal"),
        (SENT.astype(complex) * 1e-60, "too far from 1"),
    ]:
        np.save(path, samples)
        with pytest.raises(InputError, match=rf"rx\.npy.*{words}"):
            read_samples(str(path), None, 0, None)
    np.save(path, 0.1 * SENT)
    monkeypatch.setattr(canceller, "MAX_SAMPLES", 1000)
    with pytest.raises(InputError, match="--samples"):
        read_samples(str(path), None, 0, None)
    assert len(read_samples(str(path), None, 0, 1000)[0]) == 1000


def test_the_command_scores_files_and_plots_the_spectra(hor_in_process, tmp_path):
    arguments = ["calibrate", "canceller", "--out", tmp_path / "out"]
    for name, samples in {"tx": 0.1 * SENT, "rx": RECEIVED, "noise": 0.001 * NOISE}.items():
        samples.astype(np.complex64).tofile(tmp_path / f"{name}.cf32")
        arguments += [f"--{name}", tmp_path / f"{name}.cf32"]
    figures = hor_in_process.json(*arguments)
    assert figures["delay_samples"] == 7
    assert figures["cancellation_db"] == pytest.approx(figures["noise_floor_db"], abs=0.5)
    assert f"{figures['cancellation_db']:.2f} dB" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/plots/spectra.pdf").exists()
