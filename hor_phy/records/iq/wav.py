"""WAV and RF64. Two channels are I and Q."""

import struct

import numpy as np

from hor_phy.errors import InputError
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, Storage, channel_lanes, warn, whole_frames

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "i4",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


class _Widened:
    """24-bit words as the top three bytes of 32-bit ones."""

    def __init__(self, triples: Storage, dtype: np.dtype) -> None:
        self._triples, self._dtype, self.count = triples, dtype, triples.count

    def read(self, start: int, count: int) -> np.ndarray:
        triples = self._triples.read(start, count).view(np.uint8).reshape(count, -1, 3)
        padding = (0, 1) if self._dtype.str[0] == ">" else (1, 0)
        return np.pad(triples, ((0, 0), (0, 0), padding)).view(self._dtype)[:, :, 0]


def open_wav(blob: Blob, request: Request) -> Capture:
    order = ">" if blob.read(0, 4) == b"RIFX" else "<"
    chunks, offset, size = _find_data(blob, order)
    form = chunks.get(b"fmt ", b"")
    if len(form) < 16:
        raise InputError(f"{blob.name}: a damaged WAV file: no format chunk before its data")
    coding, width, rate_hz, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", form)
    if coding == _EXTENSIBLE and len(form) >= 28:
        (coding,) = struct.unpack_from(order + "I", form, 24)
    word_bytes = -(-bits // 8)
    if (coding, word_bytes) not in _TYPES or width == 0 or frame_bytes != width * word_bytes:
        raise InputError(
            f"{blob.name}: WAV coding {coding} with {width} channels of {bits} bits in {frame_bytes} bytes "
            "cannot be read; save it as plain PCM or float"
        )
    datatype = Datatype(np.dtype(order + _TYPES[coding, word_bytes]), request.pairs_up(width))
    channels = width // datatype.parts
    lanes = channel_lanes(blob.name, request.channel, channels, datatype.parts)
    stored = np.dtype("V3") if word_bytes == 3 else datatype.component
    storage: Storage = Interleaved(
        blob, stored, width, lanes, [(offset, whole_frames(blob.name, size, frame_bytes))]
    )
    if word_bytes == 3:
        storage = _Widened(storage, datatype.component)
    segments = [Segment(0, 0, _centre_frequency_hz(chunks.get(b"auxi", b"")))]
    return Capture(blob.name, "WAV", datatype, storage, channels, request.channel, rate_hz or None, segments)


def _centre_frequency_hz(auxiliary: bytes) -> float | None:
    """SDR programs put two 16-byte times and then the frequency here, unless they write XML."""
    if len(auxiliary) < 36 or b"<" in auxiliary[:3]:
        return None
    return float(int.from_bytes(auxiliary[32:36], "little")) or None


def _find_data(blob: Blob, order: str) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the data, and the data's offset and true size."""
    chunks: dict[bytes, bytes] = {}
    offset = 12
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > blob.size:
            break
        name, size = struct.unpack(order + "4sI", blob.read(offset, 8))
        offset += 8
        if name != b"data":
            chunks[name] = blob.read(offset, min(size, 64))
            offset += size + size % 2
            continue
        if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        return chunks, offset, _true_size(blob, order, offset, size)
    raise InputError(f"{blob.name}: a damaged WAV file: it has no data chunk")


def _true_size(blob: Blob, order: str, offset: int, claimed: int) -> int:
    """The length wraps round past 4 GB, and is 0 or stale in a file that was never closed."""
    rest = blob.size - offset
    ends = (size for size in range(claimed, rest + 1, 1 << 32) if _only_chunks(blob, order, offset, size))
    size = next(ends, rest)
    if size != claimed:
        warn(f"{blob.name}: its header claims {claimed:,} bytes of samples; reading the {size:,} that it has")
    return size


def _only_chunks(blob: Blob, order: str, offset: int, size: int) -> bool:
    """Whether what follows data of this size is the end of the file, or another chunk."""
    after = offset + size + size % 2
    if after >= blob.size:
        return True
    if after + 8 > blob.size:
        return False
    name, length = struct.unpack(order + "4sI", blob.read(after, 8))
    is_tag = name.startswith((b"ID3", b"TAG"))
    return is_tag or (name.strip().replace(b"_", b"").isalnum() and after + 8 + length <= blob.size)
