"""WAV and RF64. Two channels are I and Q."""

import functools
import re
import struct

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Capture, Request, Segment, add_segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.file_names import frequency_of_wav
from hor_phy.records.iq.storage import Blob, Converted, Interleaved, Storage, channel_lanes, whole_frames
from hor_phy.records.iq.time_stamps import lost_before_blocks
from hor_phy.records.iq.wav_chunks import RIFF_NAMES, Block, read_chunks

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {_PCM: {1: "u1", 2: "i2", 3: "i4", 4: "i4"}, _FLOAT: {4: "f4", 8: "f8"}}  # by the bytes of a word


def is_wav(head: bytes) -> bool:
    return head[:4] in RIFF_NAMES and head[8:12] == b"WAVE"


def _widen(dtype: np.dtype, triples: np.ndarray) -> np.ndarray:
    """24-bit words as the top three bytes of 32-bit ones."""
    octets = triples.view(np.uint8).reshape(len(triples), -1, 3)
    padding = (0, 1) if dtype.str[0] == ">" else (1, 0)
    return np.pad(octets, ((0, 0), (0, 0), padding)).view(dtype)[:, :, 0]


def open_wav(blob: Blob, request: Request) -> Capture:
    order = ">" if blob.read(0, 4) == b"RIFX" else "<"
    chunks = read_chunks(blob, order)
    form = chunks.kept.get(b"fmt ", b"")
    if len(form) < 16:
        raise InputError(f"{blob.name}: a damaged WAV file: it has no format chunk")
    coding, width, rate_hz, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", form)
    if coding == _EXTENSIBLE and len(form) >= 28:
        valid_bits, _, coding = struct.unpack_from(order + "HII", form, 18)
        bits = valid_bits or bits
    word_bytes, rest = divmod(frame_bytes, max(width, 1))
    label = None
    if word_bytes in _TYPES.get(coding, ()) and not rest and 0 < bits <= 8 * word_bytes:
        label = Datatype(np.dtype(order + _TYPES[coding][word_bytes]), request.pairs_up(width))
    if width == 0 or not (datatype := request.instead_of(label, blob.name) if label else request.datatype):
        raise InputError(
            f"{blob.name}: WAV coding {coding} with {width} channels of {bits} bits in {frame_bytes} bytes "
            "cannot be read; save it as plain PCM or float, or give its true type with --format"
        )
    is_as_labelled = label is not None and label.component == datatype.component
    stored = np.dtype("V3") if word_bytes == 3 and is_as_labelled else datatype.component
    width = max(width, datatype.parts)
    channels = width // datatype.parts
    lanes = channel_lanes(blob.name, request.channel, channels, datatype.parts)
    counts = [whole_frames(blob.name, block.size, width * stored.itemsize) for block in chunks.blocks]
    extents = [(block.offset, count) for block, count in zip(chunks.blocks, counts, strict=True)]
    storage: Storage = Interleaved(blob, stored, width, lanes, extents)
    if stored.kind == "V":
        storage = Converted(storage, functools.partial(_widen, datatype.component))
    capture = Capture(blob.name, "WAV", datatype, storage, channels, request.channel, rate_hz or None)
    capture.segments = _segments(blob.name, chunks.blocks, counts, chunks.kept.get(b"auxi", b""))
    if is_as_labelled and datatype.component.kind == "i" and bits < 8 * word_bytes and storage.count:
        _follow_stated_width(capture, bits, 8 * word_bytes)
    return capture


def _follow_stated_width(capture: Capture, bits: int, word_bits: int) -> None:
    """WAV puts a narrow sample in the high bits of its word, but some programs use the low ones."""
    added_bits = 8 * capture.datatype.component.itemsize - word_bits
    places = np.linspace(0, capture.sample_count - 1, 8).astype(int).tolist()
    probes = [capture.storage.read(at, min(4096, capture.sample_count - at)) for at in places]
    words = np.concatenate(probes).astype(np.int64) >> added_bits
    if (words % 2 ** (word_bits - bits)).any() and np.abs(words).max() <= 2 ** (bits - 1):
        capture.full_scale = 2.0 ** (bits + added_bits - 1)


def _segments(name: str, blocks: list[Block], counts: list[int], last_auxi: bytes) -> list[Segment]:
    segments: list[Segment] = []
    start = lost = 0
    named_hz, lost_before = frequency_of_wav(name), lost_before_blocks(name, _gps_times_s(blocks), counts)
    for block, count, missing in zip(blocks, counts, lost_before, strict=True):
        lost += missing
        segment = Segment(start, start + lost, _centre_frequency_hz(block.auxi or last_auxi) or named_hz)
        if block.is_joined and start:
            warn(f"{name}: another WAV file is joined to it at sample {start:,}; both are read")
            segments.append(segment)
        else:
            add_segment(segments, segment)
        start += count
    return segments


def _gps_times_s(blocks: list[Block]) -> np.ndarray:
    """Zero for a block without a KiwiSDR's stamp."""
    stamps = np.array([struct.unpack("<2xII", block.kiwi[:10].ljust(10, b"\0")) for block in blocks])
    return stamps @ [1, 1e-9]


@functools.lru_cache(maxsize=1)
def _centre_frequency_hz(auxiliary: bytes) -> float | None:
    """SDR programs put two 16-byte times and then the frequency here. SDR Console writes XML."""
    if b"<" in auxiliary[:4]:
        match = re.search(rb"""RadioCenterFreq\s*=\s*["'](\d{1,15}(\.\d+)?)""", auxiliary.replace(b"\0", b""))
        return float(match[1]) or None if match else None
    return float(int.from_bytes(auxiliary[32:36], "little")) or None if len(auxiliary) >= 36 else None
