"""Files of GNU Radio's File Meta Sink, with inline or detached headers. Reading them needs no GNU Radio."""

import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Capture, Request, Segment, add_segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes, whole_frames

HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 20
_COMPONENTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
# The tags of serialised PMT values.
_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_SCALARS = {3: ">i", 4: ">d", 5: ">16s", 11: ">Q", 13: ">q"}
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 8, 8, 16, 16)
_DAMAGE = (struct.error, ValueError, TypeError, LookupError, RecursionError, OverflowError)


def is_gnuradio_meta(head: bytes) -> bool:
    return head[:3] in (b"\x09\x07\x02", b"\x07\x07\x02") and b"\x00\x04strt" in head[:HEADER_BYTES]


class _Pmt:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def _take(self, layout: str) -> Any:
        (value,) = struct.unpack_from(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return value

    def value(self) -> Any:
        tag = self._take("B")
        if tag in _SCALARS:
            return self._take(_SCALARS[tag])
        if tag in (_TRUE, _FALSE, _NULL):
            return None if tag == _NULL else tag == _TRUE
        if tag == _SYMBOL:
            return self._take(f"{self._take('>H')}s").decode(errors="replace")
        if tag in (_PAIR, _DICT):
            return self.value(), self.value()
        if tag in (_VECTOR, _TUPLE):
            return [self.value() for _ in range(self._take(">I"))]
        if tag == _UNIFORM:
            size = _UNIFORM_ITEM_BYTES[self._take("B") & 0x7F] * self._take(">I")
            return self._take(f"{self._take('B') + size}s")
        raise ValueError(f"unknown tag {tag}")

    def items(self) -> Iterator[tuple[str, Any]]:
        while self._take("B") in (_PAIR, _DICT):
            yield self.value()


def _read_header(headers: Blob, offset: int) -> dict[str, Any]:
    try:
        header = dict(_Pmt(headers.read(offset, HEADER_BYTES)).items())
        seconds, fraction = header["rx_time"]
        if not (
            all(type(header[key]) is int and header[key] >= 0 for key in ("strt", "bytes", "size", "type"))
            and header["strt"] >= HEADER_BYTES
            and header["type"] in _COMPONENTS
            and isinstance(header["cplx"], bool)
            and math.isfinite(header["rx_rate"] + seconds + fraction)
        ):
            raise ValueError("impossible values")
    except _DAMAGE:
        raise InputError(f"{headers.name}: the GNU Radio header at byte {offset:,} is damaged") from None
    extra = headers.read(offset + HEADER_BYTES, min(header["strt"] - HEADER_BYTES, _MAX_EXTRA_BYTES))
    try:
        for key, value in _Pmt(extra).items():
            if key == "rx_freq" and isinstance(value, float | int) and math.isfinite(value):
                header[key] = float(value)
    except _DAMAGE:
        pass  # any stream tag may stand here, and only the frequency matters
    return header


def _stretches(data: Blob, headers: Blob) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Each header, with the offset and size of its samples."""
    header_at = data_at = 0
    while header_at < headers.size:
        if header_at and header_at + HEADER_BYTES > headers.size:
            warn(f"{headers.name}: cut in the middle of a header; read up to there")
            return
        header = _read_header(headers, header_at)
        header_at += header["strt"]
        data_at = header_at if headers is data else data_at
        size, rest = header["bytes"], max(data.size - data_at, 0)
        if size == 0 and rest and not is_gnuradio_meta(headers.read(header_at, HEADER_BYTES)):
            warn(f"{data.name}: the file was not closed: its last header claims 0 bytes; read to the end")
            yield header, data_at, rest
            return
        if size > rest:
            warn(f"{data.name}: cut short by {size - rest:,} bytes; read up to there")
            yield header, data_at, rest
            return
        yield header, data_at, size
        data_at += size
        header_at = data_at if headers is data else header_at
    if data_at < data.size:
        warn(f"{data.name}: no header describes its last {data.size - data_at:,} bytes, which are left out")


def open_gnuradio_meta(data: Blob, headers: Blob, request: Request) -> Capture:
    """`headers` is `data` itself where they are inline."""
    extents: list[tuple[int, int]] = []
    segments: list[Segment] = []
    first, start = None, 0
    for header, offset, size in _stretches(data, headers):
        if not size:
            continue
        if first is None:
            first = header
            label = Datatype(np.dtype(_COMPONENTS[header["type"]]), header["cplx"])
            datatype = request.instead_of(label, data.name)
            # An item is one number of a pair, one sample, or a vector of consecutive samples.
            if header["size"] == 0 or header["size"] % label.component.itemsize:
                raise InputError(f"{data.name}: items of {header['size']} bytes cannot be {datatype.name}")
            samples_per_item = header["size"] / datatype.sample_bytes
        if changed := [key for key in ("type", "cplx", "size", "rx_rate") if header[key] != first[key]]:
            raise InputError(f"{data.name}: {changed[0]} changes at sample {start:,}; split the file there")
        elapsed_s = sum(now - then for now, then in zip(header["rx_time"], first["rx_time"], strict=True))
        due = min(max(elapsed_s * header["rx_rate"] * samples_per_item, -1e18), 1e18)
        expected = start + (segments[-1].original_start - segments[-1].start if segments else 0)
        original_start = expected if abs(due - expected) < 1 else round(due)
        add_segment(segments, Segment(start, original_start, header.get("rx_freq")))
        extents.append((offset, whole_frames(data.name, size, datatype.sample_bytes)))
        start += extents[-1][1]
    if first is None:
        raise InputError(f"{data.name}: empty: it has a GNU Radio header but no samples")
    lanes = channel_lanes(data.name, request.channel, 1, datatype.parts)
    storage = Interleaved(data, datatype.component, datatype.parts, lanes, extents)
    rate_hz = first["rx_rate"] * samples_per_item if first["rx_rate"] > 0 else None
    return Capture(data.name, "GNU Radio meta", datatype, storage, sample_rate_hz=rate_hz, segments=segments)
