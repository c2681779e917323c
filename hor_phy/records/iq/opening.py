"""From what the user typed to a Capture. A file's own header counts before its extension."""

import math
import os.path
from pathlib import Path

from hor_phy.errors import InputError
from hor_phy.records.iq import sigmf_archives, sigmf_recordings
from hor_phy.records.iq.arrays import NPY_MAGIC, open_csv, open_npy
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.datatypes import parse_datatype
from hor_phy.records.iq.gnuradio_meta import is_gnuradio_meta, open_gnuradio_meta
from hor_phy.records.iq.matlab import is_matlab, open_matlab
from hor_phy.records.iq.raw import open_raw
from hor_phy.records.iq.sigmf_recordings import COLLECTION_SUFFIX, DATA_SUFFIX, META_SUFFIX, sibling
from hor_phy.records.iq.storage import Blob, warn
from hor_phy.records.iq.wav import is_wav, open_wav

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def open_capture(
    source: str | Path,
    *,
    datatype: str | None = None,
    channel: int = 0,
    sample_rate_hz: float | None = None,
    full_scale: float | None = None,
    verify: bool = True,
) -> Capture:
    """Open FILE, FILE.mat:variable or ARCHIVE.sigmf:recording.

    `datatype` is that of a raw file. For WAV files and arrays, its c or r says whether real lanes pair up
    as I and Q. With `verify`, a SigMF checksum is checked now.
    """
    for flag, value in (("--sample-rate", sample_rate_hz), ("--full-scale", full_scale)):
        if value is not None and not 1e-12 <= value <= 1e15:
            raise InputError(f"{flag} {value}: expected a positive number")
    path, member = _split_source(str(source))
    wanted = None if datatype is None else parse_datatype(datatype, "--format")
    capture = _open(path, Request(member, wanted, channel))
    if capture.sample_count == 0:
        raise InputError(f"{capture.name}: empty: it holds not one whole sample")
    if wanted and wanted != capture.datatype:
        raise InputError(f"{capture.name}: --format {datatype}, but the file says {capture.datatype.name}")
    if sample_rate_hz and capture.sample_rate_hz and not math.isclose(sample_rate_hz, capture.sample_rate_hz):
        warn(f"{capture.name}: says {capture.sample_rate_hz:g} samples a second; using {sample_rate_hz:g}")
    if full_scale and "hor:format" in capture.metadata:
        raise InputError(f"{capture.name}: carries its own scale, so --full-scale does not apply")
    if capture.datatype.name[1:4] in ("i64", "u64") and not full_scale:
        raise InputError(f"{capture.name}: 64-bit integers have no usual full scale; give --full-scale")
    capture.sample_rate_hz = sample_rate_hz or capture.sample_rate_hz
    capture.full_scale = full_scale
    if verify:
        capture.verify_checksum()
    return capture


def _split_source(source: str) -> tuple[Path, str | None]:
    file, _, member = source.rpartition(":")
    if not os.path.exists(source):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        if file.lower().endswith((".mat", ".h5", ".hdf5", *sigmf_archives.SUFFIXES)):
            return Path(file), member or None
        if os.path.exists(source + META_SUFFIX):  # noqa: PTH110
            return Path(source + META_SUFFIX), None
    return Path(source), None


def _open(path: Path, request: Request) -> Capture:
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
    if is_gnuradio_meta(head):
        return open_gnuradio_meta(
            Blob.open(path.with_suffix("")) if suffix == ".hdr" else blob, blob, request
        )
    if is_wav(head):
        return open_wav(blob, request)
    if head.startswith(NPY_MAGIC):
        return open_npy(blob, request)
    if is_matlab(head) or suffix == ".mat":
        return open_matlab(blob, request)
    if (detached := path.with_name(path.name + ".hdr")).is_file():
        headers = Blob.open(detached)
        if is_gnuradio_meta(headers.read(0, 256)):
            return open_gnuradio_meta(blob, headers, request)
    if suffix in _TEXT_SUFFIXES:
        return open_csv(path, request)
    if suffix in (".wav", ".rf64", ".npy") and request.datatype is None:
        raise InputError(f"{path}: does not start as a {suffix} file does; for bare samples give --format")
    if suffix in (".npz", ".pkl", ".pickle", ".xlsx", ".xls", ".ods", ".zip", ".gz", ".xz", ".tar"):
        raise InputError(f"{path}: {suffix} files are not read; unpack it, or save as .npy, CSV or SigMF")
    if suffix == DATA_SUFFIX and request.datatype is None:
        raise InputError(f"{path}: {meta.name} is missing; to read the samples without it give --format")
    return open_raw(blob, request)
