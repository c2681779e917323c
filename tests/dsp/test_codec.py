from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.dsp.codec import RATES, codec_for
from hor_phy.dsp.randomness import add_noise, random_bits

KEY = np.uint64(7)


@pytest.fixture(params=[(float(rate), bits) for bits in (648, 1944) for rate in RATES], ids=str)
def codec(request):
    return codec_for(*request.param)


def send(codec, count, gain, noise_w):
    payload = random_bits(KEY, np.arange(count), codec.payload_bits)
    received = codec.encode(payload) * np.reshape(gain, (-1, 1)).astype(np.complex64)
    return payload, add_noise(received, KEY + KEY, np.arange(count), noise_w)


def test_a_rate_picks_its_modulation_and_code():
    codec = codec_for(1)
    assert (codec.name, codec.rate, codec.payload_bits, codec.symbols) == (
        "QPSK, LDPC (1944, 1/2)",
        1,
        940,
        972,
    )
    assert codec_for(0.667) is codec_for(2 / 3, 1944)
    assert codec_for(3.333, 648).name == "16-QAM, LDPC (648, 5/6)"


@pytest.mark.parametrize("rate", [0.67, 1.2, 4, float("nan")])
def test_a_rate_without_a_code_is_refused_with_those_that_have_one(rate):
    with pytest.raises(InputError, match=r"target_rate.* 0\.5, 0\.6667, .* 3\.333") as refusal:
        codec_for(rate)
    listed = str(refusal.value).partition("there are ")[2].split(", ")
    assert len({codec_for(float(text)) for text in listed}) == 12


@pytest.mark.parametrize("signal_w", [1e-23, 1e-9, 1e7])
@pytest.mark.parametrize("over_shannon", [4, 1e15])
def test_payloads_come_back_at_any_level(codec, signal_w, over_shannon):
    gain = np.sqrt(signal_w) * np.exp(1j * np.arange(8))
    noise_w = np.full(8, signal_w / (2**codec.rate - 1) / over_shannon)
    payload, received = send(codec, 8, gain, noise_w)
    decoded = codec.decode(received, gain, noise_w)
    assert decoded.crc_ok.all()
    assert np.array_equal(decoded.payload, payload)
    assert np.array_equal(codec.reencode(decoded), codec.encode(payload))


@pytest.mark.parametrize("sample", [0, np.nan, np.inf])
def test_silence_and_rubbish_never_pass(codec, sample):
    received = np.full((4, codec.symbols), sample, np.complex64)
    decoded = codec.decode(received, np.array([0, 0, 1, 1j]), np.array([0, 1, 0, 1]))
    assert not decoded.crc_ok.any()
    assert np.isfinite(codec.reencode(decoded)).all()


@pytest.mark.parametrize("snr", [1e-6, 0.1])
def test_a_wrong_guess_is_forwarded_at_full_power_and_stays_wrong(codec, snr):
    _, received = send(codec, 20, 1, 1 / snr)
    guess = codec.decode(received, np.ones(20), np.full(20, 1 / snr))
    forwarded = codec.reencode(guess)
    assert np.mean(np.abs(forwarded) ** 2, axis=1) == pytest.approx(1, rel=1e-4)
    at_destination = codec.decode(forwarded, np.ones(20), np.full(20, 0.01))
    assert np.array_equal(at_destination.payload, guess.payload)
    assert not at_destination.crc_ok.any()


def test_a_result_depends_on_neither_batch_nor_thread_nor_layout():
    codec, gain, noise_w = codec_for(1), np.ones(60), np.tile([0.84, 0.1, 3], 20)
    _, received = send(codec, 60, gain, noise_w)
    together = codec.decode(received, gain, noise_w)
    assert 20 < together.crc_ok.sum() < 40
    view = np.pad(received, ((0, 0), (3, 3)))[:, 3:-3]
    view.flags.writeable = False
    assert np.array_equal(codec.decode(view, gain, noise_w).payload, together.payload)
    with ThreadPoolExecutor(3) as pool:
        alone = pool.map(
            lambda row: codec.decode(view[[row]], gain[[row]], noise_w[[row]]).payload, range(60)
        )
    assert np.array_equal(np.concatenate(list(alone)), together.payload)


def test_an_empty_batch_is_fine():
    codec = codec_for(2)
    decoded = codec.decode(codec.encode(np.zeros((0, codec.payload_bits), np.uint8)), np.ones(0), np.ones(0))
    assert codec.reencode(decoded).shape == (0, codec.symbols)
