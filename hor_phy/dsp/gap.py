"""The SNR that a real code needs, measured on samples."""

import functools

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.codec import Codec
from hor_phy.dsp.randomness import add_noise, random_bits, stream_key

_BATCH_CODEWORDS = 100
_SEARCH_SPAN_DB = 16.0  # above the Shannon limit; a single decoder iteration needs under 10
_RESOLUTION_DB = 0.005
_ERRORS_WANTED = 250
_MAX_TRIALS = 6000


def codeword_failures(codec: Codec, snr: float, numbers: np.ndarray) -> np.ndarray:
    """Whether each codeword fails its CRC on AWGN at this linear SNR per symbol, the gain known.

    A codeword's number fixes its payload and, but for the scale, its noise.
    """
    failed = np.empty(len(numbers), np.bool_)
    for first in range(0, len(numbers), _BATCH_CODEWORDS):
        batch = numbers[first : first + _BATCH_CODEWORDS]
        samples = codec.encode(random_bits(stream_key(0, "gap payload"), batch, codec.payload_bits))
        add_noise(samples, stream_key(0, "gap noise"), batch, 1 / snr)
        decoded = codec.decode(samples, np.ones(len(batch)), np.full(len(batch), 1 / snr))
        failed[first : first + len(batch)] = ~decoded.crc_ok
    return failed


@functools.cache
def required_snr(codec: Codec, codewords: int) -> float:
    """The linear SNR on AWGN at which half of the slots of this many codewords hold an error."""
    error_rate = 1 - 0.5 ** (1 / codewords)
    trials = min(round(_ERRORS_WANTED / error_rate), _MAX_TRIALS)
    shannon = 2**codec.rate - 1
    # Bisection. A codeword that passes at the lower bound, or fails at the upper, need not be tried again.
    undecided, errors_left = np.arange(trials), error_rate * trials
    gap_db = step_db = _SEARCH_SPAN_DB / 2
    while step_db > _RESOLUTION_DB:
        step_db /= 2
        failed = codeword_failures(codec, shannon * db_to_ratio(gap_db), undecided)
        if failed.sum() > errors_left:
            undecided, gap_db = undecided[failed], gap_db + step_db
        else:
            undecided, gap_db = undecided[~failed], gap_db - step_db
            errors_left -= failed.sum()
    return shannon * db_to_ratio(gap_db)
