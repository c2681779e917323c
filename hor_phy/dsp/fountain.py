"""A random linear fountain over GF(2). The covert link has no way back, so any enough packets must do."""

import hashlib

import numpy as np

CHUNK_BYTES = 34
PACKET_BITS = 8 * CHUNK_BYTES
_LENGTH_BYTES, _DIGEST_BYTES = 4, 8


def split_into_chunks(content: bytes) -> np.ndarray:
    """(chunks, CHUNK_BYTES) uint8: the length, a digest, the content, and zeros."""
    whole = len(content).to_bytes(_LENGTH_BYTES, "big") + _digest(content) + content
    return np.frombuffer(whole + bytes(-len(whole) % CHUNK_BYTES), np.uint8).reshape(-1, CHUNK_BYTES)


def mix(chunks: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """One packet: the XOR of the chunks whose bit is set."""
    return np.bitwise_xor.reduce(chunks[chosen.astype(bool)], axis=0)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES]


class FountainDecoder:
    """Gaussian elimination, packet by packet. An equation is an integer: its chunks' bits, then its sum."""

    def __init__(self, chunks: int) -> None:
        self._chunks = chunks
        self._equations: dict[int, int] = {}  # by the highest bit

    def add(self, chosen: np.ndarray, packet: np.ndarray) -> bytes | None:
        """Take a packet. Gives the content once, when it is whole and its digest is right."""
        if len(self._equations) == self._chunks:
            return None
        choice = int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")
        equation = choice << PACKET_BITS | int.from_bytes(packet.tobytes(), "big")
        while equation.bit_length() in self._equations:
            equation ^= self._equations[equation.bit_length()]
        if equation.bit_length() > PACKET_BITS:
            self._equations[equation.bit_length()] = equation
        return self._solve() if len(self._equations) == self._chunks else None

    def _solve(self) -> bytes | None:
        solved: list[int] = []
        for _, equation in sorted(self._equations.items()):
            choice, chunk = divmod(equation, 1 << PACKET_BITS)
            for earlier, bit in zip(solved, reversed(f"{choice:b}"), strict=False):
                if bit == "1":
                    chunk ^= earlier
            solved.append(chunk)
        whole = b"".join(chunk.to_bytes(CHUNK_BYTES, "big") for chunk in solved)
        start = _LENGTH_BYTES + _DIGEST_BYTES
        content = whole[start : start + int.from_bytes(whole[:_LENGTH_BYTES], "big")]
        return content if _digest(content) == whole[_LENGTH_BYTES:start] else None
