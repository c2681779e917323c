"""HDF5 gives a fill value for all that was never written, so a tiny file can declare any size."""

import math
from typing import Any

from hor_phy.basics.errors import InputError, warn

_MOST_COMPRESSION = 2000  # deflate reaches 1,032
_HARMLESS_BYTES = 1 << 28


def refuse_impossible_size(name: str, dataset: Any) -> None:
    """A chunk is unpacked whole, so its size counts too."""
    elements = max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))
    declared_bytes, file_bytes = elements * dataset.dtype.itemsize, dataset.file.id.get_filesize()
    if declared_bytes > max(_MOST_COMPRESSION * file_bytes, _HARMLESS_BYTES):
        raise InputError(
            f"{name}: declares {declared_bytes:,} bytes of values, but the file has only {file_bytes:,}; "
            "it is damaged, or they were never written"
        )


def check_declared_size(name: str, dataset: Any) -> None:
    """For an array whose unwritten parts would be read as samples."""
    refuse_impossible_size(name, dataset)
    if dataset.id.get_storage_size() == 0:
        raise InputError(f"{name}: declares {dataset.size:,} values, but none was ever written")
    if dataset.chunks:
        chunks = math.prod(-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True))
        if missing := chunks - dataset.id.get_num_chunks():
            warn(
                f"{name}: {100 * missing / chunks:.3g}% of it was never written, and is read as its fill "
                "value, which lowers the mean power. --start and --count choose a part"
            )
