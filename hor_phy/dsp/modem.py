"""Gray-mapped BPSK, QPSK and 16-QAM of unit mean power, and their log-likelihood ratios."""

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

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """(n, symbols × bits_per_symbol) uint8 to (n, symbols) complex64."""
        bits = checked_rows(bits, np.uint8, self.symbols * self.bits_per_symbol)
        symbols = np.empty((len(bits), self.symbols), np.complex64)
        _modulate(bits, symbols.view(_F))
        return symbols

    def demodulate(self, received: np.ndarray, gain: np.ndarray, noise_w: np.ndarray) -> np.ndarray:
        """The decoder's int16 ratios for rows of gain × symbols + noise; one gain and noise power a row."""
        received = checked_rows(received, np.complex64, self.symbols)
        gains, noises_w = np.empty(len(received), np.complex128), np.empty(len(received))
        gains[:], noises_w[:] = gain, noise_w
        llrs = np.empty((len(received), self.symbols * self.bits_per_symbol), np.int16)
        _demodulate(received.view(_F), gains, noises_w, llrs)
        return llrs


@numba.njit(inline="always")
def _sign(bit: np.uint8) -> np.float32:
    return _F(1) - _F(2) * _F(bit)


@numba.njit(cache=True, nogil=True)
def _modulate(bits: np.ndarray, pairs: np.ndarray) -> None:
    """`pairs` holds I and Q in turn."""
    axes = pairs.shape[1]
    for row in range(len(bits)):
        if bits.shape[1] < axes:
            for n in range(axes // 2):
                pairs[row, 2 * n], pairs[row, 2 * n + 1] = _sign(bits[row, n]), 0
        elif bits.shape[1] == axes:
            for n in range(axes):
                pairs[row, n] = _F(_QPSK_STEP) * _sign(bits[row, n])
        else:
            for n in range(axes):
                pairs[row, n] = (
                    _F(_QAM_STEP) * _sign(bits[row, 2 * n]) * (_F(2) + _sign(bits[row, 2 * n + 1]))
                )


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
def _demodulate(pairs: np.ndarray, gains: np.ndarray, noises_w: np.ndarray, llrs: np.ndarray) -> None:
    axes = pairs.shape[1]
    matched = np.empty(axes, _F)
    for row in range(len(pairs)):
        signal_w = gains[row].real ** 2 + gains[row].imag ** 2
        floor_w = signal_w / _HIGHEST_SNR + 1e-300
        scale = LLR_STEPS_PER_NAT / (noises_w[row] if noises_w[row] > floor_w else floor_w)
        real, imaginary = _F(gains[row].real * scale), _F(gains[row].imag * scale)
        for n in range(axes // 2):
            i, q = pairs[row, 2 * n], pairs[row, 2 * n + 1]
            matched[2 * n], matched[2 * n + 1] = i * real + q * imaginary, q * real - i * imaginary
        if llrs.shape[1] < axes:
            for n in range(axes // 2):
                llrs[row, n] = _quantise(_F(4) * matched[2 * n])
        elif llrs.shape[1] == axes:
            for n in range(axes):
                llrs[row, n] = _quantise(_F(4 * _QPSK_STEP) * matched[n])
        else:
            penalty = _F(8 * _QAM_STEP**2 * signal_w * scale)
            for n in range(axes):
                llrs[row, 2 * n], llrs[row, 2 * n + 1] = _qam_llrs(_F(2 * _QAM_STEP) * matched[n], penalty)
