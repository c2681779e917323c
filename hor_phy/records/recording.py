"""One receiver's bursts and protocol messages as a SigMF recording. docs/recordings.md gives the format."""

import array
import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.version import VERSION
from hor_phy.nodes.protocol import Burst, Fault, Kind, Message
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.sigmf_metadata import BrokenMetadata, MetadataWriter, compact_json, read_metadata
from hor_phy.records.iq.sigmf_recordings import DATA_SUFFIX, META_SUFFIX, RECORDING_FORMAT, open_pair
from hor_phy.records.iq.storage import Blob
from hor_phy.records.run_documents import BurstSide

SAMPLE_BYTES = {"cf32": 8, "ci16": 4}
_FULL_SCALE_DBM = 30.0  # samples are in √W
_PEAK_COUNTS = 30_000  # short of the rail, so that no program takes it for clipping
_MAX_BURST_SAMPLES = 1 << 26


class RecordingWriter:
    """Samples reach the disk before their annotations do, so whatever is annotated is there."""

    def __init__(
        self, stem: Path, sample_format: str, description: dict[str, Any], captures: Sequence[Any] = ()
    ) -> None:
        """With the `captures` of an earlier recording, its samples stay, and `copy` annotates them again."""
        self._is_integer = sample_format == "ci16"
        self._path = stem.with_name(stem.name + DATA_SUFFIX)
        self._data = self._path.open("ab" if captures else "xb", buffering=0)
        self._digest = digest_of(self._path)
        self._samples = self._left_out = 0
        self._gaps = array.array("q")  # pairs of sample_start and global_index
        self._is_broken = False
        description = {
            "core:datatype": f"{sample_format}_le",
            "core:recorder": f"hor_phy {VERSION}",
            "core:extensions": [{"name": "hor", "version": f"{RECORDING_FORMAT}.0.0", "optional": True}],
            "hor:format": RECORDING_FORMAT,
            "hor:full_scale_dbm": _FULL_SCALE_DBM,
            **description,
        }
        now = f"{datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%S.%f}Z"
        first = {"core:sample_start": 0, "core:global_index": 0, "core:datetime": now}
        first, *later = captures or [first]
        for capture in later:
            self._gaps.extend((capture["core:sample_start"], capture["core:global_index"]))
            self._left_out = self._gaps[-1] - self._gaps[-2]
        self._meta = MetadataWriter(stem.with_name(stem.name + META_SUFFIX), description, first)

    def add_burst(self, burst: Burst) -> None:
        """One annotation a slot. In ci16 each has its own scale, since slots differ by 60 dB or more."""
        rows, length = burst.samples.shape
        values = np.ascontiguousarray(burst.samples, "<c8").view("<f4")
        endings = ["}"] * rows
        if self._is_integer:
            peaks = np.maximum(values.max(axis=1), -values.min(axis=1)).astype(np.float64)
            steps = np.maximum(peaks / _PEAK_COUNTS, 1e-30).astype(np.float32)
            values = np.rint(values / steps[:, None]).astype("<i2")
            endings = [f',"hor:scale":{scale:.9g}}}' for scale in (steps * 32768).tolist()]
        label = burst.kind.name.lower() + (f" ({burst.fault.name.lower()})" if burst.fault else "")
        endings[0] = f',"hor:burst":{_header_json(burst)}{endings[0]}'
        annotations = [
            f'{{"core:sample_start":{self._samples + row * length},"core:sample_count":{length},'
            f'"core:label":"{label}","hor:slot":{burst.first_slot + row}{ending}'
            for row, ending in enumerate(endings)
        ]
        if self._left_out > (self._gaps[-1] - self._gaps[-2] if self._gaps else 0):
            self._gaps.extend((self._samples, self._samples + self._left_out))
        self._write(values.data.cast("B"), annotations)
        self._samples += rows * length

    def add_message(self, message: Message) -> None:
        content = {"topic": message.topic, "slots": message.slots, "bits": message.bits}
        self._note("message", {"hor:message": content})

    def add_gap(self, slots: range, cause: str) -> None:
        self._note("gap", {"hor:gap": {"first_slot": slots.start, "slots": len(slots), "cause": cause}})

    def copy(self, annotation: dict[str, Any], data: bytes) -> None:
        """An annotation of the earlier recording, with its samples unless they are in place already."""
        self._write(memoryview(data), [compact_json(annotation | {"core:sample_start": self._samples})])
        self._samples += annotation["core:sample_count"]

    def leave_out(self, samples: int) -> None:
        """The receiver got these, but they are not kept."""
        self._left_out += samples

    def close(self) -> None:
        self._data.close()
        if not self._samples and not self._is_broken:  # SigMF has no empty dataset
            self._path.unlink()
            self._meta.close({"core:metadata_only": True})
        elif not self._is_broken:
            pairs = zip(self._gaps[0::2], self._gaps[1::2], strict=True)
            captures = ({"core:sample_start": at, "core:global_index": index} for at, index in pairs)
            self._meta.close({"core:sha512": self._digest.hexdigest()}, captures)

    def _note(self, label: str, content: dict[str, Any]) -> None:
        place = {"core:sample_start": self._samples, "core:sample_count": 0, "core:label": label}
        self._write(memoryview(b""), [compact_json(place | content)])

    def _write(self, data: memoryview, annotations: list[str]) -> None:
        self._digest.update(data)
        try:
            while len(data):
                data = data[self._data.write(data) :]
            self._meta.annotate(annotations)
        except OSError as error:
            self._is_broken = True
            raise RunError(f"{self._path}: cannot write: {error.strerror}") from None


def digest_of(path: Path) -> Any:
    digest = hashlib.sha512()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest


def _header_json(burst: Burst) -> str:
    try:
        return compact_json(burst.header())
    except ValueError:  # strict JSON has no NaN or infinity, but a string may hold them
        return compact_json(burst.header() | {"side": json.dumps(burst.side)})


class RecordingReader:
    def __init__(self, stem: Path) -> None:
        self._path = stem.with_name(stem.name + META_SUFFIX)
        self.capture: Capture = open_pair(self._path, Request())
        if "hor:format" not in self.capture.metadata:
            raise InputError(
                f"{self._path}: not a recording of `--record`; `hor radiometer` reads other captures"
            )

    @property
    def is_whole(self) -> bool:
        """Whether it was closed, and has not been cut since."""
        return self.capture.checksum is not None

    def events(self) -> Iterator[Burst | Message]:
        """In the order in which the node got them."""
        for start, event in self._outline():
            yield self._filled(start, event) if isinstance(event, Burst) else event

    def bursts_with(self, slot: int) -> Iterator[Burst]:
        """The payload bursts that hold this slot. No others' samples are read."""
        for start, event in self._outline():
            if isinstance(event, Burst) and event.kind != Kind.SOUNDING:
                if event.first_slot > slot:
                    return
                if slot in event.slots:
                    yield self._filled(start, event)

    def _filled(self, start: int, hollow: Burst) -> Burst:
        samples = self.capture.read(start, hollow.samples.size).astype(np.complex64, copy=False)
        return Burst.from_header(hollow.header(), samples)

    def last_payload_slot(self) -> int:
        """Where its last payload burst starts. Every earlier slot is whole."""
        bursts = (event for _, event in self._outline() if isinstance(event, Burst))
        return max((burst.first_slot for burst in bursts if burst.kind != Kind.SOUNDING), default=0)

    def _outline(self) -> Iterator[tuple[int, Burst | Message]]:
        """Each event and its first sample. The bursts have their shape, but no samples yet."""
        position = 0
        try:
            for section, item in read_metadata(Blob.open(self._path)):
                if section != "annotations" or not ("hor:burst" in item or "hor:message" in item):
                    continue
                event = self._parse(item)
                size = event.samples.size if isinstance(event, Burst) else 0
                if item.get("core:sample_start") != position:
                    raise InputError(
                        f"{self._path}: the annotation at sample {position:,} is missing or moved"
                    )
                if position + size > self.capture.sample_count:
                    break
                yield position, event
                position += size
        except BrokenMetadata:
            if self.is_whole:
                raise
        if self.is_whole and position != self.capture.sample_count:
            raise InputError(
                f"{self._path}: the annotations stop at sample {position:,}, before the samples do"
            )

    def _parse(self, item: dict[str, Any]) -> Burst | Message:
        try:
            if "hor:message" in item:
                message = Message(**item["hor:message"])
                if message.slots and len(message.slots) == len(message.bits) and _are_counts(message.slots):
                    return message
            else:
                header = item["hor:burst"]
                (rows, length), side = header["shape"], header["side"]
                side = json.loads(side) if isinstance(side, str) else side
                numbers = header["first_slot"], header["offset"], rows, length
                is_sound = _are_counts(numbers) and 0 < rows * length <= _MAX_BURST_SAMPLES
                if is_sound and BurstSide.model_validate(side).fits(rows):
                    hollow = np.broadcast_to(np.complex64(0), (rows, length))
                    kind, fault = Kind[header["kind"].upper()], Fault[header["fault"].upper()]
                    return Burst(kind, header["first_slot"], hollow, header["offset"], fault, side)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            pass
        raise InputError(
            f"{self._path}: the annotation at sample {item.get('core:sample_start')!r} is damaged"
        )


def _are_counts(numbers: Any) -> bool:
    return all(type(number) is int and 0 <= number < 2**53 for number in numbers)
