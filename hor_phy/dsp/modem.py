"""Gray-mapped BPSK, QPSK and 16-QAM of unit mean power, and their log-likelihood ratios.

Each symbol of a codeword is turned by a fixed pseudo-random number of quarter turns. That makes
BPSK a proper complex signal, and keeps a codeword of zeros from becoming a bare carrier.
"""

import math

import numba
import numpy as np

from hor_phy.dsp.lanes import checked_rows
from hor_phy.dsp.ldpc import LLR_LIMIT, LLR_STEPS_PER_NAT

MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16-QAM"}  # by bits per symbol
_F = np.float32
_QPSK_STEP = math.sqrt(1 / 2)
_QAM_STEP = math.sqrt(1 / 10)
_HIGHEST_SNR = 1e4  # every ratio is at its limit long before


class Modem:
    def __init__(self, bits_per_symbol: int, symbols: int) -> None:
        self.name = MODULATIONS[bits_per_symbol]
        self.bits_per_symbol = bits_per_symbol
        self.symbols = symbols
        # The two high bits of Park and Miller's generator: these must never change with a library.
        quarters = [pow(48271, index + 1, 2**31 - 1) >> 29 for index in range(symbols)]
        self._turns = np.array([[1, 0, -1, 0], [0, 1, 0, -1]], _F).take(quarters, axis=1)

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """(n, symbols × bits_per_symbol) uint8 to (n, symbols) complex64."""
        bits = checked_rows(bits, np.uint8, self.symbols * self.bits_per_symbol)
        symbols = np.empty((len(bits), self.symbols), np.complex64)
        _modulate(bits, self._turns, symbols.view(_F))
        return symbols

    def demodulate(self, received: np.ndarray, gain: np.ndarray, noise_w: np.ndarray) -> np.ndarray:
        """The decoder's int16 ratios for rows of gain × symbols + noise; one gain and noise power a row."""
        received = checked_rows(received, np.complex64, self.symbols)
        gains, noises_w = np.empty(len(received), np.complex128), np.empty(len(received))
        gains[:], noises_w[:] = gain, noise_w
        llrs = np.empty((len(received), self.symbols * self.bits_per_symbol), np.int16)
        _demodulate(received.view(_F), gains, noises_w, self._turns, llrs)
        return llrs


@numba.njit(inline="always")
def _sign(bit: np.uint8) -> np.float32:
    return _F(1) - _F(2) * _F(bit)


@numba.njit(cache=True, nogil=True)
def _modulate(bits: np.ndarray, turns: np.ndarray, pairs: np.ndarray) -> None:
    symbols = turns.shape[1]
    for row in range(len(bits)):
        if bits.shape[1] == symbols:
            for n in range(symbols):
                i = _sign(bits[row, n])
                pairs[row, 2 * n], pairs[row, 2 * n + 1] = i * turns[0, n], i * turns[1, n]
        elif bits.shape[1] == 2 * symbols:
            for n in range(symbols):
                i, q = _F(_QPSK_STEP) * _sign(bits[row, 2 * n]), _F(_QPSK_STEP) * _sign(bits[row, 2 * n + 1])
                pairs[row, 2 * n] = i * turns[0, n] - q * turns[1, n]
                pairs[row, 2 * n + 1] = i * turns[1, n] + q * turns[0, n]
        else:
            for n in range(symbols):
                i = _F(_QAM_STEP) * _sign(bits[row, 4 * n]) * (_F(2) + _sign(bits[row, 4 * n + 1]))
                q = _F(_QAM_STEP) * _sign(bits[row, 4 * n + 2]) * (_F(2) + _sign(bits[row, 4 * n + 3]))
                pairs[row, 2 * n] = i * turns[0, n] - q * turns[1, n]
                pairs[row, 2 * n + 1] = i * turns[1, n] + q * turns[0, n]


@numba.njit
def _quantise(llr: np.float32) -> np.int16:
    """To the nearest odd step, so that the faintest ratio keeps its sign. NaN counts as no knowledge."""
    llr = llr if llr == llr else _F(0)
    llr = llr if llr < _F(LLR_LIMIT - 1) else _F(LLR_LIMIT - 1)
    llr = llr if llr > _F(1 - LLR_LIMIT) else _F(1 - LLR_LIMIT)
    return np.int16(np.int32(np.floor(llr)) | 1)


@numba.njit
def _log_sum(a: np.float32, b: np.float32) -> np.float32:
    """ln(exp a + exp b) in the decoder's steps, to 0.02 nat."""
    near = _F(4 * LLR_STEPS_PER_NAT) - abs(a - b)
    near = near if near > _F(0) else _F(0)
    return (a if a > b else b) + near * near * near * _F(math.log(2) / 64 / LLR_STEPS_PER_NAT**2)


@numba.njit(inline="always")
def _qam_llrs(inner: np.float32, penalty: np.float32) -> tuple[np.int16, np.int16]:
    """Sign and size on one axis, where the levels ±1 have log-likelihoods ±inner."""
    above, below = _F(3) * inner - penalty, _F(-3) * inner - penalty
    sign = _log_sum(inner, above) - _log_sum(-inner, below)
    return _quantise(sign), _quantise(_log_sum(above, below) - _log_sum(inner, -inner))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _demodulate(
    pairs: np.ndarray, gains: np.ndarray, noises_w: np.ndarray, turns: np.ndarray, llrs: np.ndarray
) -> None:
    symbols = turns.shape[1]
    i, q = np.empty(symbols, _F), np.empty(symbols, _F)
    for row in range(len(pairs)):
        signal_w = gains[row].real ** 2 + gains[row].imag ** 2
        floor_w = signal_w / _HIGHEST_SNR + 1e-300
        scale = LLR_STEPS_PER_NAT / (noises_w[row] if noises_w[row] > floor_w else floor_w)
        real, imaginary = _F(gains[row].real * scale), _F(gains[row].imag * scale)
        for n in range(symbols):
            x = pairs[row, 2 * n] * real + pairs[row, 2 * n + 1] * imaginary
            y = pairs[row, 2 * n + 1] * real - pairs[row, 2 * n] * imaginary
            i[n], q[n] = x * turns[0, n] + y * turns[1, n], y * turns[0, n] - x * turns[1, n]
        if llrs.shape[1] == symbols:
            for n in range(symbols):
                llrs[row, n] = _quantise(_F(4) * i[n])
        elif llrs.shape[1] == 2 * symbols:
            for n in range(symbols):
                llrs[row, 2 * n] = _quantise(_F(4 * _QPSK_STEP) * i[n])
                llrs[row, 2 * n + 1] = _quantise(_F(4 * _QPSK_STEP) * q[n])
        else:
            penalty = _F(8 * _QAM_STEP**2 * signal_w * scale)
            for n in range(symbols):
                llrs[row, 4 * n], llrs[row, 4 * n + 1] = _qam_llrs(_F(2 * _QAM_STEP) * i[n], penalty)
                llrs[row, 4 * n + 2], llrs[row, 4 * n + 3] = _qam_llrs(_F(2 * _QAM_STEP) * q[n], penalty)
