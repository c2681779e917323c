"""Files of bare samples, and a guess at their type for the message when nothing says it."""

import re

import numpy as np

from hor_phy.errors import InputError
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import find_datatype
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes, warn, whole_frames

_USUAL = ("cf32_le", "ci16_le", "cu8", "ci8", "cf64_le")
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc\.raw$", re.IGNORECASE)


def open_raw(blob: Blob, request: Request) -> Capture:
    gqrx = _GQRX_NAME.search(blob.name)
    datatype = request.datatype or find_datatype("cf32" if gqrx else blob.name.rpartition(".")[2])
    likely = _likely_datatype(blob.read(blob.size // 32 * 16, 1 << 16))
    if datatype is None:
        others = ", ".join(name for name in _USUAL if name != likely)
        guess = f"Its bytes look like {likely}; other" if likely else "The"
        raise InputError(
            f"{blob.name}: nothing says what format its samples have. {guess} usual formats are {others}. "
            f"Give one with --format, as in --format {likely or _USUAL[0]}"
        )
    if datatype.is_integer and likely.startswith("cf") and blob.size > 1000:
        warn(f"{blob.name}: read as {datatype.name}, but its bytes look like {likely}")
    lanes = channel_lanes(blob.name, request.channel, 1, datatype.parts)
    count = whole_frames(blob.name, blob.size, datatype.sample_bytes)
    storage = Interleaved(blob, datatype.component, datatype.parts, lanes, [(0, count)])
    capture = Capture(blob.name, "raw", datatype, storage, plain_file=blob.path)
    if gqrx:
        capture.segments, capture.sample_rate_hz = [Segment(0, 0, float(gqrx[1]))], float(gqrx[2])
    return capture


def _likely_datatype(data: bytes) -> str:
    """Floats have sane exponents, and integers crowd round their zero. Empty if nothing fits."""
    data = data[: len(data) // 16 * 16]
    if not any(data):
        return ""
    with np.errstate(all="ignore"):
        for name, dtype in (("cf32_le", "<f4"), ("cf64_le", "<f8"), ("cf32_be", ">f4"), ("cf64_be", ">f8")):
            sizes = np.abs(np.frombuffer(data, dtype))
            is_sane = (sizes == 0) | ((sizes > 1e-12) & (sizes < 1e7))
            only_high_words = dtype == "<f4" and not sizes[0::2].any()
            if is_sane.mean() > 0.99 and not only_high_words:
                return name
    signed, unsigned = np.frombuffer(data, np.int8) / 128, np.frombuffer(data, np.uint8) / 128 - 1
    low, high = (float(np.mean(signed[first::2] ** 2)) for first in (0, 1))
    if max(low, high) > 1.5 * min(low, high):
        return "ci16_le" if low > high else "ci16_be"
    if np.mean(unsigned**2) < 0.25:
        return "cu8"
    return "ci8" if high < 0.25 else ""
