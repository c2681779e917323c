"""MATLAB files: versions 5 to 7, which SciPy could only load whole, and 7.3, which is HDF5."""

import functools
import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.records.iq import digital_rf
from hor_phy.records.iq.arrays import Shape, split_element
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.hdf5_sizes import check_declared_size
from hor_phy.records.iq.storage import BLOCK_BYTES, Blob, Paired, Storage
from hor_phy.records.iq.variables import open_named

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_STRUCT = 2
_HEAD_BYTES = 1024
_MAX_DEPTH, _MAX_FIELDS = 4, 1000
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_HDF5_ERRORS = (OSError, KeyError, ValueError, RuntimeError, TypeError)


def is_matlab(head: bytes) -> bool:
    return head.startswith((b"MATLAB", HDF5_MAGIC))


def open_matlab(blob: Blob, request: Request) -> Capture:
    if HDF5_MAGIC in (blob.read(0, 8), blob.read(512, 8)):
        return _open_hdf5(blob, request)
    mark = blob.read(126, 2)
    if mark not in (b"IM", b"MI"):
        raise InputError(f"{blob.name}: not a MATLAB file of version 5 or later; save it with -v7 or -v7.3")
    try:
        return _open_version_5(blob, "<" if mark == b"IM" else ">", request)
    except (struct.error, zlib.error) as error:
        raise InputError(f"{blob.name}: a damaged MATLAB file: {error}") from None


def _tag(data: bytes, offset: int, order: str) -> tuple[int, int, int, int]:
    """An element's type, the offset and size of its content, and the offset of the next element."""
    kind, size = struct.unpack_from(order + "II", data, offset)
    if kind >> 16:  # up to four bytes share the tag
        return kind & 0xFFFF, offset + 4, kind >> 16, offset + 8
    return kind, offset + 8, size, offset + 8 + size + -size % 8


@dataclass(frozen=True)
class _Variable:
    element: Blob
    is_compressed: bool
    flags: int
    shape: tuple[int, ...]
    values_offset: int

    @functools.cached_property
    def content(self) -> Blob:
        return Blob.spooled(self.element.name, _inflate(self.element)) if self.is_compressed else self.element

    @property
    def is_array(self) -> bool:
        return self.flags & 0xFF in _CLASSES and not self.flags & _LOGICAL_FLAG and math.prod(self.shape) > 1


def _inflate(blob: Blob) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for block in blob.blocks():
        while not inflater.eof and (piece := inflater.decompress(block, BLOCK_BYTES)):
            yield piece
            block = inflater.unconsumed_tail


def _variables(blob: Blob, order: str, offset: int) -> Iterator[tuple[str, _Variable | None]]:
    while offset + 8 <= blob.size:
        kind, size = struct.unpack(order + "II", blob.read(offset, 8))
        if kind not in (_MATRIX, _COMPRESSED):
            raise struct.error(f"no variable starts at byte {offset:,}")
        if kind == _COMPRESSED:
            element = blob.part(blob.name, offset + 8, size)
            head = zlib.decompressobj().decompress(element.read(0, 8 * _HEAD_BYTES), _HEAD_BYTES)
        else:
            element = blob.part(blob.name, offset, size + 8)
            head = element.read(0, _HEAD_BYTES)
        offset += 8 + size
        flags = struct.unpack_from(order + "I", head, 16)[0] if size else 0xFF
        if flags & 0xFF > max(_CLASSES):  # objects such as tables and strings have no dimensions here
            yield "", None
            continue
        _, at, size, after = _tag(head, 24, order)
        shape = struct.unpack_from(f"{order}{size // 4}i", head, at)
        _, at, size, after = _tag(head, after, order)
        name = head[at : at + size].decode(errors="replace")
        yield name, _Variable(element, kind == _COMPRESSED, flags, shape, after)


def _fields(name: str, variable: _Variable, order: str) -> Iterator[tuple[str, _Variable]]:
    """Those of a single struct, as name.field. Their names come first, padded to one length."""
    if variable.flags & 0xFF != _STRUCT or math.prod(variable.shape) != 1 or name.count(".") >= _MAX_DEPTH:
        return
    content, offset = variable.content, variable.values_offset
    (length,) = struct.unpack(order + "4xI", content.read(offset, 8))
    _, at, size, after = _tag(content.read(offset + 8, 8), 0, order)
    names = content.read(offset + 8 + at, min(size, _MAX_FIELDS * min(length, 64)))
    values = _variables(content, order, offset + 8 + after)
    for first, (_, field) in zip(range(0, len(names), max(length, 1)), values, strict=False):
        path = name + "." + names[first : first + length].partition(b"\0")[0].decode(errors="replace")
        if field:
            yield path, field
            yield from _fields(path, field, order)


def _open_version_5(blob: Blob, order: str, request: Request) -> Capture:
    variables = {name: found for name, found in _variables(blob, order, 128) if name and found}
    # A struct must be unpacked to be listed, so it is left alone while a plain array will do.
    if "." in (request.member or "") or not any(
        found.is_array and (request.member is None or name in re.split("[,:]", request.member))
        for name, found in variables.items()
    ):
        for name, found in list(variables.items()):
            variables.update(_fields(name, found, order))
    arrays = [name for name, found in variables.items() if found.is_array]

    def open_variable(chosen: str, each: Request) -> Capture:
        return _open_variable(f"{blob.name}:{chosen}", variables[chosen], order, each)

    def read_scalar(name: str) -> float | None:
        found = variables[name]
        if found.flags & 0xFF not in _CLASSES or found.flags & _COMPLEX_FLAG or math.prod(found.shape) != 1:
            return None
        return float(_open_variable(name, found, order, Request()).storage.read(0, 1)[0, 0])

    return open_named(blob.name, request, arrays, variables, open_variable, read_scalar)


def _open_variable(name: str, variable: _Variable, order: str, request: Request) -> Capture:
    content = variable.content
    has_imaginary = bool(variable.flags & _COMPLEX_FLAG)
    shape = Shape.of(name, variable.shape, True, has_imaginary, request).paired_up(has_imaginary, request)
    is_complex, channels, lanes = shape.choose(name, has_imaginary, request)
    parts: list[Storage] = []
    offset = variable.values_offset
    for _ in range(2 if has_imaginary else 1):
        if offset + 8 > content.size:
            raise InputError(f"{name}: cut short before any whole sample; MATLAB stores all of I before Q")
        kind, at, size, after = _tag(content.read(offset, 8), 0, order)
        # MATLAB stores whole numbers in the narrowest type that fits, whatever their class.
        if kind not in _STORED or size != math.prod(variable.shape) * int(_STORED[kind][1]):
            raise struct.error(f"the values of {name} do not fit its size")
        parts.append(
            shape.storage(content.part(name, offset + at, size), np.dtype(order + _STORED[kind]), lanes)
        )
        offset += after
    datatype = Datatype(np.dtype(order + _CLASSES[variable.flags & 0xFF]), is_complex)
    storage = Paired(*parts) if has_imaginary else parts[0]
    return Capture(name, "MATLAB", datatype, storage, channels, request.channel)


class _Hdf5Storage:
    def __init__(self, name: str, dataset: Any, shape: Shape, lanes: range, component: np.dtype) -> None:
        self._name, self._dataset, self._component = name, dataset, component
        self._shape, self._lanes, self.count = shape, slice(lanes.start, lanes.stop), shape.length

    def read(self, start: int, count: int) -> np.ndarray:
        times = slice(start, start + count)
        wanted = iter((times, self._lanes) if self._shape.is_interleaved else (self._lanes, times))
        try:
            values = self._dataset[tuple(0 if size == 1 else next(wanted) for size in self._dataset.shape)]
        except _HDF5_ERRORS as error:
            raise InputError(f"{self._name}: damaged near sample {start:,}: {error}") from None
        values = np.ascontiguousarray(values if self._shape.is_interleaved else values.T)
        return values.view(self._component).reshape(count, -1)


def _open_hdf5(blob: Blob, request: Request) -> Capture:
    import h5py

    found: dict[str, Any] = {}
    try:
        # Visiting follows no link, so nothing is read from another file.
        h5py.File(blob.path, "r").visititems(lambda path, item: found.update({path.replace("/", "."): item}))
        arrays = [
            path
            for path, item in found.items()
            if isinstance(item, h5py.Dataset)
            and not (path.startswith("#") or item.is_virtual or item.external or "MATLAB_empty" in item.attrs)
            and item.attrs.get("MATLAB_class")
            not in (b"char", b"logical", b"cell", "char", "logical", "cell")
            and (item.size or 0) > 1
        ]
    except _HDF5_ERRORS as error:
        raise InputError(f"{blob.name}: a damaged HDF5 or MATLAB 7.3 file: {error}") from None
    is_digital_rf = (
        "rf_data_index" in found and "rf_data" in arrays and request.member in (None, "rf_data", "/rf_data")
    )
    if is_digital_rf and blob.path:
        return digital_rf.open_files(blob.name, [blob.path], request)

    def open_variable(chosen: str, each: Request) -> Capture:
        return _open_dataset(f"{blob.name}:{chosen}", found[chosen], each)

    def read_scalar(name: str) -> float | None:
        item = found[name]
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            return None
        try:
            return float(np.ravel(item[()])[0]) if item.size == 1 and item.dtype.kind in "fiu" else None
        except _HDF5_ERRORS as error:
            raise InputError(f"{blob.name}: its variable {name} is damaged: {error}") from None

    return open_named(blob.name, request, arrays, found, open_variable, read_scalar)


def _open_dataset(name: str, dataset: Any, request: Request) -> Capture:
    component, parts = split_element(name, dataset.dtype)
    check_declared_size(name, dataset)
    is_matlabs = "MATLAB_class" in dataset.attrs  # it stores each array transposed
    shape = Shape.of(
        name, dataset.shape[::-1] if is_matlabs else dataset.shape, is_matlabs, parts == 2, request
    )
    if shape.joining:
        shape = shape.paired_up(parts == 2, request)
    is_complex, channels, lanes = shape.choose(name, parts == 2, request)
    storage: Storage
    if shape.joining:
        try:
            storage = shape.joined_storage(shape.joining.copy(name, dataset), component, lanes, parts)
        except OSError as error:
            raise InputError(f"{name}: a damaged array: {error}") from None
    else:
        storage = _Hdf5Storage(name, dataset, shape, lanes, component)
    return Capture(name, "MATLAB 7.3", Datatype(component, is_complex), storage, channels, request.channel)
