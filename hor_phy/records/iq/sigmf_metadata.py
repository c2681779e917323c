"""SigMF metadata as a stream. A long recording has more annotations than memory should hold."""

import codecs
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import detect_encoding
from hor_phy.records.iq.storage import Blob

SIGMF_VERSION = "1.2.0"
MAX_ITEM_CHARACTERS = 1 << 24
_READ_BYTES = 1 << 18
_SPACE = re.compile(r"[ \t\r\n\ufeff]*")
_LATE_KEYS_BYTES = 256


class BrokenMetadata(InputError):
    """What came before the damage has been given out, and is sound."""


class _Scanner:
    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._decoder = codecs.getincrementaldecoder(detect_encoding(blob.read(0, 1 << 16)))("replace")
        self._parse = json.JSONDecoder().raw_decode
        self._text, self._at, self._offset, self._line = "", 0, 0, 1

    def _read_more(self) -> bool:
        if self._offset >= self._blob.size or len(self._text) - self._at > MAX_ITEM_CHARACTERS:
            return False
        data = self._blob.read(self._offset, max(_READ_BYTES, len(self._text) - self._at))
        self._line += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + self._decoder.decode(data), 0
        self._offset += len(data)
        return True

    def fail(self, cause: str, at: int | None = None) -> BrokenMetadata:
        line = self._line + self._text.count("\n", 0, self._at if at is None else at)
        return BrokenMetadata(f"{self._blob.name}, line {line}: not valid SigMF metadata (JSON): {cause}")

    def peek(self) -> str:
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def expect(self, marks: str) -> str:
        mark = self.peek()
        if not mark or mark not in marks:
            raise self.fail(f"expected {' or '.join(marks)} but found {mark or 'the end'!r}")
        self._at += 1
        return mark

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._parse(self._text, self._at)
                if end + 32 < len(self._text) or not self._read_more():  # a number may go on
                    self._at = end
                    return value
            except json.JSONDecodeError as error:
                if not self._read_more():
                    raise self.fail(error.msg, error.pos) from None
            except (RecursionError, ValueError):
                raise self.fail("a value is nested too deeply, or too long") from None

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each member, for the caller to take it."""
        self.expect(opening)
        if self.peek() == closing:
            self.expect(closing)
            return
        yield
        while self.expect("," + closing) == ",":
            yield

    def sections(self, is_top: bool = True) -> Iterator[tuple[str, dict[str, Any]]]:
        for _ in self.members("{", "}"):
            key = self.value()
            self.expect(":")
            if key == "_metadata" and is_top:  # some public data sets wrap everything in this
                yield from self.sections(is_top=False)
            elif key in ("global", "captures", "annotations"):
                for _ in self.members("[", "]") if self.peek() == "[" else (None,):
                    if isinstance(item := self.value(), dict):
                        yield key, item
                    elif item is not None:
                        raise self.fail(f"expected an object in {key}")
            else:
                self.value()


def read_metadata(blob: Blob) -> Iterator[tuple[str, dict[str, Any]]]:
    """("global", object), and ("captures", item) and ("annotations", item) for each, in the file's order."""
    return _Scanner(blob).sections()


def compact_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


class MetadataWriter:
    """A .sigmf-meta file that grows by annotations, and is valid after every step."""

    def __init__(self, path: Path, description: dict[str, Any], first_capture: dict[str, Any]) -> None:
        self._file = path.open("xb", buffering=0)
        self._ending = f'\n],\n"captures": [\n{compact_json(first_capture)}'
        head = '{\n"global": ' + json.dumps({"core:version": SIGMF_VERSION} | description, indent=1)[:-2]
        self._late_keys_at, self._end, self._separator = len(head), 0, "\n"
        self._append(head + " " * _LATE_KEYS_BYTES + '\n},\n"annotations": [')

    def _append(self, text: str) -> None:
        # One write replaces the old ending and brings the new one, so a killed process leaves whole JSON.
        self._file.seek(self._end)
        data = memoryview(f"{text}{self._ending}\n]\n}}\n".encode())
        while len(data):
            data = data[self._file.write(data) :]
        self._end += len(text)

    def annotate(self, annotations: Iterable[str]) -> None:
        """Each is one object from `compact_json`. They must come in order of core:sample_start."""
        if text := ",\n".join(annotations):
            self._append(self._separator + text)
            self._separator = ",\n"

    def close(self, late_keys: dict[str, Any], more_captures: Iterable[dict[str, Any]] = ()) -> None:
        """`late_keys` join the global object: the few, such as a checksum, that only the end can tell."""
        with self._file:
            ending, self._ending = self._ending, ""
            self._append(ending)
            for capture in more_captures:
                self._append(f",\n{compact_json(capture)}")
            if late_keys:
                self._file.seek(self._late_keys_at)
                self._file.write(f",\n {compact_json(late_keys)[1:-1]}".encode())
            os.fsync(self._file.fileno())
