"""SDRangel's .sdriq: 32 bytes of header, and then integers. The layout is from its `filerecord.h`."""

import struct
import zlib

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes, whole_frames

_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC
_COMPONENTS = {16: "<i2", 24: "<i4"}


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _HEADER.size and zlib.crc32(head[:28]) == _HEADER.unpack_from(head)[-1]


def open_sdriq(blob: Blob, request: Request) -> Capture:
    head = blob.read(0, _HEADER.size).ljust(_HEADER.size, b"\0")
    rate_hz, frequency_hz, _, bits, _, _ = _HEADER.unpack(head)
    if bits not in _COMPONENTS:
        raise InputError(
            f"{blob.name}: its SDRangel header is damaged, or of an early version. To read the samples "
            "without it, give --format and its length, as in --skip-bytes 32"
        )
    if not is_sdriq(head):
        warn(f"{blob.name}: its header fails its checksum, so the rate, frequency and scale may be wrong")
    label = Datatype(np.dtype(_COMPONENTS[bits]), True)
    datatype = request.instead_of(label, blob.name)
    lanes = channel_lanes(blob.name, request.channel, 1, datatype.parts)
    count = whole_frames(blob.name, max(blob.size - _HEADER.size, 0), datatype.sample_bytes)
    storage = Interleaved(blob, datatype.component, datatype.parts, lanes, [(_HEADER.size, count)])
    capture = Capture(blob.name, "SDRangel", datatype, storage, sample_rate_hz=float(rate_hz) or None)
    capture.segments = [Segment(0, 0, float(frequency_hz) or None)]
    if datatype.component == label.component:
        capture.full_scale = 2.0 ** (bits - 1)
    return capture
