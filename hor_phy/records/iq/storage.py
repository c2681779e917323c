"""Where a capture's numbers lie, so that any stretch can be read from any thread in bounded memory."""

import os
import shutil
import stat
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from hor_phy.basics.errors import InputError, warn

BLOCK_BYTES = 1 << 22
MAX_CHANNELS = 4096
_SPARE_DISK_BYTES = 1 << 28


class Blob:
    """An open file, or a stretch of one. The file closes when nothing refers to it any more."""

    def __init__(self, name: str, file: IO[bytes], size: int, path: Path | None = None) -> None:
        self.name, self.size, self.path = name, size, path
        self._file, self._origin = file, 0
        self._lock = threading.Lock()
        self._whole: Blob | None = None

    @classmethod
    def open(cls, path: Path) -> "Blob":
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path}: a folder, pipe or device; expected a file")
            if status.st_size == 0:
                raise InputError(f"{path}: the file is empty")
            blob = cls(str(path), path.open("rb", buffering=0), status.st_size, path)
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        weakref.finalize(blob, blob._file.close)
        return blob

    @classmethod
    def spooled(cls, name: str, pieces: Iterable[bytes]) -> "Blob":
        """Compressed or textual content, unpacked into a temporary file that has no name."""
        blob = cls(name, tempfile.TemporaryFile(), 0)  # noqa: SIM115
        weakref.finalize(blob, blob._file.close)
        room = shutil.disk_usage(tempfile.gettempdir()).free - _SPARE_DISK_BYTES
        for piece in pieces:
            if blob.size + len(piece) > room:
                raise InputError(f"{name}: no room to unpack it in {tempfile.gettempdir()}; set TMPDIR")
            blob.size += blob._file.write(piece)
        blob._file.flush()
        return blob

    def part(self, name: str, offset: int, size: int) -> "Blob":
        blob = Blob(name, self._file, max(0, min(size, self.size - offset)))
        blob._origin, blob._lock, blob._whole = self._origin + offset, self._lock, self
        return blob

    def after(self, header_bytes: int) -> "Blob":
        if not 0 <= header_bytes < max(self.size, 1):
            raise InputError(f"{self.name}: --skip-bytes {header_bytes}, but it has {self.size:,} bytes")
        return self.part(self.name, header_bytes, self.size) if header_bytes else self

    def read(self, offset: int, size: int) -> bytes:
        """Fewer bytes where the file ends."""
        buffer = bytearray(max(0, min(size, self.size - offset)))
        self.fill(buffer, offset)
        return bytes(buffer)

    def fill(self, buffer: Any, offset: int) -> None:
        view = memoryview(buffer)
        while len(view):
            if hasattr(os, "preadv"):
                done = os.preadv(self._file.fileno(), [view], self._origin + offset)
            else:
                with self._lock:
                    self._file.seek(self._origin + offset)
                    done = self._file.readinto(view)  # type: ignore[attr-defined]
            if not done:
                raise InputError(f"{self.name}: the file became shorter while it was being read")
            view, offset = view[done:], offset + done

    def mapped(self, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
        return np.memmap(self._file, dtype, "r", self._origin, shape)

    def blocks(self) -> Iterable[bytes]:
        return (self.read(offset, BLOCK_BYTES) for offset in range(0, self.size, BLOCK_BYTES))


class Storage(Protocol):
    """One channel."""

    @property
    def count(self) -> int: ...

    def read(self, start: int, count: int) -> np.ndarray:
        """(count, 2) of I and Q, or (count, 1), as stored. The caller may change it."""


class Interleaved:
    """The `lanes` of frames that hold `width` numbers each, in extents of (byte offset, frames)."""

    def __init__(
        self, blob: Blob, dtype: np.dtype, width: int, lanes: slice, extents: Sequence[tuple[int, int]]
    ) -> None:
        self._blob, self._dtype, self._width, self._lanes = blob, dtype, width, lanes
        self._offsets = [offset for offset, _ in extents]
        self._starts = np.cumsum([0, *(frames for _, frames in extents)])
        self.count = int(self._starts[-1])

    def read(self, start: int, count: int) -> np.ndarray:
        frame_bytes = self._width * self._dtype.itemsize
        pieces = []
        for extent, skipped, frames in overlaps(self._starts, start, count, 4 * BLOCK_BYTES // frame_bytes):
            raw = np.empty(frames * frame_bytes, np.uint8)
            self._blob.fill(raw, self._offsets[extent] + skipped * frame_bytes)
            pieces.append(np.ascontiguousarray(raw.view(self._dtype).reshape(frames, -1)[:, self._lanes]))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def middle_bytes(self, size: int) -> bytes:
        """About this many, from the start of a frame in the middle of the longest extent."""
        lengths = np.diff(self._starts)
        extent, frame_bytes = int(lengths.argmax()), self._width * self._dtype.itemsize
        total = int(lengths[extent]) * frame_bytes
        skipped = max(total - size, 0) // (32 * frame_bytes) * 16 * frame_bytes
        return self._blob.read(self._offsets[extent] + skipped, min(size, total))


class Converted:
    """Numbers that need a step of decoding."""

    def __init__(self, stored: Storage, convert: Callable[[np.ndarray], np.ndarray]) -> None:
        self._stored, self._convert, self.count = stored, convert, stored.count

    def read(self, start: int, count: int) -> np.ndarray:
        return self._convert(self._stored.read(start, count))


class Paired:
    """I and Q that are stored apart."""

    def __init__(self, in_phase: Storage, quadrature: Storage) -> None:
        self._parts = (in_phase, quadrature)
        self.count = min(in_phase.count, quadrature.count)

    def read(self, start: int, count: int) -> np.ndarray:
        return np.hstack([part.read(start, count) for part in self._parts])


def overlaps(starts: np.ndarray, start: int, count: int, longest: int) -> Iterator[tuple[int, int, int]]:
    """A stretch in pieces: of each, its extent among `starts`, its place in that, and its length."""
    stop = start + count
    while start < stop:
        extent = int(starts.searchsorted(start, "right")) - 1
        length = min(stop - start, int(starts[extent + 1]) - start, longest)
        yield extent, start - int(starts[extent]), length
        start += length


def runs_of(mask: np.ndarray) -> np.ndarray:
    """A row of start and stop for each unbroken run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def whole_frames(name: str, size_bytes: int, frame_bytes: int, advice: str = "") -> int:
    frames, rest = divmod(size_bytes, frame_bytes)
    if rest and frames:
        warn(f"{name}: cut mid-sample; read up to there, leaving out the last {rest} of its bytes{advice}")
    return frames


def channel_lanes(name: str, channel: int, channels: int, parts: int) -> slice:
    """Where one channel lies in a frame."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{name}: {channels} channels; from 1 to {MAX_CHANNELS} can be read")
    if not 0 <= channel < channels:
        have = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise InputError(f"{name}: no channel {channel}; it has {have}")
    return slice(channel * parts, (channel + 1) * parts)
