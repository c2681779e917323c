"""Arrays as captures: `.npy` files, and the rules of shape that MATLAB files share."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.buffers import Joining, choices
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.column_roles import is_axis
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.levels import doubt_of_signs, head_of, refuse_levels
from hor_phy.records.iq.storage import MAX_CHANNELS, Blob, Interleaved, Paired, Storage, channel_lanes

NPY_MAGIC = b"\x93NUMPY"
NPY_HEAD_BYTES = 1 << 14


@dataclass(frozen=True)
class Shape:
    """Time runs along the longer axis, unless buffers are joined.

    `is_interleaved` if the lanes of one instant are neighbours.
    """

    length: int
    lanes: int
    is_interleaved: bool
    sizes: tuple[int, ...]  # as the user sees them, without axes of length 1
    joining: Joining | None = None
    channel: int = 0

    @classmethod
    def of(
        cls, name: str, shape: Sequence[int], is_column_major: bool, is_complex: bool, request: Request
    ) -> "Shape":
        sizes = tuple(size for size in shape if size != 1)
        if any(size <= 0 for size in sizes):
            raise InputError(f"{name}: the array is empty")
        if joining := Joining.of(name, sizes, is_column_major, is_complex, request):
            return cls(joining.samples, len(sizes) - 1, True, sizes, joining, request.channel)
        outer, inner = [*(sizes[::-1] if is_column_major else sizes), 1, 1][:2]
        is_interleaved = outer > inner or (outer == inner and not is_column_major)
        return cls(max(outer, inner), min(outer, inner), is_interleaved or inner == 1, sizes)

    def paired_up(self, is_complex: bool, request: Request) -> "Shape":
        """As two lanes, if the user says that this real vector is I, Q, I, Q."""
        if is_complex or self.lanes != 1 or not request.pairs_up(0):
            return self
        return replace(self, length=math.ceil(self.length / 2), lanes=2, is_interleaved=True)

    def choose(self, name: str, is_complex: bool, request: Request) -> tuple[bool, int, range]:
        """Whether samples are complex, how many channels there are, and the lanes of the wanted one."""
        if self.joining and self.joining.is_one_buffer:
            if request.channel >= self.joining.buffers:
                raise InputError(f"{name}: no channel {request.channel}; it has {self.joining.buffers:,}")
            return True, self.joining.buffers, range(2)
        parts = 2 if not is_complex and request.pairs_up(self.lanes) else 1
        channels = self.lanes // parts
        if channels > MAX_CHANNELS:
            raise InputError(f"{name}: {channels:,} channels are too many. {choices(*self.sizes)}")
        if channels > 1 and not self.joining and not request.has_channel:
            self._doubt_channels(name, is_complex or parts == 2, channels)
        lanes = channel_lanes(name, request.channel, channels, parts)
        return is_complex or parts == 2, channels, range(lanes.start, lanes.stop)

    def _doubt_channels(self, name: str, is_complex: bool, channels: int) -> None:
        rows, columns = self.sizes
        pairing = "" if is_complex else f", as a real signal. For I and Q, name two, as in {name}:0,1"
        warn(
            f"{name}: has {rows:,} rows and {columns:,} columns. They are taken for {channels:,} channels, "
            f"and only the first is read{pairing}. {choices(rows, columns)}"
        )

    def storage(self, blob: Blob, dtype: np.dtype, lanes: range, parts: int = 1) -> Storage:
        """Of an array that starts `blob`, and whose elements are `parts` numbers each."""
        if self.joining:
            return self.joined_storage(
                self.joining.in_order(blob, parts * dtype.itemsize), dtype, lanes, parts
            )
        return self._lane_storage(blob, dtype, lanes, parts)

    def joined_storage(self, stream: Blob, dtype: np.dtype, lanes: range, parts: int) -> Storage:
        """Of buffers that follow each other in `stream`."""
        if not (self.joining and self.joining.is_one_buffer):
            return self._lane_storage(stream, dtype, lanes, parts)
        one = replace(self, length=self.length // self.joining.buffers)
        size = one.length * one.lanes * dtype.itemsize
        return one._lane_storage(stream.part(stream.name, self.channel * size, size), dtype, lanes, parts)

    def _lane_storage(self, blob: Blob, dtype: np.dtype, lanes: range, parts: int) -> Storage:
        element_bytes = parts * dtype.itemsize
        if blob.size < self.length * self.lanes * element_bytes:
            warn(f"{blob.name}: cut short, or mid-sample; read up to there")
        if self.is_interleaved:
            count = min(self.length, blob.size // (self.lanes * element_bytes))
            wanted = slice(lanes.start * parts, lanes.stop * parts)
            return Interleaved(blob, dtype, self.lanes * parts, wanted, [(0, count)])
        rows = []
        for offset in (lane * self.length * element_bytes for lane in lanes):
            count = min(self.length, (blob.size - offset) // element_bytes)
            rows.append(
                Interleaved(blob, dtype, parts, slice(None), [(offset, count) if count > 0 else (0, 0)])
            )
        return rows[0] if len(rows) == 1 else Paired(*rows)


def split_element(name: str, dtype: np.dtype) -> tuple[np.dtype, int]:
    """The type of an element's numbers, and whether it has one or two."""
    component, parts = dtype, 1
    if dtype.kind == "c":
        component, parts = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), 2
    elif dtype.names and len(dtype.names) == 2 and dtype == np.dtype([(n, dtype[0]) for n in dtype.names]):
        if dtype.names[0].lower() in ("q", "im", "imag"):
            raise InputError(f"{name}: its fields are {dtype.names}; expected I before Q")
        component, parts = dtype[0], 2
    if dtype.hasobject:
        raise InputError(f"{name}: holds pickled Python objects, which are never loaded; save plain numbers")
    if component.kind not in "fiu" or component.itemsize > 8:
        raise InputError(f"{name}: holds {str(dtype)[:60]}; expected numbers of up to 64 bits")
    return component, parts


def join_parts(name: str, in_phase: Capture, quadrature: Capture) -> Capture:
    """One capture from two real ones."""
    if in_phase.datatype.is_complex or quadrature.datatype.is_complex:
        raise InputError(f"{name}: I and Q must each be real; a complex array is named alone")
    if in_phase.sample_count != quadrature.sample_count or in_phase.datatype != quadrature.datatype:
        described = (f"{part.sample_count:,} of {part.datatype.name}" for part in (in_phase, quadrature))
        raise InputError(f"{name}: I and Q differ in length or type: {' and '.join(described)}")
    datatype = Datatype(in_phase.datatype.component, True)
    storage = Paired(in_phase.storage, quadrature.storage)
    return replace(in_phase, name=name, datatype=datatype, storage=storage)


def choose_columns(
    open_array: Callable[[Request], Capture], columns: str | None, request: Request
) -> Capture:
    """`columns` is what the user named, by number. Without it, the array must leave no doubt."""
    if columns is None:
        if request.datatype is None and not request.is_real and not request.join:
            _check_columns(open_array, request)
        return open_array(request)
    numbers = [number.strip() for number in columns.split(",")]
    if len(numbers) > 2 or not all(number.isdecimal() and len(number) < 9 for number in numbers):
        name = open_array(request).name
        raise InputError(f"{name}:{columns}: give one column's number, or I's and Q's, as in {name}:0,1")
    real = replace(request, has_channel=True, is_real=True)
    parts = [open_array(replace(real, channel=int(number))) for number in numbers]
    name = f"{parts[0].name}:{columns}"
    channel_lanes(name, request.channel, 1, 1)
    return replace(
        join_parts(name, *parts) if len(parts) == 2 else parts[0], name=name, channels=1, channel=0
    )


def _check_columns(open_array: Callable[[Request], Capture], request: Request) -> None:
    """A column of times or frequencies is no signal."""

    def column(number: int) -> Capture:
        return open_array(Request(channel=number, has_channel=True, is_real=True))

    first = column(0)
    if first.datatype.is_complex or first.channels == 1 or request.channel or not first.sample_count:
        return
    if is_axis(head_of(first)[:, 0]):
        name = first.name
        for number in range(1, min(first.channels, 3)):
            refuse_levels(f"{name}, column {number}", head_of(column(number))[:, 0])
        doubt = doubt_of_signs(head_of(column(1))[:, 0])
        pair = f", or {name}:1,2 for I and Q" if first.channels > 2 else ""
        raise InputError(
            f"{name}: column 0 rises like a time or an index. {doubt}If the rest are amplitudes, name them "
            f"by number, as in {name}:1 for a real signal{pair}"
        )


class NpyHeader(NamedTuple):
    sizes: tuple[int, ...]
    is_column_major: bool
    dtype: np.dtype
    length_bytes: int


def read_npy_header(name: str, head: bytes) -> NpyHeader:
    file = io.BytesIO(head)
    try:
        major, _ = np.lib.format.read_magic(file)
        read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the spelling of headers that Python 2 wrote
            sizes, is_column_major, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, IndexError, MemoryError):
        raise InputError(f"{name}: the header of this .npy file is damaged") from None
    return NpyHeader(sizes, is_column_major, dtype, file.tell())


def open_npy(blob: Blob, request: Request) -> Capture:
    return choose_columns(lambda each: open_npy_array(blob, each), request.member, request)


def open_npy_array(blob: Blob, request: Request) -> Capture:
    sizes, is_column_major, dtype, header_bytes = read_npy_header(blob.name, blob.read(0, NPY_HEAD_BYTES))
    component, parts = split_element(blob.name, dtype)
    shape = Shape.of(blob.name, sizes, is_column_major, parts == 2, request).paired_up(parts == 2, request)
    if (extra := blob.size - header_bytes - math.prod(sizes) * dtype.itemsize) > 0:
        warn(f"{blob.name}: {extra:,} bytes after its array are left out; save all the samples as one array")
    is_complex, channels, lanes = shape.choose(blob.name, parts == 2, request)
    storage = shape.storage(blob.part(blob.name, header_bytes, blob.size), component, lanes, parts)
    return Capture(blob.name, "NumPy", Datatype(component, is_complex), storage, channels, request.channel)
