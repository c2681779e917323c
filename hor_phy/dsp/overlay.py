"""The overlay that carries a file: fountain packets, LDPC-coded, and spread with keyed chips.

A packet is one QPSK (648, 1/2) codeword: the number of chunks in the file, then one fountain sum.
"""

import json
from collections.abc import Callable

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.dsp.codec import codec_for
from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.fountain import CHUNK_BYTES, FountainDecoder, mix, split_into_chunks
from hor_phy.dsp.randomness import qpsk_symbols, random_bits, stream_key

PACKET_SYMBOLS = 324
_COUNT_BYTES = 2

NonceAt = Callable[[int], str]  # by slot


def with_nonce(key: str, nonce: str, attempt: int = 0) -> str:
    """What fixes the chips. Without a nonce they are the same whenever the key is."""
    return json.dumps([key, nonce, attempt]) if nonce else key


class _Spreading:
    """What both ends derive from the key."""

    def __init__(self, key: str, spreading: int, slot_chips: int, nonce_at: NonceAt) -> None:
        self._codec = codec_for(1.0, 2 * PACKET_SYMBOLS)
        self._key, self._nonce_at, self._mix_key = key, nonce_at, stream_key(key, "overlay mix")
        self._spreading, self._slot_chips = spreading, slot_chips
        self.packets_per_slot = slot_chips // (spreading * self._codec.symbols)
        if not self.packets_per_slot:
            raise InputError(
                f"covert_spreading = {spreading}: a packet needs {spreading * self._codec.symbols} symbols "
                f"and a slot has {slot_chips}; lower it, or raise codewords_per_slot"
            )
        self._used_chips = self.packets_per_slot * spreading * self._codec.symbols

    def _cover(self, slots: np.ndarray, attempt: int) -> np.ndarray:
        rows = []
        for slot in slots.tolist():
            key = stream_key(with_nonce(self._key, self._nonce_at(slot), attempt), "overlay chips")
            rows.append(qpsk_symbols(key, np.array([slot]), self._slot_chips))
        return np.vstack(rows)

    def _packet_numbers(self, slots: np.ndarray) -> np.ndarray:
        return (slots[:, None] * self.packets_per_slot + np.arange(self.packets_per_slot)).ravel()


class OverlaySender(_Spreading):
    def __init__(self, key: str, spreading: int, slot_chips: int, content: bytes, nonce_at: NonceAt) -> None:
        super().__init__(key, spreading, slot_chips, nonce_at)
        self._chunks = split_into_chunks(content)

    def chips(self, slots: np.ndarray, attempt: int = 0) -> np.ndarray:
        """(slots, chips) QPSK of unit power."""
        count = np.frombuffer(len(self._chunks).to_bytes(_COUNT_BYTES, "big"), np.uint8)
        choices = random_bits(self._mix_key, self._packet_numbers(slots), len(self._chunks))
        packets = np.array([np.concatenate([count, mix(self._chunks, chosen)]) for chosen in choices])
        symbols = self._codec.encode(np.unpackbits(packets, axis=1, count=self._codec.payload_bits))
        chips = self._cover(slots, attempt)
        # Each symbol recurs all through the slot, so it shares in whatever the receiver can subtract.
        chips[:, : self._used_chips] *= np.tile(symbols.reshape(len(slots), -1), self._spreading)
        return chips


class OverlayReceiver(_Spreading):
    def __init__(self, key: str, spreading: int, slot_chips: int, nonce_at: NonceAt) -> None:
        super().__init__(key, spreading, slot_chips, nonce_at)
        self._fountain: FountainDecoder | None = None
        self.content: bytes | None = None

    def receive(self, slots: np.ndarray, chips: np.ndarray, gain: np.ndarray, attempt: int = 0) -> np.ndarray:
        """Decode (slots, chips) whose overlay arrived at `gain`. Gives the packets passed in each slot."""
        plain = (chips * self._cover(slots, attempt).conj())[:, : self._used_chips]
        repeats = np.ascontiguousarray(plain).reshape(len(slots) * self._spreading, -1)
        # Stretches in which S or R could not be subtracted count for less.
        weights = 1 / np.maximum(mean_power(repeats), 1e-30).reshape(len(slots), -1)
        total = weights.sum(axis=1)
        shares = (weights / total[:, None]).astype(np.float32)
        symbols = (repeats.reshape(*shares.shape, -1) * shares[:, :, None]).sum(axis=1)
        noise_w = np.maximum(1 / total - np.abs(gain) ** 2 / self._spreading, 0.01 / total)
        decoded = self._codec.decode(
            symbols.reshape(-1, self._codec.symbols),
            gain.repeat(self.packets_per_slot),
            noise_w.repeat(self.packets_per_slot),
        )
        numbers = self._packet_numbers(slots)[decoded.crc_ok]
        for number, packet in zip(numbers, np.packbits(decoded.payload[decoded.crc_ok], axis=1), strict=True):
            self._collect(number, packet)
        return decoded.crc_ok.reshape(len(slots), -1).sum(axis=1)

    def _collect(self, number: int, packet: np.ndarray) -> None:
        if self.content is None:
            chunks = int.from_bytes(packet[:_COUNT_BYTES].tobytes(), "big")
            self._fountain = self._fountain or FountainDecoder(chunks)
            chosen = random_bits(self._mix_key, np.array([number]), chunks)[0]
            self.content = self._fountain.add(chosen, packet[_COUNT_BYTES : _COUNT_BYTES + CHUNK_BYTES])
