"""From payload bits to symbols and back: CRC, scrambler, LDPC code and modulation."""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.dsp.crc import CRC_BITS, ScrambledCrc
from hor_phy.dsp.ldpc import CODE_RATES, CODEWORD_BITS, LdpcCode
from hor_phy.dsp.modem import MODULATIONS, Modem

# Bits per symbol, CRC included, and the modulation's bits and code rate that give them.
RATES = {bits * code_rate: (bits, code_rate) for bits in MODULATIONS for code_rate in CODE_RATES}
_RATE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Decoded:
    """The best guess at each of n codewords."""

    payload: np.ndarray  # (n, payload_bits) uint8
    crc_ok: np.ndarray  # (n,) bool
    information: np.ndarray  # (n, payload_bits + CRC_BITS) uint8: still scrambled, the CRC as received


class Codec:
    """One modulation and code. It keeps no state, so threads may share it."""

    def __init__(
        self, bits_per_symbol: int, code_rate: Fraction, codeword_bits: int, iterations: int
    ) -> None:
        self._code = LdpcCode(codeword_bits, code_rate)
        self._modem = Modem(bits_per_symbol, codeword_bits // bits_per_symbol)
        self._iterations = iterations
        self.name = f"{self._modem.name}, LDPC ({codeword_bits}, {code_rate})"
        self.rate = float(bits_per_symbol * code_rate)
        self.payload_bits = self._code.information_bits - CRC_BITS
        self.symbols = self._modem.symbols
        self._crc = ScrambledCrc(self.payload_bits)

    def constellation(self) -> np.ndarray:
        bits = self._modem.bits_per_symbol
        patterns = (np.arange(self.symbols)[:, None] >> np.arange(bits)) & 1
        return self._modem.modulate(patterns.astype(np.uint8).reshape(1, -1))[0, : 2**bits]

    def encode(self, payload: np.ndarray) -> np.ndarray:
        """(n, payload_bits) uint8, each 0 or 1, to (n, symbols) complex64 of unit mean power."""
        return self._modem.modulate(self._code.encode(self._crc.protect(payload)))

    def decode(self, received: np.ndarray, gain: np.ndarray, noise_w: np.ndarray) -> Decoded:
        """Decode (n, symbols) of gain × symbols + noise, given each row's gain and noise power."""
        information = self._code.decode(self._modem.demodulate(received, gain, noise_w), self._iterations)
        return Decoded(*self._crc.check(information), information)

    def reencode(self, decoded: Decoded) -> np.ndarray:
        """The symbols of the best guess. It keeps the CRC as received, so a wrong guess stays wrong."""
        symbols = self._modem.modulate(self._code.encode(decoded.information))
        if self._modem.bits_per_symbol > 2 and not decoded.crc_ok.all():
            # Guesses in deep noise favour the inner points, and a relay must still send its full power.
            wrong = symbols[~decoded.crc_ok]
            symbols[~decoded.crc_ok] = wrong / np.sqrt(np.mean(np.abs(wrong) ** 2, axis=1, keepdims=True))
        return symbols


_shared_codec = functools.cache(Codec)


def codec_for(target_rate: float, codeword_bits: int = 1944, iterations: int = 50) -> Codec:
    """The codec that carries `target_rate` bits per symbol, to within 0.1%."""
    if codeword_bits not in CODEWORD_BITS:
        raise InputError(f"codeword_bits = {codeword_bits}: should be one of {CODEWORD_BITS}")
    for rate, (bits_per_symbol, code_rate) in RATES.items():
        if abs(target_rate - float(rate)) <= _RATE_TOLERANCE * float(rate):
            return _shared_codec(bits_per_symbol, code_rate, codeword_bits, iterations)
    rates = ", ".join(f"{float(rate):.4g}" for rate in RATES)
    raise InputError(
        f"target_rate = {target_rate:g}: no modulation and code has this rate; there are {rates}"
    )
