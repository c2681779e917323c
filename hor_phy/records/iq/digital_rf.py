"""Digital RF: a channel's folder of HDF5 files, or one of them. The layout is from MIT Haystack's writer.

Its own reader opens no single file, and gives the filling of unwritten samples as if it were samples.
"""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.arrays import split_element
from hor_phy.records.iq.capture import Capture, Request, Segment, add_segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.hdf5_sizes import refuse_impossible_size
from hor_phy.records.iq.storage import BLOCK_BYTES, channel_lanes, overlaps, runs_of

CONTAINER, PROPERTIES_FILE = "Digital RF", "drf_properties.h5"
_LONGEST_CLIPPING = 16  # samples on end with every value at the lowest code
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError, ArithmeticError)


class _Piece(NamedTuple):
    """Written rows of one file. `index` counts sample periods from 1970."""

    path: Path
    row: int
    rows: int
    index_: int


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: a damaged Digital RF file: {error}") from None


def _dataset(file: Any, name: str) -> Any:
    """Never one whose content lies in another file."""
    import h5py

    is_here = isinstance(file.get(name, getlink=True), h5py.HardLink) and isinstance(file[name], h5py.Dataset)
    if not is_here or file[name].is_virtual or file[name].external:
        raise KeyError(f"it has no {name} of its own")
    refuse_impossible_size(f"{file.filename}:{name}", file[name])
    return file[name]


def _rows(data: Any, start: int, stop: int, component: np.dtype) -> np.ndarray:
    return np.ascontiguousarray(data[start:stop]).view(component).reshape(stop - start, -1)


class _Storage:
    def __init__(self, pieces: list[_Piece], component: np.dtype, lanes: slice) -> None:
        self._pieces, self._component, self._lanes = pieces, component, lanes
        self._starts = np.cumsum([0, *(piece.rows for piece in pieces)])
        self.count = int(self._starts[-1])

    def read(self, start: int, count: int) -> np.ndarray:
        parts = []
        for at, skipped, rows in overlaps(self._starts, start, count, count):
            row = self._pieces[at].row + skipped
            with _opened(self._pieces[at].path) as file:
                parts.append(_rows(file["rf_data"], row, row + rows, self._component)[:, self._lanes])
        return np.concatenate(parts)


def open_folder(folder: Path, request: Request) -> Capture:
    """A channel's folder, one of its subfolders, or the folder above it."""
    channels = sorted({path.parent.parent for path in folder.glob("*/*/rf@*.h5")})
    if channels := [path for path in channels if request.member in (None, path.name)]:
        if len(channels) > 1:
            names = ", ".join(path.name for path in channels[:30])
            raise InputError(f"{folder}: give the folder of one of its Digital RF channels: {names}")
        folder = channels[0]
    elif request.member:
        raise InputError(f"{folder}: has no Digital RF channel {request.member!r}")
    paths = [*folder.glob("rf@*.h5"), *folder.glob("*/rf@*.h5")]
    if not paths:
        raise InputError(f"{folder}: a folder without Digital RF files; expected a file")
    if unfinished := list(folder.glob("*/tmp.rf@*.h5")):
        warn(f"{folder}: {unfinished[0].name} was never finished, and is left out")
    return open_files(str(folder), paths, request)


def open_files(name: str, paths: list[Path], request: Request) -> Capture:
    pieces: list[_Piece] = []
    layouts, unwritten = set(), 0
    for path in paths:
        with _opened(path) as file:
            data = _dataset(file, "rf_data")
            component, parts = split_element(str(path), data.dtype)
            channels, rate_hz = int(np.prod(data.shape[1:])), _rate_hz(data.attrs)
            lanes = channel_lanes(name, request.channel, channels, parts)
            layouts.add((component, parts, channels, rate_hz))
            if len(layouts) > 1:
                raise InputError(f"{path}: its rate or type differs from that of the other files")
            written = list(_written(path, data, _dataset(file, "rf_data_index")[()], component))
            unwritten += len(data) - sum(piece.rows for piece in written)
            pieces += written
    if unwritten:
        warn(f"{name}: {unwritten:,} samples were never written, and their filling is left out")
    pieces.sort(key=lambda piece: piece.index_)
    storage = _Storage(pieces, component, lanes)
    datatype = Datatype(component, parts == 2)
    capture = Capture(name, CONTAINER, datatype, storage, channels, request.channel, rate_hz)
    if pieces:
        capture.segments = _segments(pieces, _tunings(paths[0].absolute().parent.parent, request.channel))
    return capture


def _rate_hz(attributes: Any) -> float | None:
    keys = ("sample_rate_numerator", "samples_per_second", "sample_rate")  # the newest first
    rate = next((float(np.ravel(attributes[key])[0]) for key in keys if key in attributes), 0.0)
    rate /= float(np.ravel(attributes.get("sample_rate_denominator", 1))[0])
    return rate if 0 < rate < np.inf else None


def _written(path: Path, data: Any, table: np.ndarray, component: np.dtype) -> Iterator[_Piece]:
    """Each row of `table` is a block's index and first row. Only a continuous channel fills its gaps."""
    indices, starts = table.astype(np.int64).T.tolist()
    stops = [*starts[1:], len(data)]
    if starts[0] != 0 or any(start > stop for start, stop in zip(starts, stops, strict=True)):
        raise ValueError("rf_data_index does not fit rf_data")
    is_filled = np.ravel(data.attrs.get("is_continuous", 1))[0]
    step = max(BLOCK_BYTES // (data.dtype.itemsize * int(np.prod(data.shape[1:]))), 1)
    for index, start, stop in zip(indices, starts, stops, strict=True):
        for first in range(start, stop, step):
            last = min(first + step, stop)
            runs = _unfilled(_rows(data, first, last, component)) if is_filled else [[0, last - first]]
            yield from (_Piece(path, first + a, b - a, index + first - start + a) for a, b in runs)


def _unfilled(rows: np.ndarray) -> list[list[int]]:
    """Filling is NaN, or the lowest code, which a strong signal also touches for a moment."""
    if rows.dtype.kind == "f":
        return runs_of(~np.isnan(rows).all(axis=1)).tolist()
    scale = Datatype(rows.dtype, False)
    is_filling = rows[:, 0] == np.iinfo(rows.dtype).min
    if is_filling.any():
        is_filling &= (rows == np.iinfo(rows.dtype).min).all(axis=1)
    for start, stop in runs_of(is_filling).tolist():
        beside = np.concatenate([rows[max(start - 1, 0) : start], rows[stop : stop + 1]]).astype(float)
        if stop - start < _LONGEST_CLIPPING and (np.abs(beside - scale.zero) > scale.full_scale / 2).any():
            is_filling[start:stop] = False
    return runs_of(~is_filling).tolist()


def _tunings(channel_folder: Path, channel: int) -> list[tuple[int, float | None]]:
    """From which index on each centre frequency holds."""
    found = {}
    for path in channel_folder.glob("metadata/*/*@*.h5"):
        with _opened(path) as file:
            for index in file:
                if index.isdigit() and f"{index}/center_frequencies" in file:
                    values = np.ravel(_dataset(file, f"{index}/center_frequencies")[()])
                    value = float(values[min(channel, len(values) - 1)])
                    found[int(index)] = value if 0 < value < np.inf else None
    return sorted(found.items())


def _segments(pieces: list[_Piece], tunings: list[tuple[int, float | None]]) -> list[Segment]:
    segments: list[Segment] = []
    retunes, start = [index for index, _ in tunings], 0
    for piece in pieces:
        first = bisect.bisect_right(retunes, piece.index_)
        inside = tunings[first : bisect.bisect_left(retunes, piece.index_ + piece.rows)]
        for index, frequency_hz in [(piece.index_, tunings[first - 1][1] if first else None), *inside]:
            add_segment(
                segments, Segment(start + index - piece.index_, index - pieces[0].index_, frequency_hz)
            )
        start += piece.rows
    return segments
