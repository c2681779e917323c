"""Cuts a recording back to the slots that the log holds, so that a resumed run can add to it.

Soundings run ahead of payloads, so near the end the samples to keep lie among those to drop. That stretch and
the metadata are set aside first. If the cut is killed, the next one puts them back and starts again.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.sigmf_metadata import BrokenMetadata, read_metadata
from hor_phy.records.iq.sigmf_recordings import DATA_SUFFIX, META_SUFFIX, check_format, global_object
from hor_phy.records.iq.storage import Blob
from hor_phy.records.recording import SAMPLE_BYTES, RecordingWriter, digest_of

Annotation = dict[str, Any]

_LATE_KEYS = ("core:sha512", "core:metadata_only")
_OFFSET_BYTES = 8  # the stretch that is set aside begins with its place in the data file
_BLOCK_BYTES = 1 << 20


class RecordingCut:
    """Looks the recording over; `apply` then drops every slot from `stop` on."""

    def __init__(self, stem: Path, stop: int) -> None:
        self._stem, self._stop = stem, stop
        self._data, self._meta = (stem.with_name(stem.name + end) for end in (DATA_SUFFIX, META_SUFFIX))
        self._old_meta = stem.with_name(f".{stem.name}.old-meta")
        self._old_tail = stem.with_name(f".{stem.name}.old-tail")
        self._undo_killed_cut()
        self.description = global_object(self._meta)
        check_format(str(self._meta), self.description)
        self.sample_format = str(self.description.get("core:datatype")).removesuffix("_le")
        if "hor:format" not in self.description or self.sample_format not in SAMPLE_BYTES:
            raise InputError(f"{self._meta}: not a recording of `--record`")
        self._sample_bytes = SAMPLE_BYTES[self.sample_format]
        self._size = self._data.stat().st_size if self._data.exists() else 0
        checksum = self.description.get("core:sha512")
        if checksum and not (self._size and digest_of(self._data).hexdigest() == checksum):
            raise InputError(f"{self._data}: does not match its checksum")
        self.next_slot = 0  # one past the last slot whose payload is kept
        self._captures: list[Annotation] = []
        self._tail_start = self._tail_stop = 0  # in bytes: all before the first stay where they are
        for annotation, start, stop in self._kept(self._meta):
            if start == self._tail_start:
                self._tail_start = stop
            self._tail_stop = max(self._tail_stop, stop if stop > start else 0)
            if "hor:slot" in annotation and not str(annotation.get("core:label")).startswith("sounding"):
                self.next_slot = max(self.next_slot, annotation["hor:slot"] + 1)

    def apply(self) -> RecordingWriter:
        """Gives the writer that carries the recording on."""
        self._data.touch()
        with self._data.open("r+b") as data, self._old_tail.open("wb") as tail:
            tail.write(self._tail_start.to_bytes(_OFFSET_BYTES, "little"))
            data.seek(self._tail_start)
            _copy(data, tail, self._size - self._tail_start)
            self._meta.replace(self._old_meta)
            data.truncate(self._tail_start)
        description = {key: value for key, value in self.description.items() if key not in _LATE_KEYS}
        first, *later = self._captures or [{"core:sample_start": 0, "core:global_index": 0}]
        later = [each for each in later if each["core:sample_start"] * self._sample_bytes < self._tail_stop]
        writer = RecordingWriter(self._stem, self.sample_format, description, [first, *later])
        with self._old_tail.open("rb") as tail:
            for annotation, start, stop in self._kept(self._old_meta):
                tail.seek(_OFFSET_BYTES + max(start - self._tail_start, 0))
                writer.copy(annotation, tail.read(stop - start) if start >= self._tail_start else b"")
        self._old_meta.unlink()
        self._old_tail.unlink()
        return writer

    def _undo_killed_cut(self) -> None:
        if self._old_meta.exists():
            with self._data.open("r+b") as data, self._old_tail.open("rb") as tail:
                data.seek(int.from_bytes(tail.read(_OFFSET_BYTES), "little"))
                data.truncate()
                _copy(tail, data, self._old_tail.stat().st_size - _OFFSET_BYTES)
            self._old_meta.replace(self._meta)

    def _kept(self, meta: Path) -> Iterator[tuple[Annotation, int, int]]:
        """Each annotation that stays, and the bytes of its samples."""
        position, self._captures = 0, []
        try:
            for section, item in read_metadata(Blob.open(meta)):
                if section == "captures":
                    self._captures.append(item)
                elif section == "annotations" and item.keys() & {"hor:slot", "hor:message", "hor:gap"}:
                    if item["core:sample_start"] * self._sample_bytes != position:
                        raise InputError(f"{self._meta}: an annotation is missing or moved")
                    start, position = position, position + item["core:sample_count"] * self._sample_bytes
                    if position <= self._size and _shorten(item, self._stop):
                        yield item, start, position
        except BrokenMetadata:  # as a full disk leaves it
            if "core:sha512" in self.description:
                raise
        except (LookupError, TypeError):
            raise InputError(f"{self._meta}: an annotation is damaged") from None


def _shorten(annotation: Annotation, stop: int) -> bool:
    """Take the slots from `stop` on out of an annotation, and say whether anything is left."""
    if message := annotation.get("hor:message"):
        count = sum(slot < stop for slot in message["slots"])
        message.update(slots=message["slots"][:count], bits=message["bits"][:count])
        return count > 0
    if gap := annotation.get("hor:gap"):
        return bool(gap["first_slot"] + gap["slots"] < stop)
    if burst := annotation.get("hor:burst"):
        rows = burst["shape"][0] = min(burst["shape"][0], stop - burst["first_slot"])
        if isinstance(burst["side"], dict) and "warden" in burst["side"]:  # it has a value for each slot
            side = burst["side"]["warden"]
            side.update({key: value[:rows] for key, value in side.items() if isinstance(value, list)})
    return bool(annotation["hor:slot"] < stop)


def _copy(source: BinaryIO, target: BinaryIO, count: int) -> None:
    for start in range(0, count, _BLOCK_BYTES):
        target.write(source.read(min(count - start, _BLOCK_BYTES)))
    target.flush()
    os.fsync(target.fileno())
