"""Arrays as captures: `.npy` files, CSV columns, and the rules of shape that MATLAB files share."""

import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from hor_phy.errors import InputError
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, Paired, Storage, channel_lanes, warn
from hor_phy.records.tables import Table

NPY_MAGIC = b"\x93NUMPY"
_CSV_ENDINGS = ("", " data", " value", " sample", " samples", " part", " (V)", " (volts)")
_CSV_COLUMNS = {
    column: [name + ending for ending in _CSV_ENDINGS for name in names]
    for column, names in (
        ("i", ("I", "in-phase", "real", "re")),
        ("q", ("Q", "quadrature", "imag", "im", "imaginary")),
    )
}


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


def open_npy(blob: Blob, request: Request) -> Capture:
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
    if parts == shape.lanes == 1 and request.pairs_up(0):
        shape = Shape(math.ceil(shape.length / 2), 2, True)  # I, Q, I, Q in one vector
    is_complex, channels, lanes = shape.choose(blob.name, parts == 2, request)
    storage = shape.storage(blob.part(blob.name, head.tell(), blob.size), component, lanes, parts)
    return Capture(blob.name, "NumPy", Datatype(component, is_complex), storage, channels, request.channel)


def open_csv(path: Path, request: Request) -> Capture:
    lanes = channel_lanes(str(path), request.channel, 1, 2)
    chunks = Table(path, _CSV_COLUMNS, headerless=True).chunks()
    blob = Blob.spooled(str(path), (np.column_stack([rows["i"], rows["q"]]).tobytes() for rows in chunks))
    datatype = Datatype(np.dtype(np.float64), True)
    storage = Interleaved(blob, datatype.component, 2, lanes, [(0, blob.size // datatype.sample_bytes)])
    return Capture(str(path), "CSV", datatype, storage)
