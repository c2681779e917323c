from fractions import Fraction

import numpy as np

from hor_phy.dsp.ldpc import base_matrices


def parity_checks(code):
    """The whole parity-check matrix, (checks, codeword_bits)."""
    grid = base_matrices()[code.codeword_bits, Fraction(code.information_bits, code.codeword_bits)]
    identity = np.eye(code.codeword_bits // grid.shape[1], dtype=np.uint8)
    return np.block([[np.roll(identity, s, axis=1) * (s >= 0) for s in layer] for layer in grid])
