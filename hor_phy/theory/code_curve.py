"""A real code and its decoder, known by how often a codeword fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.units import ratio_to_db

Curve = tuple[np.ndarray, np.ndarray]  # points to interpolate between

# A wrong amplitude misplaces only the threshold between 16-QAM's inner and outer levels: half of the bits.
_AMPLITUDE_BITS_SHARE = 0.5


@dataclass(frozen=True)
class CodeCurve:
    """`dsp.error_curve` measures one."""

    bits_per_symbol: int
    code_rate: float
    symbols: int  # of a codeword
    errors: Curve  # SNR in dB, and the share of codewords lost on AWGN with the gain and the noise known
    misjudged_noise: Curve  # the noise that the decoder assumes over the true one in dB, and the dB it costs
    interference: Curve  # the share of the noise that is a signal of the same modulation, and the dB it costs

    def error_rate(
        self, gain: np.ndarray, noise: np.ndarray, assumed_noise: np.ndarray, interference_share: Any = 0.0
    ) -> np.ndarray:
        """For gain × symbols + noise, at a decoder that takes the complex gain to be 1."""
        wanted = np.maximum(gain.real, 1e-30)
        if self.bits_per_symbol > 1:  # a phase error mixes I and Q
            noise = noise + gain.imag**2
        distortion = _AMPLITUDE_BITS_SHARE * (wanted - 1) ** 2 if self.bits_per_symbol > 2 else 0.0
        cost_db = np.interp(ratio_to_db(assumed_noise * wanted / noise), *self.misjudged_noise)
        cost_db += np.interp(interference_share, *self.interference)
        return np.interp(ratio_to_db(wanted**2 / (noise + distortion)) - cost_db, *self.errors)
