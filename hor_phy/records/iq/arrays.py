"""Arrays as captures: `.npy` files, and the rules of shape that MATLAB files share."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from tokenize import TokenError

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.column_roles import is_axis
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, Paired, Storage, channel_lanes

NPY_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class Shape:
    """Time runs along the longer axis. `is_interleaved` if the lanes of one instant are neighbours."""

    length: int
    lanes: int
    is_interleaved: bool

    @classmethod
    def of(cls, name: str, shape: Sequence[int], is_column_major: bool) -> "Shape":
        sizes = [size for size in (shape[::-1] if is_column_major else shape) if size != 1]
        if any(size <= 0 for size in sizes):
            raise InputError(f"{name}: the array is empty")
        if len(sizes) > 2:
            raise InputError(f"{name}: expected a vector or a matrix, not an array of shape {tuple(shape)}")
        outer, inner = [*sizes, 1, 1][:2]
        is_interleaved = outer > inner or (outer == inner and not is_column_major)
        return cls(max(outer, inner), min(outer, inner), is_interleaved or inner == 1)

    def paired_up(self, is_complex: bool, request: Request) -> "Shape":
        """As two lanes, if the user says that this real vector is I, Q, I, Q."""
        is_flat = not is_complex and self.lanes == 1 and request.pairs_up(0)
        return Shape(math.ceil(self.length / 2), 2, True) if is_flat else self

    def choose(self, name: str, is_complex: bool, request: Request) -> tuple[bool, int, range]:
        """Whether samples are complex, how many channels there are, and the lanes of the wanted one."""
        parts = 2 if not is_complex and request.pairs_up(self.lanes) else 1
        lanes = channel_lanes(name, request.channel, self.lanes // parts, parts)
        return is_complex or parts == 2, self.lanes // parts, range(lanes.start, lanes.stop)

    def storage(self, blob: Blob, dtype: np.dtype, lanes: range, parts: int = 1) -> Storage:
        """Of an array that starts `blob`, and whose elements are `parts` numbers each."""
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
        capture = open_array(request)
        if request.datatype is None and not request.is_real and capture.sample_count:
            _check_columns(capture, open_array)
        return capture
    numbers = [number.strip() for number in columns.split(",")]
    if len(numbers) > 2 or not all(number.isdecimal() and len(number) < 9 for number in numbers):
        name = open_array(request).name
        raise InputError(f"{name}:{columns}: give one column's number, or I's and Q's, as in {name}:0,1")
    parts = [open_array(replace(request, channel=int(number), is_real=True)) for number in numbers]
    name = f"{parts[0].name}:{columns}"
    channel_lanes(name, request.channel, 1, 1)
    return replace(
        join_parts(name, *parts) if len(parts) == 2 else parts[0], name=name, channels=1, channel=0
    )


def _check_columns(capture: Capture, open_array: Callable[[Request], Capture]) -> None:
    first, name = open_array(Request(is_real=True)), capture.name
    if first.datatype.is_complex or first.channels == 1:
        return
    if capture.channel == 0 and is_axis(first.storage.read(0, min(first.sample_count, 4096))[:, 0]):
        raise InputError(
            f"{name}: column 0 rises like a time or an index. Name the signal's columns by number, as in "
            f"{name}:1 for a real one, or {name}:1,2 for I and Q"
        )
    if first.channels > 2:
        warn(
            f"{name}: of its {first.channels} real columns, only column {capture.channel} is read, as a real "
            f"signal. For I and Q, name two, as in {name}:0,1"
        )


def open_npy(blob: Blob, request: Request) -> Capture:
    return choose_columns(lambda each: _open_npy(blob, each), request.member, request)


def _open_npy(blob: Blob, request: Request) -> Capture:
    head = io.BytesIO(blob.read(0, 1 << 14))
    try:
        major, _ = np.lib.format.read_magic(head)
        read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the spelling of headers that Python 2 wrote
            sizes, is_column_major, dtype = read(head)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, IndexError, MemoryError):
        raise InputError(f"{blob.name}: the header of this .npy file is damaged") from None
    component, parts = split_element(blob.name, dtype)
    shape = Shape.of(blob.name, sizes, is_column_major)
    if (extra := blob.size - head.tell() - math.prod(sizes) * dtype.itemsize) > 0:
        warn(f"{blob.name}: {extra:,} bytes after its array are left out; save all the samples as one array")
    shape = shape.paired_up(parts == 2, request)
    is_complex, channels, lanes = shape.choose(blob.name, parts == 2, request)
    storage = shape.storage(blob.part(blob.name, head.tell(), blob.size), component, lanes, parts)
    return Capture(blob.name, "NumPy", Datatype(component, is_complex), storage, channels, request.channel)
