"""Arrays of receive buffers: how their rows or columns join into one stream."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Request
from hor_phy.records.iq.storage import BLOCK_BYTES, Blob

JOINS = ("rows", "columns")
_SHORTEST_BUFFER = 64


@dataclass(frozen=True)
class Joining:
    """`axes` are those of the `stored` array that count buffers, samples and, if it has one, (I, Q)."""

    stored: tuple[int, ...]  # in the order of the file, without axes of length 1
    axes: tuple[int, ...]
    is_one_buffer: bool = False  # --channel picks it

    @classmethod
    def of(
        cls, name: str, sizes: Sequence[int], is_column_major: bool, is_complex: bool, request: Request
    ) -> "Joining | None":
        """`sizes` are as the user sees them. None for a vector, or a matrix whose lanes are channels."""
        axes, join = list(range(len(sizes))), request.join
        if len(sizes) < 2 or (len(sizes) == 2 and not join):
            return None
        if len(sizes) == 2 and not is_complex:
            if 2 in sizes and request.pairs_up(2):  # one stream of I and Q
                return None
            if request.datatype is None:
                warn(f"{name}: joined as a real signal; if I and Q alternate, give a complex --format")
        if len(sizes) == 3 and 2 in sizes and not is_complex:
            axes.append(axes.pop(max(axis for axis in axes if sizes[axis] == 2)))
        elif len(sizes) > 2:
            raise InputError(
                f"{name}: expected a vector, a matrix, or buffers × samples × (I, Q), not "
                f"{'complex ' if is_complex else ''}values of shape {tuple(sizes)}; save one channel"
            )
        rows, columns = sizes[axes[0]], sizes[axes[1]]
        are_rows_long = columns >= rows or (columns >= _SHORTEST_BUFFER and not is_column_major)
        is_one_buffer = not join and request.has_channel
        if is_one_buffer:
            join = "rows" if are_rows_long else "columns"
        elif not join and not are_rows_long:
            raise InputError(f"{name}: it is not clear which way time runs. {choices(rows, columns)}")
        elif not join:
            warn(
                f"{name}: its {rows:,} rows of {columns:,} samples are joined, as buffers. If they are "
                "channels, --channel picks one; --join rows confirms this reading"
            )
        if join == "columns":
            axes[:2] = axes[1], axes[0]
        if is_column_major:
            return cls(tuple(sizes[::-1]), tuple(len(sizes) - 1 - axis for axis in axes), is_one_buffer)
        return cls(tuple(sizes), tuple(axes), is_one_buffer)

    @property
    def buffers(self) -> int:
        return self.stored[self.axes[0]]

    @property
    def samples(self) -> int:
        return self.buffers * self.stored[self.axes[1]]

    def in_order(self, blob: Blob, element_bytes: int) -> Blob:
        """The array's bytes as one stream. They are copied only if the file has them in another order."""
        if list(self.axes) == sorted(self.axes):
            return blob
        if blob.size < math.prod(self.stored) * element_bytes:
            raise InputError(f"{blob.name}: cut short, and every buffer lacks a part")
        return self.copy(blob.name, blob.mapped(np.dtype(f"V{element_bytes}"), self.stored))

    def copy(self, name: str, array: Any) -> Blob:
        """From a mapped array or an HDF5 dataset, some buffers at a time."""
        buffer_bytes = math.prod(self.stored) // self.buffers * array.dtype.itemsize
        step = max(8 * BLOCK_BYTES // buffer_bytes, 1)

        def pieces() -> Iterator[bytes]:
            for first in range(0, self.buffers, step):
                wanted = [slice(None)] * len(self.stored)
                wanted[self.axes[0]] = slice(first, first + step)
                slices = iter(wanted)
                part = array[tuple(0 if size == 1 else next(slices) for size in array.shape)]
                yield part.transpose(self.axes).tobytes()

        return Blob.spooled(name, pieces())


def choices(rows: int, columns: int) -> str:
    """What the user can say of a matrix whose shorter axis may count channels or buffers."""
    lane, other = ("row", "columns") if rows < columns else ("column", "rows")
    advice = f"If its {min(rows, columns):,} {lane}s are buffers, give --join {lane}s"
    if min(rows, columns) >= _SHORTEST_BUFFER:
        advice += f"; if its {max(rows, columns):,} {other} are, --join {other}"
    return f"{advice}. --channel picks one {lane}"
