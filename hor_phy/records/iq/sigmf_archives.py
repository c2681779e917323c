"""SigMF archives."""

import posixpath

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.archives import Members, opened_archive
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.sigmf_recordings import META_SUFFIX, open_recording
from hor_phy.records.iq.storage import Blob

SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")


def open_archive(blob: Blob, request: Request) -> Capture:
    with opened_archive(blob) as members:
        chosen = _choose(blob.name, request.member, members)

        def beside(name: str) -> Blob:
            path = posixpath.join(posixpath.dirname(chosen), name)
            if path not in members:
                raise InputError(f"{blob.name}: the archive has no regular file {path!r}")
            return members[path]()

        return open_recording(members[chosen](), posixpath.basename(chosen), beside, request)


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
