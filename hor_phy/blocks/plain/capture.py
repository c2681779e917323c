"""A source for a flowgraph that must run before its user has a capture."""

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from hor_phy.basics.errors import InputError
from hor_phy.basics.shipped import EXAMPLE
from hor_phy.basics.units import db_to_amplitude
from hor_phy.dsp.randomness import qpsk_symbols, stream_key

_THIRD_SAMPLES = 1_000_000
_NOISE_DBFS, _OVERLAY_DBFS = -37.0, -45.0


def capture_source(file: str) -> Any:
    """The file's samples over and over, or the example's."""
    if file == EXAMPLE:
        return blocks.vector_source_c(_example(), True)
    if not Path(file).is_file() or Path(file).stat().st_size < gr.sizeof_gr_complex:
        raise InputError(f"HOR Capture: {file!r} is no file of samples; give one, or the word {EXAMPLE}")
    return blocks.file_source(gr.sizeof_gr_complex, file, True)


def _example() -> np.ndarray:
    parts = np.random.default_rng(1).normal(0, db_to_amplitude(_NOISE_DBFS) / np.sqrt(2), 6 * _THIRD_SAMPLES)
    samples = parts.astype(np.float32).view(np.complex64)
    chips = qpsk_symbols(stream_key(1, "example overlay"), np.array([0]), _THIRD_SAMPLES)[0]
    samples[-_THIRD_SAMPLES:] += db_to_amplitude(_OVERLAY_DBFS) * chips
    return samples
