"""Files of bare samples, and advice on their type when nothing says it."""

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype, find_datatype
from hor_phy.records.iq.evidence import PROBE_BYTES, doubt_start, has_header, likely_component
from hor_phy.records.iq.file_names import is_gqrx, tuning_of_raw
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes, whole_frames

_USUAL = ("cf32_le", "ci16_le", "cu8", "ci8", "cf64_le")
_ORDER_ADVICE = ". But little-endian samples look the same after a header of odd length (--skip-bytes)"
_HEADER_ADVICE = ". If it starts with a header instead, give that length with --skip-bytes"


def open_raw(blob: Blob, request: Request) -> Capture:
    blob = blob.after(request.skip_bytes)
    datatype = request.datatype or find_datatype(
        "cf32" if is_gqrx(blob.name) else blob.name.rpartition(".")[2]
    )
    if datatype is None:
        raise InputError(f"{blob.name}: nothing says what format its samples have. {_advice(blob)}")
    doubt_start(blob, datatype)
    lanes = channel_lanes(blob.name, request.channel, 1, datatype.parts)
    count = whole_frames(blob.name, blob.size, datatype.sample_bytes, _HEADER_ADVICE)
    storage = Interleaved(blob, datatype.component, datatype.parts, lanes, [(0, count)])
    capture = Capture(blob.name, "raw", datatype, storage, plain_file=blob.path)
    frequency_hz, capture.sample_rate_hz = tuning_of_raw(blob.name)
    capture.segments = [Segment(0, 0, frequency_hz)]
    return capture


def _advice(blob: Blob) -> str:
    """A format is recommended only if it accounts for the whole file."""
    middle = max(blob.size - PROBE_BYTES, 0) // 32 * 16
    found = [likely_component(blob.read(middle + shift, PROBE_BYTES)) for shift in (0, blob.size % 16, 1)]
    if found[0] is not None and not has_header(blob, found[0]):
        likely = Datatype(found[0], True)
        if blob.size % likely.sample_bytes == 0 and not _is_shifted(blob.read(middle, PROBE_BYTES), found[0]):
            others = ", ".join(name for name in _USUAL if name != likely.name)
            doubt = _ORDER_ADVICE if likely.name.endswith("_be") else ""
            return (
                f"Its bytes look like {likely.name}; other usual formats are {others}. "
                f"Give one with --format, as in --format {likely.name}{doubt}"
            )
    # Shifted by a byte, little-endian numbers look big-endian, which are far rarer.
    if fitting := [each for each in found if each is not None and each.str[0] != ">"]:
        return (
            f"Further in, its bytes look like {Datatype(fitting[0], True).name}, but it seems to have "
            "a header, or to be cut. Give the format with --format, and a header's length with --skip-bytes"
        )
    return (
        f"The usual formats are {', '.join(_USUAL)}. Give one with --format, and the length of any header "
        "with --skip-bytes"
    )


def _is_shifted(data: bytes, component: np.dtype) -> bool:
    """Whether what looks like big-endian words holds less power as little-endian ones, a byte further on."""
    if component != np.dtype(">i2"):
        return False
    count = len(data) // 2 - 1
    return np.frombuffer(data, "<i2", count, 1).std() < 0.98 * np.frombuffer(data, ">i2", count).std()
