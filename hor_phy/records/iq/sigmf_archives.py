"""SigMF archives. Nothing is extracted by name, so an archive cannot write anywhere."""

import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from hor_phy.errors import InputError
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.sigmf_recordings import META_SUFFIX, open_recording
from hor_phy.records.iq.storage import BLOCK_BYTES, Blob

SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
MAX_MEMBERS = 10_000
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_UNSUPPORTED = (NotImplementedError, RuntimeError, ValueError, OverflowError)
Members = dict[str, Callable[[], Blob]]


def _unpack(name: str, file: IO[bytes] | None) -> Blob:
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
                info.filename: lambda info=info: _unpack(blob.name, zipped.open(info))  # type: ignore[misc]
                for info in zipped.infolist()
            }
        return
    is_plain = blob.read(257, 5) == b"ustar"
    members: Members = {}
    with tarfile.open(blob.path) as tar:

        def content(info: tarfile.TarInfo) -> Blob:
            if is_plain and not info.issparse():
                return blob.part(blob.name, info.offset_data, info.size)
            return _unpack(blob.name, tar.extractfile(info))

        for count, info in enumerate(tar):
            if count == MAX_MEMBERS or info.size < 0:
                raise tarfile.TarError(f"a negative size, or more than {MAX_MEMBERS:,} files")
            if info.isreg():
                members[info.name] = lambda info=info: content(info)  # type: ignore[misc]
        yield members


def open_archive(blob: Blob, request: Request) -> Capture:
    try:
        with _members(blob) as members:
            chosen = _choose(blob.name, request.member, members)

            def beside(name: str) -> Blob:
                path = posixpath.join(posixpath.dirname(chosen), name)
                if path not in members:
                    raise InputError(f"{blob.name}: the archive has no regular file {path!r}")
                return members[path]()

            return open_recording(members[chosen](), posixpath.basename(chosen), beside, request)
    except InputError:
        raise
    except (*_DAMAGE, *_UNSUPPORTED) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{blob.name}: a damaged or cut SigMF archive: {cause}") from None


def _choose(archive: str, wanted: str | None, members: Members) -> str:
    for path in members:
        if path.startswith("/") or ".." in path.split("/"):
            raise InputError(f"{archive}: refused: its member {path[:80]!r} points outside the archive")
    recordings = {
        path: path[: -len(META_SUFFIX)]
        for path in members
        if path.lower().endswith(META_SUFFIX) and not posixpath.basename(path).startswith("._")
    }
    matches = [path for path, stem in recordings.items() if wanted in (None, stem, posixpath.basename(stem))]
    if len(matches) == 1:
        return matches[0]
    if not recordings:
        raise InputError(f"{archive}: the archive has no {META_SUFFIX} file")
    listed = ", ".join(repr(stem[:80]) for stem in list(recordings.values())[:30])
    raise InputError(f"{archive}: name one of its recordings, as in FILE.sigmf:name. It has {listed}")
