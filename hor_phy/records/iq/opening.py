"""From what the user typed to a Capture. A file's own header counts before its extension."""

import io
import itertools
import math
import os.path
from dataclasses import replace
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq import digital_rf, iq_tar, sigmf_archives, sigmf_recordings, text
from hor_phy.records.iq.arrays import NPY_MAGIC, open_npy
from hor_phy.records.iq.buffers import JOINS
from hor_phy.records.iq.capture import CHUNK_SAMPLES, Capture, Request
from hor_phy.records.iq.datatypes import Datatype, parse_datatype
from hor_phy.records.iq.evidence import PROBE_BYTES, doubt_label
from hor_phy.records.iq.gnuradio_meta import is_gnuradio_meta, open_gnuradio_meta
from hor_phy.records.iq.levels import check_amplitudes
from hor_phy.records.iq.matlab import is_matlab, open_matlab
from hor_phy.records.iq.npz import open_npz
from hor_phy.records.iq.raw import open_raw
from hor_phy.records.iq.sdriq import is_sdriq, open_sdriq
from hor_phy.records.iq.sigmf_recordings import COLLECTION_SUFFIX, DATA_SUFFIX, META_SUFFIX, sibling
from hor_phy.records.iq.storage import Blob, Converted, Interleaved
from hor_phy.records.iq.time_stamps import drop_impossible_gaps
from hor_phy.records.iq.wav import is_wav, open_wav

_ARRAYS = ("NumPy", "MATLAB", "MATLAB 7.3", text.CONTAINER, digital_rf.CONTAINER)  # of numbers, not of bytes
_PACKED_SUFFIXES = (".pkl", ".pickle", ".xlsx", ".xls", ".ods", ".zip", ".gz", ".xz", ".bz2", ".zst")


def open_capture(
    source: str | Path | tuple[str, np.ndarray],
    *,
    datatype: str | None = None,
    channel: int | None = None,
    join: str | None = None,
    sample_rate_hz: float | None = None,
    full_scale: float | None = None,
    skip_bytes: int = 0,
    verify: bool = True,
) -> Capture:
    """Open FILE, or FILE:name for a variable, columns, or one of several recordings; or a named vector.

    `datatype` overrides what the file says. `skip_bytes` passes over a header, and reads the rest as bare
    samples. `join` says that an array's "rows" or "columns" are buffers.
    With `verify`, a SigMF checksum is checked now.
    """
    for flag, value in (("--sample-rate", sample_rate_hz), ("--full-scale", full_scale)):
        if value is not None and not 1e-12 <= value <= 1e15:
            raise InputError(f"{flag} {value}: expected a positive number")
    path, member = (Path(), None) if isinstance(source, tuple) else _split_source(str(source))
    wanted = None if datatype is None else parse_datatype(datatype, "--format")
    if join not in (None, *JOINS):
        raise InputError(f"--join {join}: expected rows or columns")
    given = {"has_scale": bool(full_scale), "has_channel": channel is not None}
    request = Request(member, wanted, channel or 0, skip_bytes, sample_rate_hz, join=join, **given)
    capture = _open_vector(*source, request) if isinstance(source, tuple) else _open(path, request)
    if capture.sample_count == 0:
        raise InputError(f"{capture.name}: empty: it holds not one whole sample")
    is_archive = capture.container == "R&S iq.tar" or path.name.lower().endswith(sigmf_archives.SUFFIXES)
    if member and capture.container not in _ARRAYS and not is_archive:
        raise InputError(f"{path}: has no parts to name with :{member}; --channel picks a channel")
    if _may_be_powers(capture, request):
        check_amplitudes(capture)
    if wanted and wanted != capture.datatype:
        _retype(capture, wanted)
    if isinstance(capture.storage, Interleaved) and "hor:format" not in capture.metadata:
        is_array = capture.container in _ARRAYS
        doubt_label(capture.name, capture.datatype, capture.storage.middle_bytes(PROBE_BYTES), is_array)
    _settle_rate(capture, sample_rate_hz)
    if "hor:format" not in capture.metadata:
        drop_impossible_gaps(capture)
    if full_scale and "hor:format" in capture.metadata:
        raise InputError(f"{capture.name}: carries its own scale, so --full-scale does not apply")
    if capture.datatype.name[1:4] in ("i64", "u64") and not full_scale:
        raise InputError(f"{capture.name}: 64-bit integers have no usual full scale; give --full-scale")
    if full_scale:
        capture.full_scale, capture.gains = full_scale, None
    if verify:
        capture.verify_checksum()
    return capture


def _may_be_powers(capture: Capture, request: Request) -> bool:
    """Plain numbers, which neither a radio's own format nor the user calls samples."""
    if request.says_counts:
        return False
    if capture.datatype.is_integer and capture.datatype.component.itemsize < 8:
        return False
    is_bare_and_real = capture.container == "raw" and not capture.datatype.is_complex
    return is_bare_and_real or capture.container in _ARRAYS


def _open_vector(name: str, vector: np.ndarray, request: Request) -> Capture:
    """By way of a temporary .npy file, so that it is read and checked as one."""
    if vector.ndim != 1 or not vector.size or vector.dtype.kind not in "fiuc":
        raise InputError(f"{name}: expected a vector of numbers, not {vector.dtype} of shape {vector.shape}")
    if request.skip_bytes:
        raise InputError(f"{name}: has no header for skip_bytes to pass over")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(vector))
    pieces = (vector[at : at + CHUNK_SAMPLES].tobytes() for at in range(0, len(vector), CHUNK_SAMPLES))
    return open_npy(Blob.spooled(name, itertools.chain([header.getvalue()], pieces)), request)


def _retype(capture: Capture, wanted: Datatype) -> None:
    """An array's numbers keep their values, and become counts of that type. Only a wrong sign is undone."""
    name, label = capture.name, capture.datatype
    if wanted.is_complex != label.is_complex:
        kind = "complex" if label.is_complex else "real"
        raise InputError(f"{name}: --format {wanted.name}, but its samples are {kind}: it says {label.name}")
    is_resigned = label.is_integer and wanted.is_integer and label.sample_bytes == wanted.sample_bytes
    if wanted.is_integer and not is_resigned:
        values = capture.storage.read(capture.sample_count // 2, min(-(-capture.sample_count // 2), 4096))
        if not np.array_equal(values, np.rint(values)):
            raise InputError(f"{name}: --format {wanted.name}, but it holds fractions, and no counts")
    if label.is_integer:
        Request(datatype=wanted).instead_of(label, name)
    if is_resigned:
        capture.storage = Converted(capture.storage, lambda values: values.astype(wanted.component))
    capture.datatype = wanted


def _settle_rate(capture: Capture, given_hz: float | None) -> None:
    name, stated_hz = capture.name, capture.sample_rate_hz
    if given_hz and stated_hz and not math.isclose(given_hz, stated_hz):
        warn(f"{name}: says {stated_hz:g} samples a second; using {given_hz:g}")
    changes = [
        f"to {capture.rate_hz_of(segment):g} at sample {segment.start:,}"
        for last, segment in itertools.pairwise(capture.segments)
        if last.sample_rate_hz != segment.sample_rate_hz
    ]
    if changes:
        effect = f"{given_hz:g} is used throughout" if given_hz else "a window's duration changes with it"
        more = ", and so on" if len(changes) > 3 else ""
        warn(f"{name}: its sample rate changes from {stated_hz:g} {', '.join(changes[:3])}{more}; {effect}")
    if given_hz:
        capture.sample_rate_hz = given_hz
        capture.segments = [replace(segment, sample_rate_hz=None) for segment in capture.segments]


def _split_source(source: str) -> tuple[Path, str | None]:
    exists = os.path.exists  # Path.exists raises on a name that is too long
    if exists(source):
        return Path(source), None
    if exists(source + META_SUFFIX):
        return Path(source + META_SUFFIX), None
    for at in reversed(range(1, len(source))):
        if source[at] == ":" and exists(source[:at]):
            return Path(source[:at]), source[at + 1 :] or None
    return Path(source), None


def _open(path: Path, request: Request) -> Capture:
    if os.path.isdir(path) or path.name == digital_rf.PROPERTIES_FILE:  # noqa: PTH112
        return digital_rf.open_folder(path if path.is_dir() else path.parent, request)
    blob = Blob.open(path)
    head, suffix = blob.read(0, 256), path.suffix.lower()
    meta = sibling(path, path.stem + META_SUFFIX)
    if suffix == META_SUFFIX:
        return sigmf_recordings.open_pair(path, request)
    if suffix == COLLECTION_SUFFIX:
        return sigmf_recordings.open_collection(path, request)
    if path.name.lower().endswith(sigmf_archives.SUFFIXES):
        return sigmf_archives.open_archive(blob, request)
    if sigmf_recordings.describes(meta, path) or (suffix == DATA_SUFFIX and meta.exists()):
        return sigmf_recordings.open_pair(meta, request)
    if request.skip_bytes:
        if suffix in text.SUFFIXES and request.datatype is None:
            raise InputError(f"{path}: --skip-bytes is for binary files; rows above text need no option")
        return open_raw(blob, request)
    if is_gnuradio_meta(head):
        return open_gnuradio_meta(
            Blob.open(path.with_suffix("")) if suffix == ".hdr" else blob, blob, request
        )
    if is_wav(head):
        return open_wav(blob, request)
    if is_sdriq(head) or suffix == ".sdriq":
        return open_sdriq(blob, request)
    if path.name.lower().endswith(iq_tar.SUFFIXES) or blob.read(257, 5) == b"ustar":
        return iq_tar.open_iq_tar(blob, request)
    if head.startswith(NPY_MAGIC):
        return open_npy(blob, request)
    if suffix == ".npz":
        return open_npz(blob, request)
    if is_matlab(head) or suffix == ".mat":
        return open_matlab(blob, request)
    if (detached := path.with_name(path.name + ".hdr")).is_file():
        headers = Blob.open(detached)
        if is_gnuradio_meta(headers.read(0, 256)):
            return open_gnuradio_meta(blob, headers, request)
    if suffix in text.SUFFIXES or text.is_text(blob.read(max(blob.size - 4096, 0) // 4 * 4, 4096)):
        return text.open_text(path, request)
    if suffix in (".wav", ".rf64", ".npy") and request.datatype is None:
        raise InputError(f"{path}: does not start as a {suffix} file does; for bare samples give --format")
    if suffix in _PACKED_SUFFIXES:
        raise InputError(f"{path}: {suffix} files are not read; unpack it, or save as .npy, CSV or SigMF")
    if suffix == DATA_SUFFIX and request.datatype is None:
        raise InputError(f"{path}: {meta.name} is missing; to read the samples without it give --format")
    return open_raw(blob, request)
