"""Rohde & Schwarz's .iq.tar: XML beside samples in volts. The fields are those that its `daiex` reads.

Its Python package, RsWaveform, loads a whole file into memory, so it cannot serve here.
"""

import posixpath
from xml.etree import ElementTree

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.archives import Members, opened_archive
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.sigmf_recordings import number, whole_number
from hor_phy.records.iq.storage import Blob, Converted, Interleaved, Storage, channel_lanes, whole_frames

SUFFIXES = (".tar", ".iq.tar.gz")
_MAX_XML_BYTES = 1 << 24
_COMPONENTS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def open_iq_tar(blob: Blob, request: Request) -> Capture:
    name = blob.name
    with opened_archive(blob) as members:
        path, fields = _description(name, members, request.member)
        data_path = posixpath.join(posixpath.dirname(path), fields.get("DataFilename", ""))
        if data_path not in members:
            raise InputError(f"{name}: the archive has no file {data_path[:80]!r} (DataFilename)")
        data = members[data_path]()
    layout, kind = fields.get("Format", "").lower(), fields.get("DataType", "").lower()
    if layout not in ("complex", "real", "polar") or kind not in _COMPONENTS:
        raise InputError(f"{name}: Format {layout[:20]!r} with DataType {kind[:20]!r} cannot be read")
    if layout == "polar" and not kind.startswith("float"):
        raise InputError(f"{name}: polar samples must be floats, not {kind}")
    label = Datatype(np.dtype(_COMPONENTS[kind]), layout != "real")
    datatype = request.instead_of(label, name)
    channels = whole_number(name, fields, "NumberOfChannels", 1)
    lanes = channel_lanes(name, request.channel, channels, datatype.parts)
    count = whole_frames(name, data.size, channels * datatype.sample_bytes)
    if (claimed := whole_number(name, fields, "Samples", count)) != count:
        warn(f"{name}: claims {claimed:,} samples; reading the {count:,} that it has")
    storage: Storage = Interleaved(data, datatype.component, channels * datatype.parts, lanes, [(0, count)])
    if layout == "polar" and datatype.is_complex:
        storage = Converted(storage, _from_polar)
    rate_hz = number(name, fields, "Clock") or None
    capture = Capture(name, "R&S iq.tar", datatype, storage, channels, request.channel, rate_hz)
    capture.segments = [Segment(0, 0, number(name, fields, "CenterFrequency") or None)]
    capture.scale_by(number(name, fields, "ScalingFactor", low=1e-30, high=1e30) or 1.0)
    return capture


def _from_polar(pairs: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return pairs[:, :1] * np.column_stack([np.cos(pairs[:, 1]), np.sin(pairs[:, 1])])


def _description(name: str, members: Members, wanted: str | None) -> tuple[str, dict[str, str]]:
    """The XML file's path, and the text of the first element of each name."""
    found = {}
    for path in members:
        if not path.lower().endswith(".xml") or posixpath.basename(path).startswith("._"):
            continue
        text = members[path]().read(0, _MAX_XML_BYTES)
        if b"<!ENTITY" in text.replace(b"\0", b""):
            raise InputError(f"{name}: {path[:80]!r} defines XML entities, which are not expanded")
        try:
            root = ElementTree.fromstring(text.rstrip(b"\0") if b"<\0" not in text[:8] else text)
        except (ElementTree.ParseError, LookupError) as error:
            raise InputError(f"{name}: {path[:80]!r} is not valid XML: {error}") from None
        if root.tag.endswith("RS_IQ_TAR_FileFormat") and wanted in (None, path, path[:-4]):
            texts = ((element.tag, (element.text or "").strip()) for element in [*root, *root.iter()][::-1])
            found[path] = {tag.rpartition("}")[2]: content for tag, content in texts if content}
    if len(found) > 1:
        raise InputError(f"{name}: name one recording, as in FILE:name. It has {', '.join(map(repr, found))}")
    if not found:
        raise InputError(
            f"{name}: holds no XML file of Rohde & Schwarz's iq.tar; unpack any other .tar first"
        )
    return found.popitem()
