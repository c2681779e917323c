"""Measures a code's error curve, and what a misjudged noise level or an interfering signal adds to it."""

import functools

import numpy as np

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.dsp.codec import RATES, Codec
from hor_phy.dsp.gap import codeword_failures
from hor_phy.dsp.randomness import add_noise, random_bits, stream_key
from hor_phy.theory.code_curve import CodeCurve, Curve

_STEP_DB, _MOST_STEPS = 0.1, 200
_CURVE_CODEWORDS, _COST_CODEWORDS = 1000, 48
_NOISE_ERRORS_DB = (-9.0, -3.0, -1.0, 0.0, 0.75, 1.5, 3.0, 9.0)
_INTERFERENCE_SHARES = (0.0, 0.6, 0.9, 0.96, 0.99, 1.0)  # a bounded interferer helps most near 1


@functools.cache
def measure_curve(codec: Codec, codewords: int, near_snr: float) -> CodeCurve:
    """For slots of this many codewords. The search starts at the linear `near_snr`."""
    bits, code_rate = next(parts for rate, parts in RATES.items() if float(rate) == codec.rate)
    near_db = float(ratio_to_db(near_snr))
    by_noise = np.array([_needed_db(codec, near_db, noise_error_db=error) for error in _NOISE_ERRORS_DB])
    plain_db = by_noise[_NOISE_ERRORS_DB.index(0.0)]
    by_share = [plain_db, *(_needed_db(codec, near_db, share=share) for share in _INTERFERENCE_SHARES[1:])]
    return CodeCurve(
        bits,
        float(code_rate),
        codec.symbols,
        _waterfall(codec, near_db, max(_CURVE_CODEWORDS, 60 * codewords)),
        (np.array(_NOISE_ERRORS_DB), by_noise - plain_db),
        (np.array(_INTERFERENCE_SHARES), np.array(by_share) - plain_db),
    )


def _waterfall(codec: Codec, start_db: float, trials: int) -> Curve:
    """The codeword error rate against the SNR in dB, stepping up and down from `start_db`.

    Going up, only the codewords that still fail are tried again; going down, only those that still pass.
    """
    numbers = np.arange(trials)
    failed = codeword_failures(codec, db_to_ratio(start_db), numbers)
    rates = {start_db: float(failed.mean())}
    for upwards in (True, False):
        left, snr_db = numbers[failed == upwards], start_db
        for _ in range(_MOST_STEPS):
            if not len(left):
                break
            snr_db += _STEP_DB if upwards else -_STEP_DB
            left = left[codeword_failures(codec, db_to_ratio(snr_db), left) == upwards]
            rates[snr_db] = len(left) / trials if upwards else 1 - len(left) / trials
    levels_db = sorted(rates)
    return np.array(levels_db), np.array([rates[level] for level in levels_db])


def _needed_db(codec: Codec, near_db: float, noise_error_db: float = 0.0, share: float = 0.0) -> float:
    """The SINR from which a codeword passes, by bisection, on average over the same few codewords."""
    symbols, other, noise = _trial_signals(codec)
    disturbance = np.float32((1 - share) ** 0.5) * noise + np.float32(share**0.5) * other
    step_db = 8.0 if abs(noise_error_db) > 3 or share > 0.9 else 2.0
    # Staggered starts keep the steps' rounding out of the mean.
    sinr_db = near_db + np.linspace(-0.25, 0.25, len(symbols))
    while step_db > 0.1:
        step_db /= 2
        noise_w = db_to_ratio(-sinr_db)
        heard = symbols + disturbance * np.sqrt(noise_w, dtype=np.float32)[:, None]
        passed = codec.decode(heard, np.ones(len(heard)), noise_w * db_to_ratio(noise_error_db)).crc_ok
        sinr_db += np.where(passed, -step_db, step_db)
    return float(sinr_db.mean())


@functools.lru_cache(maxsize=1)
def _trial_signals(codec: Codec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Codewords, other codewords at every relative phase, and noise of unit power."""
    numbers = np.arange(_COST_CODEWORDS)
    symbols = codec.encode(random_bits(stream_key(0, "gap payload"), numbers, codec.payload_bits))
    quarters = numbers[:, None] / len(numbers) + np.arange(codec.symbols) % 4
    other = (np.roll(symbols, 1, axis=0) * np.exp(0.5j * np.pi * quarters)).astype(np.complex64)
    return symbols, other, add_noise(np.zeros_like(symbols), stream_key(0, "gap noise"), numbers, 1.0)
