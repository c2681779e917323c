"""Random numbers addressed by (seed, stream, slot, position).

A value depends on its address alone, so a run is the same however it is cut into bursts or
spread over workers. The generator is SplitMix64 (Steele, Lea and Flood, 2014) used as a counter.
"""

import hashlib
import math

import numba
import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_F = np.float32


def stream_key(seed: int | str, name: str) -> np.uint64:
    """The key of one named stream of one seed."""
    digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@numba.njit(inline="always")
def _draw(start: np.uint64, position: int) -> np.uint64:
    z = start + np.uint64(position) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@numba.njit(cache=True, nogil=True)
def random_words(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) uint64."""
    words = np.empty((len(slots), count), np.uint64)
    for row in range(len(slots)):
        start = _draw(key, slots[row])
        for position in range(count):
            words[row, position] = _draw(start, position)
    return words


def random_bits(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) uint8, each 0 or 1."""
    return np.unpackbits(random_words(key, slots, math.ceil(count / 64)).view(np.uint8), axis=1, count=count)


def uniform(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) float64, strictly between 0 and 1."""
    return ((random_words(key, slots, count) >> np.uint64(12)) + 0.5) * 2.0**-52


def complex_normal(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) complex128 of unit power, accurate far into both tails. For gains; see `add_noise`."""
    draws = uniform(key, slots, 2 * count)
    return np.sqrt(-np.log(draws[:, 0::2])) * np.exp(2j * np.pi * draws[:, 1::2])


@numba.njit(inline="always", fastmath=True, error_model="numpy")
def _minus_log(word: np.uint32) -> np.float32:
    """−ln of the uniform number that this word stands for, without a call that would stop vectorising."""
    bits = _F(_F(word) + _F(0.5)).view(np.int32)
    exponent = np.int32((bits - np.int32(0x3F3504F3)) >> 23)  # leaves the mantissa within a factor √2 of 1
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    s2 = s * s
    series = s * (_F(2) + s2 * (_F(2 / 3) + s2 * (_F(2 / 5) + s2 * _F(2 / 7))))
    return max(_F(np.int32(32 - exponent)) * _F(math.log(2)) - series, _F(0))


@numba.njit(inline="always", fastmath=True)
def _phasor(word: np.int32) -> tuple[np.float32, np.float32]:
    """cos and sin of the uniform angle that this word stands for, by way of the half angle."""
    half = _F(word) * _F(math.pi / 2**32)
    q = half * half
    sine = half * (
        _F(1)
        + q * (_F(-1 / 6) + q * (_F(1 / 120) + q * (_F(-1 / 5040) + q * (_F(1 / 362880) - q * _F(2.4e-8)))))
    )
    cosine = _F(1) + q * (
        _F(-1 / 2) + q * (_F(1 / 24) + q * (_F(-1 / 720) + q * (_F(1 / 40320) - q * _F(2.7e-7))))
    )
    return cosine * cosine - sine * sine, _F(2) * sine * cosine


@numba.njit(cache=True, nogil=True, fastmath={"contract", "nnan", "ninf", "nsz"}, error_model="numpy")
def _add_noise(pairs: np.ndarray, key: np.uint64, slots: np.ndarray, offset: int, power: np.ndarray) -> None:
    for row in range(len(slots)):
        start = _draw(key, slots[row]) + np.uint64(offset) * _GOLDEN
        scale = _F(math.sqrt(power[row]))
        line = pairs[row]
        for position in range(len(line) // 2):
            word = _draw(start, position)
            radius = scale * math.sqrt(_minus_log(np.uint32(word >> np.uint64(32))))
            cosine, sine = _phasor(np.int32(word & np.uint64(0xFFFFFFFF)))
            line[2 * position] += radius * cosine
            line[2 * position + 1] += radius * sine


def add_noise(
    samples: np.ndarray, key: np.uint64, slots: np.ndarray, power: float | np.ndarray, offset: int = 0
) -> np.ndarray:
    """Add white Gaussian noise in place to C-ordered (slots, n) complex64, which starts at `offset`.

    `power` is one number or one per slot. Box-Muller on 32 bits reaches 22 times the mean power.
    """
    _add_noise(samples.view(np.float32), key, slots, offset, np.full(len(slots), power, np.float64))
    return samples


def gaussian_symbols(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) complex64 of unit mean power."""
    return add_noise(np.zeros((len(slots), count), np.complex64), key, slots, 1.0)


_QUADRANTS_OF_BYTE = (np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3
_QPSK_OF_BYTE = np.exp(0.5j * np.pi * (_QUADRANTS_OF_BYTE + 0.5)).astype(np.complex64)


def qpsk_symbols(key: np.uint64, slots: np.ndarray, count: int) -> np.ndarray:
    """(slots, count) complex64 of unit modulus."""
    octets = random_words(key, slots, math.ceil(count / 32)).view(np.uint8)
    return np.ascontiguousarray(_QPSK_OF_BYTE.take(octets, axis=0).reshape(len(slots), -1)[:, :count])
