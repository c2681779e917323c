"""The CRC-32 and the scrambler of IEEE 802.11, on rows of bits of one fixed length."""

import numba
import numpy as np

from hor_phy.dsp.lanes import checked_rows

CRC_BITS = 32
_POLYNOMIAL = 0xEDB88320  # least significant bit first, as zlib has it
_ALL_ONES = 0xFFFFFFFF


def scrambler_sequence(length: int) -> np.ndarray:
    """x⁷ + x⁴ + 1 from the state of all ones."""
    bits = [1] * 7
    for _ in range(length):
        bits.append(bits[-7] ^ bits[-4])
    return np.array(bits[7:], np.uint8)


class ScrambledCrc:
    """Appends the CRC to a payload and scrambles both; and the reverse."""

    def __init__(self, payload_bits: int) -> None:
        self._payload_bits = payload_bits
        self._sequence = scrambler_sequence(payload_bits + CRC_BITS)
        # A CRC is affine: that of zeros, plus one term for each bit that is set. Such a sum vectorises.
        terms, term, of_zeros = [], 1, _ALL_ONES
        for _ in range(payload_bits):
            term, of_zeros = _step(term), _step(of_zeros)
            terms.append(term)
        self._terms = np.array(terms[::-1], np.uint32)
        self._of_zeros = of_zeros ^ _ALL_ONES

    def protect(self, payload: np.ndarray) -> np.ndarray:
        """(n, payload_bits) to (n, payload_bits + CRC_BITS)."""
        payload = checked_rows(payload, np.uint8, self._payload_bits)
        protected = np.empty((len(payload), len(self._sequence)), np.uint8)
        _protect(payload, self._sequence, self._terms, self._of_zeros, protected)
        return protected

    def check(self, protected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The payloads, and whether each one's CRC holds."""
        protected = checked_rows(protected, np.uint8, len(self._sequence))
        payload = np.empty((len(protected), self._payload_bits), np.uint8)
        crc_ok = np.empty(len(protected), np.bool_)
        _check(protected, self._sequence, self._terms, self._of_zeros, payload, crc_ok)
        return payload, crc_ok


def _step(register: int) -> int:
    return (register >> 1) ^ (_POLYNOMIAL if register & 1 else 0)


@numba.njit(inline="always")
def _sum_of_terms(payload: np.ndarray, row: int, terms: np.ndarray) -> np.uint32:
    crc = np.uint32(0)
    for index in range(len(terms)):
        crc = np.uint32(crc ^ (terms[index] & np.uint32(-np.int32(payload[row, index] & 1))))
    return crc


@numba.njit(cache=True, nogil=True)
def _protect(
    payload: np.ndarray, sequence: np.ndarray, terms: np.ndarray, of_zeros: int, protected: np.ndarray
) -> None:
    length = len(terms)
    for row in range(len(payload)):
        for index in range(length):
            protected[row, index] = (payload[row, index] & 1) ^ sequence[index]
        crc = _sum_of_terms(payload, row, terms) ^ of_zeros
        for bit in range(CRC_BITS):
            protected[row, length + bit] = ((crc >> bit) & 1) ^ sequence[length + bit]


@numba.njit(cache=True, nogil=True)
def _check(
    protected: np.ndarray,
    sequence: np.ndarray,
    terms: np.ndarray,
    of_zeros: int,
    payload: np.ndarray,
    crc_ok: np.ndarray,
) -> None:
    length = len(terms)
    for row in range(len(payload)):
        for index in range(length):
            payload[row, index] = protected[row, index] ^ sequence[index]
        crc = _sum_of_terms(payload, row, terms) ^ of_zeros
        for bit in range(CRC_BITS):
            crc ^= np.int64(protected[row, length + bit] ^ sequence[length + bit]) << bit
        crc_ok[row] = crc == 0
