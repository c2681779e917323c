from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample

from hor_phy.basics.errors import InputError
from hor_phy.dsp.canceller import Design, find_delay, fit_canceller
from hor_phy.dsp.randomness import gaussian_symbols

SYMBOLS, NOISE, OTHER = gaussian_symbols(np.uint64(3), np.arange(3), 12_000)
SENT = resample(SYMBOLS[:6000], 12_000)
FITTED, HELD_OUT = slice(0, 10_000), slice(10_000, 11_900)
FLOOR_DB = -60


def echo(delay_quarters):
    """Through an unbalanced mixer, an amplifier and two paths, at four times the sample rate."""
    drive = resample(SENT + 0.01j * SENT.conj(), 4 * len(SENT))
    output = drive / (1 + np.abs(drive / 4) ** 4) ** 0.25
    paths = np.roll(output, delay_quarters) + 0.3j * np.roll(output, delay_quarters + 3)
    return resample(paths, len(SENT)) + 0.2 + 10 ** (FLOOR_DB / 20) * NOISE


def left_db(canceller, received, sent=SENT, scale=1):
    residual = canceller.cancel(received[HELD_OUT], sent, HELD_OUT.start) / scale
    return 10 * np.log10(np.mean(np.abs(residual) ** 2))


@pytest.mark.parametrize("delay_quarters", [0, 41, -202, 83])
def test_it_finds_the_delay_and_cancels_what_a_linear_filter_cannot(delay_quarters):
    received = echo(delay_quarters)
    canceller = fit_canceller(SENT, received[FITTED])
    assert abs(canceller.delay - delay_quarters / 4) < 1
    assert FLOOR_DB < left_db(canceller, received) < FLOOR_DB + 3
    assert left_db(fit_canceller(SENT, received[FITTED], Design(order=1)), received) > FLOOR_DB + 20


def test_a_delay_longer_than_the_signal_changes_nothing():
    prompt, late = (fit_canceller(SENT, np.pad(echo(41), (delay, 0))) for delay in (0, 30_000))
    assert late.delay == prompt.delay + 30_000
    assert late.weights == pytest.approx(prompt.weights)


@pytest.mark.parametrize(("sent_scale", "received_scale"), [(1e-12, 3e4j), (-2e9, 1e-15 + 1e-15j)])
def test_scale_and_phase_do_not_matter(sent_scale, received_scale):
    received = echo(41)
    expected_db = left_db(fit_canceller(SENT, received[FITTED]), received)
    sent, received = SENT * sent_scale, received * received_scale
    canceller = fit_canceller(sent, received[FITTED])
    assert left_db(canceller, received, sent, received_scale) == pytest.approx(expected_db, abs=0.02)


def test_it_ends_on_the_gain_at_the_end_of_training():
    received = SENT * (1 + 0.02 * np.minimum(np.arange(len(SENT)) / FITTED.stop, 1))
    assert left_db(fit_canceller(SENT, received[FITTED]), received) < -55  # the mean gain leaves −40 dB


def test_blocks_give_the_same_samples_as_the_whole_and_keep_the_wanted_signal():
    canceller = fit_canceller(SENT, echo(41))
    received = echo(41) + 0.1 * OTHER
    whole = canceller.cancel(received, SENT)
    cuts = [0, 1, 1, 30, 2078, 9000, len(SENT)]
    blocks = [canceller.cancel(received[a:b], SENT, a) for a, b in pairwise(cuts)]
    assert np.concatenate(blocks) == pytest.approx(whole, abs=1e-5)
    assert np.std((whole - 0.1 * OTHER)[HELD_OUT]) < 0.002


def test_outside_the_burst_is_silence_and_a_burst_may_move():
    canceller = fit_canceller(SENT, echo(0))
    assert not canceller.echo(SENT, -500, 400).any() and not canceller.echo(SENT, 13_000, 400).any()
    moved = replace(canceller, delay=find_delay(SENT[:500], echo(80)[:1000]))
    assert left_db(moved, echo(80)) < FLOOR_DB + 3


def test_a_drive_beyond_training_does_not_blow_up():
    canceller = fit_canceller(0.1 * SENT, 0.1 * SENT + 1e-3 * NOISE)
    assert np.std(canceller.cancel(SENT, SENT)) < 0.2


def test_bad_input_is_refused():
    for bad in ({"taps": 4}, {"nonlinear_taps": 23}, {"order": 0}):
        with pytest.raises(InputError, match="should be"):
            Design(**bad)
    with pytest.raises(InputError, match="samples to fit on"):
        fit_canceller(SENT, SENT[:100])
    with pytest.raises(InputError, match="samples to fit on"):
        fit_canceller(SENT, SENT, delay=11_900)
    with pytest.raises(InputError, match="silent"):
        fit_canceller(0 * SENT, NOISE, delay=0)
