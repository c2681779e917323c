import numpy as np
import pytest

from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.codec import codec_for
from hor_phy.dsp.gap import codeword_failures, required_snr

# Layered sum-product decoding on AWGN: (codec, SNR per symbol in dB, frame error rate).
# The (648, 5/6) figures are AFF3CT's published references, which are given against Eb/N0.
SHORT, LONG = (5 / 6, 648, 40), (1, 1944, 50)
SUM_PRODUCT = [
    *(
        (SHORT, ebn0_db + 10 * np.log10(5 / 6), fer)
        for ebn0_db, fer in [(3, 0.42), (3.5, 0.065), (4, 0.0044)]
    ),
    *((LONG, snr_db, fer) for snr_db, fer in [(0.75, 0.52), (1, 0.16), (1.25, 0.028), (1.5, 0.0024)]),
]


def error_rate(codec, snr_db, numbers):
    return codeword_failures(codec, db_to_ratio(snr_db), numbers).mean()


@pytest.mark.acceptance
@pytest.mark.parametrize(("code", "snr_db", "fer"), SUM_PRODUCT)
def test_the_decoder_is_within_a_fifth_of_a_db_of_sum_product(code, snr_db, fer):
    codec, numbers = codec_for(*code), np.arange(round(60 / fer))
    assert error_rate(codec, snr_db + 0.2, numbers) < fer < error_rate(codec, snr_db - 0.2, numbers)


@pytest.mark.acceptance
@pytest.mark.long_run
@pytest.mark.parametrize(("code", "snr_db", "fer"), SUM_PRODUCT)
def test_the_loss_against_sum_product(code, snr_db, fer):
    codec, numbers = codec_for(*code), np.arange(round(1000 / fer))
    here, further = (error_rate(codec, snr_db + more_db, numbers) for more_db in (0, 0.1))
    loss_db = 0.1 * np.log(here / fer) / np.log(here / further)
    print(f"{codec.name}: {here:.3g} against {fer} in {len(numbers)} codewords; a loss of {loss_db:.3f} dB")
    assert abs(loss_db) < 0.25


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("code", "codewords"), [((1,), 4), ((1,), 32), ((10 / 3, 648), 2), ((0.5, 648, 1), 4)]
)
def test_half_of_the_slots_fail_at_the_required_snr(code, codewords):
    codec = codec_for(*code)
    fresh = 10**6 + np.arange(600 * codewords)
    failed = codeword_failures(codec, required_snr(codec, codewords), fresh)
    assert failed.reshape(-1, codewords).any(axis=1).mean() == pytest.approx(0.5, abs=0.08)
