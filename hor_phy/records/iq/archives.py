"""Tar and zip archives. Nothing is extracted by name, so an archive cannot write anywhere."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.storage import BLOCK_BYTES, Blob

MAX_MEMBERS = 10_000
_MAX_HEADER_BYTES = 1 << 20
_MOST_SPARSENESS = 2000
_HEADER_TYPES = (b"L", b"K", b"x", b"g", b"X")  # GNU's long names, and POSIX's and Solaris's extensions
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_UNSUPPORTED = (NotImplementedError, RuntimeError, ValueError, OverflowError)
Members = dict[str, Callable[[], Blob]]


class _CheckedInfo(tarfile.TarInfo):
    """`tarfile` reads a long name or an extended header whole, at whatever size it declares."""

    def _proc_member(self, tar: tarfile.TarFile) -> tarfile.TarInfo:
        if self.type in _HEADER_TYPES and not 0 <= self.size <= _MAX_HEADER_BYTES:
            raise tarfile.TarError(f"it declares a name or a header of {self.size:,} bytes")
        return super()._proc_member(tar)  # type: ignore[misc]


def unpack(name: str, file: IO[bytes] | None) -> Blob:
    assert file is not None
    with file:
        return Blob.spooled(name, iter(lambda: file.read(BLOCK_BYTES), b""))


@contextmanager
def _members(blob: Blob) -> Iterator[Members]:
    """The regular files alone: links and devices do not count."""
    assert blob.path is not None
    if blob.read(0, 2) == b"PK":
        with zipfile.ZipFile(blob.path) as zipped:
            yield {
                info.filename: lambda info=info: unpack(blob.name, zipped.open(info))  # type: ignore[misc]
                for info in zipped.infolist()
            }
        return
    is_plain = blob.read(257, 5) == b"ustar"
    members: Members = {}
    with tarfile.open(blob.path, tarinfo=_CheckedInfo) as tar:

        def content(info: tarfile.TarInfo) -> Blob:
            if info.issparse() and info.size > _MOST_SPARSENESS * blob.size:
                raise tarfile.TarError(f"{blob.size:,} bytes declare a sparse file of {info.size:,}")
            if is_plain and not info.issparse():
                return blob.part(blob.name, info.offset_data, info.size)
            return unpack(blob.name, tar.extractfile(info))

        for count, info in enumerate(tar):
            if count == MAX_MEMBERS or info.size < 0:
                raise tarfile.TarError(f"a negative size, or more than {MAX_MEMBERS:,} files")
            if info.isreg():
                members[info.name] = lambda info=info: content(info)  # type: ignore[misc]
        yield members


@contextmanager
def opened_archive(blob: Blob) -> Iterator[Members]:
    with naming_damage(blob), _members(blob) as members:
        yield members


@contextmanager
def naming_damage(blob: Blob) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *_UNSUPPORTED) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{blob.name}: a damaged or cut archive: {cause}") from None
