"""Pulses, marks and tones together, on arrays with carrier, timing and clock offsets."""

import json

import numpy as np
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.dsp.estimation import fit_gain, mean_power
from hor_phy.dsp.frame import Frame
from hor_phy.dsp.locked import LockedReception, describe_locks
from hor_phy.dsp.marks import MarkSearch, mark_symbols
from hor_phy.dsp.pulse import Lock, demodulate, modulate
from hor_phy.dsp.randomness import add_noise, qpsk_symbols, stream_key
from hor_phy.dsp.tone import ToneTracker, add_tone, likely_carriers

STEP = 4 * (1 + 50e-6)
CENTRE = 0.1875
DATA = slice(0, 8000)
MARK_AT = -768


def symbols(name, count=DATA.stop):
    return qpsk_symbols(stream_key(1, name), np.arange(1), count)[0]


def noise(count, symbol_power, seed=0):
    empty = np.zeros((1, count), np.complex64)
    return add_noise(empty, stream_key(seed, "noise"), np.arange(1), 4 * symbol_power)[0]


def burst(truth, snr_db, seed=0):
    samples = noise(40_000, db_to_ratio(-snr_db), seed)
    modulate(samples, mark_symbols("test"), truth, MARK_AT)
    modulate(samples, symbols("data"), truth)
    add_tone(samples, "source", 0.5, truth, DATA)
    return samples


def snr_db_of(samples, lock):
    gain, rest = fit_gain(demodulate(samples, lock, DATA)[None], symbols("data")[None])
    return ratio_to_db(abs(gain[0]) ** 2 / rest[0])


@pytest.mark.parametrize("per_symbol", [4, 5, 16])
def test_symbols_come_back_at_their_own_power(per_symbol):
    lock = Lock(500.37, per_symbol * (1 - 50e-6), 0.75 / per_symbol)
    sent, samples = symbols("data", 2000), np.zeros(2100 * per_symbol + 500, np.complex64)
    modulate(samples, sent, lock)
    assert np.mean(np.abs(demodulate(samples, lock, slice(0, 2000)) - sent) ** 2) < db_to_ratio(-47)
    assert np.sum(np.abs(samples) ** 2) / per_symbol == pytest.approx(2000, rel=0.005)


def test_noise_comes_out_white_at_its_power_in_the_band():
    heard = demodulate(noise(400_000, 2.0), Lock(200.5, STEP, CENTRE), slice(0, 99_000))
    assert np.mean(np.abs(heard) ** 2) == pytest.approx(2.0, rel=0.015)
    assert abs(np.vdot(heard[1:], heard[:-1])) / len(heard) < 0.02


def test_tones_and_dc_stay_out_of_the_band():
    lock, samples = Lock(2000.2, STEP, CENTRE), np.ones(40_000, np.complex64)
    add_tone(samples, "source", 1.0, lock, DATA)
    add_tone(samples, "relay", 1.0, lock, slice(3000, 6000))
    assert np.mean(np.abs(demodulate(samples, lock, DATA)) ** 2) < db_to_ratio(-62)


@pytest.mark.parametrize(("snr_db", "loss_db"), [(30, 0.4), (0, 0.1), (-8, 0.2)])
def test_a_burst_is_found_and_followed_with_little_loss(snr_db, loss_db):
    for seed in range(5):
        truth = Lock(5000 + 0.23 * seed, STEP, CENTRE + 4e-5 * (seed - 2))
        samples = burst(truth, snr_db, seed)
        sighting = MarkSearch("test", CENTRE, STEP).advance(samples)
        lock = ToneTracker("source", sighting.lock.counted_from(-MARK_AT), DATA).follow(samples)
        assert abs(lock.start - truth.start) < STEP * (4 * sighting.timing_error_symbols + 0.005)
        assert snr_db_of(samples, lock) > snr_db_of(samples, truth) - loss_db


def test_a_wandering_carrier_is_followed():
    wander = 2.0 * np.sin(np.linspace(0, 2 * np.pi, 80))
    truth = Lock(5000.0, STEP, CENTRE, 0, 512, tuple(wander))
    samples = burst(truth, 10)
    lock = MarkSearch("test", CENTRE, STEP).advance(samples).lock.counted_from(-MARK_AT)
    assert snr_db_of(samples, lock) < 0
    assert snr_db_of(samples, ToneTracker("source", lock, DATA).follow(samples)) > 9.7


@pytest.mark.parametrize("chunk", [97, 1000, 4096])
def test_the_search_does_not_depend_on_how_the_samples_arrive(chunk):
    samples, search = burst(Lock(7168.6, STEP, CENTRE), 40), MarkSearch("test", CENTRE, STEP)
    sighting = next(filter(None, (search.advance(samples[:stop]) for stop in range(0, 40_000, chunk))))
    assert sighting.lock.position(-MARK_AT) == pytest.approx(7168.6, abs=0.02)


def test_nothing_else_passes_for_a_mark():
    others = burst(Lock(5000.0, STEP, CENTRE), 60)
    for samples in (others, noise(1_000_000, 1.0), np.zeros(20_000, np.complex64)):
        assert MarkSearch("another", CENTRE, STEP).advance(samples) is None


@pytest.mark.parametrize("snr_db", [55, 70])
def test_the_edges_of_a_strong_burst_do_not_pass_for_a_mark(snr_db):
    # The end of this mark falls off steeply, which tests the score's normalisation.
    for seed in range(100):
        samples = noise(12_000, db_to_ratio(-snr_db), seed)
        modulate(samples, mark_symbols("relay opening 3"), Lock(4000 + seed / 100, STEP, CENTRE))
        assert MarkSearch("source opening 3", CENTRE, STEP).advance(samples) is None, seed


@pytest.mark.parametrize("offset", [-0.12, 0.12])
def test_a_carrier_50_ppm_away_is_acquired_below_0_db(offset):
    samples = burst(Lock(6000.0, STEP, CENTRE + offset), -6)[:12_000] + np.complex64(0.5)
    carriers = likely_carriers(samples, "source", Lock(0.0, 4.0, CENTRE), 0.15)
    sighting = next(
        filter(None, (MarkSearch("test", carrier, STEP).advance(samples) for carrier in carriers))
    )
    assert sighting.lock.frequency == pytest.approx(CENTRE + offset, abs=1e-4)


def test_two_transmitters_are_seen_and_subtracted_each_on_its_own_lock():
    frame = Frame(64, 4000, 1000)
    locks = {"source": Lock(300.2, STEP, CENTRE), "relay": Lock(329.9, 4.0, CENTRE + 1e-3)}
    sent = {"source": 2 * symbols("source", 4000), "relay": symbols("relay", 4000)}
    samples = noise(22_000, 0.01)
    for name, lock in locks.items():
        modulate(samples, sent[name], lock, frame.data(name).start)
    untouched = samples.copy()
    reception = LockedReception(samples[None], frame, json.loads(json.dumps(describe_locks(locks))))
    assert reception.delay_symbols == 1007
    assert mean_power(reception.symbols("source", slice(1100, 4064)))[0] == pytest.approx(5.01, rel=0.04)
    reception.subtract("source", frame.source_data, sent["source"][None])
    left = reception.symbols("relay", frame.relay_data) - sent["relay"]
    assert mean_power(left)[0] == pytest.approx(0.01, rel=0.06)
    assert np.array_equal(samples, untouched)


@pytest.mark.parametrize(
    "damage", [{"step": 0.0}, {"start": float("nan")}, {"phases": []}, {"phase_step": "x"}]
)
def test_a_damaged_lock_is_refused(damage):
    lock = describe_locks({"source": Lock(0.0, 4.0, CENTRE)})
    lock["source"] |= damage
    with pytest.raises(InputError, match="lock"):
        LockedReception(np.zeros((1, 100), np.complex64), Frame(16, 32, 8), lock)
