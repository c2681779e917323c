"""SigMF recordings and collections, conforming or not."""

import array
import contextlib
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import read_json
from hor_phy.records.iq.capture import Capture, Request, Segment, add_segment
from hor_phy.records.iq.datatypes import Datatype, find_datatype, parse_datatype
from hor_phy.records.iq.evidence import doubt_start
from hor_phy.records.iq.sigmf_metadata import BrokenMetadata, read_metadata
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes, whole_frames

META_SUFFIX, DATA_SUFFIX, COLLECTION_SUFFIX = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
RECORDING_FORMAT = 1
_KNOWN_EXTENSIONS = ("hor", "antenna", "capture_details", "signal", "spatial", "traceability", "sdrangel")
_TIME = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T _]?(\d\d)[:-]?(\d\d)[:-]?(\d\d)(?:[.,](\d+))?"
    r" ?(?:UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?Z?",
    re.IGNORECASE,
)


def number(
    origin: str, item: dict[str, Any], key: str, low: float = 0.0, high: float = 2.0**53
) -> float | None:
    """An optional number, which some writers put in quotes."""
    value = item.get(key)
    if value is None:
        return None
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool) and low <= float(value) <= high:
            return value if isinstance(value, int) else float(value)
    raise InputError(f"{origin}: {key} = {repr(value)[:40]}: expected a number from {low:g} to {high:g}")


def whole_number(origin: str, item: dict[str, Any], key: str, default: int = 0) -> int:
    value = number(origin, item, key, high=2.0**62)
    if value is not None and value != int(value):
        raise InputError(f"{origin}: {key} = {value}: expected a whole number")
    return default if value is None else int(value)


def check_format(origin: str, description: dict[str, Any]) -> None:
    if whole_number(origin, description, "hor:format") > RECORDING_FORMAT:
        raise InputError(f"{origin}: recorded by a newer hor_phy, in a format that this one cannot read")


def _bare_name(origin: str, key: str, name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\\x00-\x1f\ud800-\udfff]+", name):
        raise InputError(f"{origin}: {key} = {repr(name)[:80]}: must name a file in the same folder")
    return name


def sibling(path: Path, name: str) -> Path:
    """The file of that name beside `path`, also where its extension is in capitals."""
    exact = path.parent / name
    stem, dot, suffix = name.rpartition(".")
    with contextlib.suppress(OSError):
        if not exact.exists() and (capitals := path.parent / f"{stem}{dot}{suffix.upper()}").exists():
            return capitals
    return exact


def open_pair(meta: Path, request: Request) -> Capture:
    return open_recording(Blob.open(meta), meta.name, lambda name: Blob.open(sibling(meta, name)), request)


def global_object(meta: Path) -> dict[str, Any]:
    return next((item for section, item in read_metadata(Blob.open(meta)) if section == "global"), {})


def describes(meta: Path, data: Path) -> bool:
    """Whether this metadata file names `data` as its non-conforming dataset."""
    with contextlib.suppress(InputError):
        return global_object(meta).get("core:dataset") == data.name
    return False


def open_collection(path: Path, request: Request) -> Capture:
    """Each of its recordings counts as a channel."""
    collection = read_json(path).get("collection")
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list) or not streams:
        raise InputError(f"{path}: the collection has no core:streams")
    (stream,) = streams[channel_lanes(str(path), request.channel, len(streams), 1)]
    if isinstance(stream, dict | list):
        stream = stream.get("name") if isinstance(stream, dict) else next(iter(stream), None)
    name = _bare_name(str(path), "core:streams", stream).removesuffix(META_SUFFIX)
    return open_pair(sibling(path, name + META_SUFFIX), replace(request, channel=0))


def _scan(meta: Blob) -> tuple[dict[str, Any], list[dict[str, Any]], tuple[np.ndarray, np.ndarray] | None]:
    """The global object, the captures, and the gain of each slot in a ci16 recording of our own."""
    description: dict[str, Any] = {}
    stop = 0
    captures, starts, gains = [], array.array("q", [0]), array.array("d", [0.0])
    try:
        for section, item in read_metadata(meta):
            if section == "global":
                description = item
            elif section == "captures":
                captures.append(item)
            elif "hor:scale" in item:
                starts.append(max(starts[-1], whole_number(meta.name, item, "core:sample_start")))
                gains.append(number(meta.name, item, "hor:scale") or 0.0)
                stop = starts[-1] + whole_number(meta.name, item, "core:sample_count")
    except BrokenMetadata:
        if "hor:format" not in description or "core:sha512" in description:
            raise
        warn(f"{meta.name}: the recording was cut off; read up to there")
    if len(starts) == 1:
        return description, captures, None
    starts.append(min(stop, 2**62))  # what a killed recorder wrote beyond here has no scale
    return description, captures, (np.frombuffer(starts, np.int64), np.frombuffer(gains))


def open_recording(meta: Blob, meta_name: str, beside: Callable[[str], Blob], request: Request) -> Capture:
    """`beside` opens another file of the folder that holds the metadata."""
    name = meta.name
    description, captures, gains = _scan(meta)
    check_format(name, description)
    if "core:datatype" not in description:
        raise InputError(f"{name}: not SigMF metadata: global has no core:datatype")
    datatype = _datatype(name, description["core:datatype"], request)
    if description.get("core:metadata_only") is True and "core:dataset" not in description:
        raise InputError(f"{name}: has no samples (core:metadata_only)")
    _warn_of_extensions(name, description.get("core:extensions"))
    dataset = description.get("core:dataset") or meta_name[: -len(META_SUFFIX)] + DATA_SUFFIX
    data = beside(_bare_name(name, "core:dataset", dataset))
    whole, data = data, data.after(request.skip_bytes)
    channels = whole_number(name, description, "core:num_channels", 1)
    lanes = channel_lanes(name, request.channel, channels, datatype.parts)
    first_index = whole_number(name, description, "core:offset")

    captures.sort(key=lambda item: whole_number(name, item, "core:sample_start"))
    starts = [whole_number(name, item, "core:sample_start") for item in captures]
    if starts and starts[0] >= first_index:  # otherwise the writer counted from this file's start
        starts = [start - first_index for start in starts]
    frame_bytes = channels * datatype.sample_bytes
    size = data.size - whole_number(name, description, "core:trailing_bytes")
    if gains is not None:
        size = min(size, int(gains[0][-1]) * frame_bytes)
    headers = [whole_number(name, item, "core:header_bytes") for item in captures]
    extents, is_cut = _extents(name, size, frame_bytes, starts, headers)
    storage = Interleaved(data, datatype.component, channels * datatype.parts, lanes, extents)

    rates_hz = _rates_hz(name, description, captures)
    capture = Capture(name, "SigMF", datatype, storage, channels, request.channel, rates_hz[0])
    known_rates_hz = [rate_hz or request.sample_rate_hz for rate_hz in rates_hz]
    capture.segments = _segments(name, captures, starts, known_rates_hz)
    bits = whole_number(name, description, "sdrangel:rx_bits")
    if datatype.component.kind == "i" and 1 < bits < 8 * datatype.component.itemsize:
        capture.full_scale = 2.0 ** (bits - 1)
    if "hor:format" not in description and not any(headers):
        doubt_start(data, datatype)
    capture.metadata, capture.gains, capture.first_index = description, gains, first_index
    if storage.count * frame_bytes == data.size and gains is None:
        capture.plain_file = data.path
    if checksum := description.get("core:sha512"):
        if is_cut:
            warn(f"{name}: its checksum cannot be checked, since the samples are cut short")
        else:
            capture.checksum = whole, str(checksum)
    return capture


def _datatype(name: str, label: object, request: Request) -> Datatype:
    if request.datatype and find_datatype(str(label)) is None:
        return request.datatype
    return request.instead_of(parse_datatype(label, f"{name}: core:datatype"), name)


def _rates_hz(name: str, description: dict[str, Any], captures: list[dict[str, Any]]) -> list[float | None]:
    """Of each capture. SigMF has one rate, but SDRangel and others state another in each capture."""
    rates_hz, rate_hz = [], number(name, description, "core:sample_rate") or None
    for item in captures or [{}]:
        if key := next((key for key in item if key.endswith(":sample_rate")), None):
            rate_hz = number(name, item, key) or rate_hz
        rates_hz.append(rate_hz)
    first_hz = next(filter(None, rates_hz), None)
    return [rate_hz or first_hz for rate_hz in rates_hz]


def _warn_of_extensions(name: str, extensions: Any) -> None:
    for extension in extensions if isinstance(extensions, list) else ():
        is_required = isinstance(extension, dict) and extension.get("optional") is False
        if is_required and extension.get("name") not in _KNOWN_EXTENSIONS:
            warn(f"{name}: requires the extension {repr(extension.get('name'))[:40]}, which is passed over")


def _extents(
    name: str, size: int, frame_bytes: int, starts: list[int], headers: list[int]
) -> tuple[list[tuple[int, int]], bool]:
    """Where the samples lie between the captures' headers, and whether the file ends too soon."""
    extents: list[tuple[int, int]] = []
    offset = first = 0
    for start, header_bytes in zip(starts, headers, strict=True):
        end = offset + (start - first) * frame_bytes
        if end > size:
            warn(f"{name}: the samples end before the capture at sample {start:,}; read up to there")
            return [*extents, (offset, max(size - offset, 0) // frame_bytes)], True
        extents.append((offset, start - first))
        offset, first = end + header_bytes, start
    rest = max(size - offset, 0)
    return [*extents, (offset, whole_frames(name, rest, frame_bytes))], rest % frame_bytes != 0


def _clock(name: str, item: dict[str, Any]) -> tuple[int, float] | None:
    """A capture's time in nanoseconds, and how far a computer's clock may be off, in seconds."""
    if not (text := item.get("core:datetime")):
        return None
    with contextlib.suppress(ValueError, OverflowError):
        if match := _TIME.fullmatch(str(text).strip()):
            *fields, fraction, sign, hours, minutes = match.groups("")
            zone = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
            moment = datetime(*map(int, fields)) - zone  # type: ignore[arg-type]
            seconds = (moment - datetime(1970, 1, 1)) // timedelta(seconds=1)
            return seconds * 10**9 + int(fraction[:9].ljust(9, "0")), 0.01 if fraction else 1.0
    warn(f"{name}: core:datetime = {repr(text)[:40]} is not a time, so a gap there would not be seen")
    return None


def _segments(
    name: str, captures: list[dict[str, Any]], starts: list[int], rates_hz: list[float | None]
) -> list[Segment]:
    """Gaps show in core:global_index or, failing that, in core:datetime."""
    segments = [Segment(0, 0)]
    lost, frequency_hz, earlier_hz = 0, None, rates_hz[0]
    last_ns, last_start, since_s = None, 0, 0.0  # the last time stated, and how long the samples since took
    for item, start, rate_hz in zip(captures, starts, rates_hz, strict=False):
        clock = _clock(name, item) if len(captures) > 1 else None
        since_s += (start - last_start) / (earlier_hz or 1)
        if item.get("core:global_index") is not None:
            index = whole_number(name, item, "core:global_index")
            now_lost = index - whole_number(name, item, "core:sample_start")
            since_s += (now_lost - lost) / (earlier_hz or 1)
            lost = now_lost
        elif clock and last_ns is not None and earlier_hz:
            late_s = (clock[0] - last_ns) * 1e-9 - since_s
            lost += round(late_s * earlier_hz) if abs(late_s) > clock[1] else 0
        elif clock and last_ns is not None:
            warn(f"{name}: without a sample rate its times cannot show gaps; give --sample-rate")
        if clock:
            last_ns, since_s = clock[0], 0.0
        if item.get("core:frequency") is not None:
            frequency_hz = number(name, item, "core:frequency", low=-1e15)
        own_rate_hz = None if rate_hz == rates_hz[0] else rate_hz
        add_segment(segments, Segment(start, start + lost, frequency_hz, own_rate_hz))
        last_start, earlier_hz = start, rate_hz
    return segments
