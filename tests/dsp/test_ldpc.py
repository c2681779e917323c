import itertools

import numpy as np
import pytest

from hor_phy.dsp.ldpc import CODE_RATES, CODEWORD_BITS, LLR_LIMIT, LdpcCode
from tests.dsp.parity import parity_checks


@pytest.fixture(params=itertools.product(CODEWORD_BITS, CODE_RATES), ids=lambda code: f"{code[0]}-{code[1]}")
def code(request):
    return LdpcCode(*request.param)


def some_information(code):
    return np.random.default_rng(1).integers(0, 2, (5, code.information_bits), np.uint8)


def test_codewords_are_systematic_and_meet_every_check(code):
    information = some_information(code)
    codewords = code.encode(information)
    assert np.array_equal(codewords[:, : code.information_bits], information)
    assert not np.any((parity_checks(code) @ codewords.T) % 2)


def test_an_identity_is_shifted_to_the_right():
    first_check = parity_checks(LdpcCode(1944, CODE_RATES[0]))[0]
    blocks = {0: 57, 4: 50, 6: 11, 8: 50, 10: 79, 12: 1, 13: 0}
    assert np.flatnonzero(first_check).tolist() == [81 * column + shift for column, shift in blocks.items()]


@pytest.mark.parametrize("stop_early", [True, False])
def test_confident_errors_are_overruled_and_nothing_overflows(code, stop_early):
    information = some_information(code)
    llrs = np.where(code.encode(information), -LLR_LIMIT, LLR_LIMIT)
    llrs[:, [0, 100, code.information_bits - 1]] *= -1
    assert np.array_equal(code.decode(llrs, 200, stop_early), information)


def test_rows_of_the_wrong_length_never_reach_a_kernel(code):
    with pytest.raises(ValueError, match="rows of"):
        code.decode(np.zeros((1, 100), np.int16), 5)
