"""The chunks of a WAV file. Each byte is samples or known metadata, or else a warning names it."""

import struct
from dataclasses import dataclass, field

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.storage import Blob

RIFF_NAMES = (b"RIFF", b"RIFX", b"RF64", b"BW64")
MAX_CHUNKS = 4_000_000
_KEPT_BYTES = 1 << 16
_PROBES, _PROBE_BYTES = 8, 4096
_UNLIKE = 0.5  # the distance of two histograms, of 2 at most
_KEPT = (b"fmt ", b"ds64", b"auxi", b"kiwi")
_KNOWN = frozenset(
    name.encode().ljust(4)
    for name in (
        *("data", "fmt", "ds64", "auxi", "kiwi", "rcvr", "fact", "LIST", "JUNK", "junk", "PAD", "FLLR"),
        *("PEAK", "bext", "iXML", "axml", "chna", "_PMX", "id3", "ID3", "cue", "plst", "smpl", "inst"),
        *("acid", "cart", "levl", "DISP", "CSET", "MD5", "RIFF"),
    )
)


@dataclass
class Block:
    """A data chunk, and the latest chunk of each kept name before it."""

    offset: int
    size: int
    auxi: bytes
    kiwi: bytes
    is_joined: bool  # the first of another file, which was appended to this one


@dataclass
class Chunks:
    kept: dict[bytes, bytes] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)


def read_chunks(blob: Blob, order: str) -> Chunks:
    found = Chunks()
    unknown: dict[bytes, int] = {}
    kept, offset, is_joined = found.kept, 12, False
    for _ in range(MAX_CHUNKS):
        if offset >= blob.size or _is_tag(blob, offset):
            break
        if not _is_chunk(blob, order, offset) or offset + 8 > blob.size:
            if found.blocks:
                warn(f"{blob.name}: its last {blob.size - offset:,} bytes are in no chunk, and are left out")
            break
        name, size = struct.unpack(order + "4sI", blob.read(offset, 8))
        offset += 8
        if name in RIFF_NAMES:
            offset, is_joined = offset + 4, True
            continue
        if name == b"data":
            if size == 0xFFFFFFFF and len(kept.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", kept[b"ds64"], 8)
            size = _true_size(blob, order, offset, size)
            found.blocks.append(
                Block(offset, size, kept.get(b"auxi", b""), kept.pop(b"kiwi", b""), is_joined)
            )
            is_joined = False
        elif name in _KEPT:
            content = blob.read(offset, min(size, _KEPT_BYTES))
            if name == b"fmt " and found.blocks and content[:16] != kept.get(name, content)[:16]:
                raise InputError(
                    f"{blob.name}: its rate or type changes at byte {offset - 8:,}; split the file there"
                )
            kept[name] = content
        elif name not in _KNOWN or (name == b"LIST" and blob.read(offset, 4) == b"wavl"):
            unknown[name] = unknown.get(name, 0) + size
        offset += size
        if size % 2 and blob.read(offset, 4) not in _KNOWN:  # some writers leave the padding out
            offset += 1
    else:
        raise InputError(f"{blob.name}: more than the limit of {MAX_CHUNKS:,} chunks")
    if not found.blocks:
        raise InputError(f"{blob.name}: a damaged WAV file: it has no data chunk")
    for name, size in list(unknown.items())[:5]:
        warn(f"{blob.name}: {size:,} bytes in chunks of the unknown kind {name.decode()!r} are left out")
    return found


def _is_tag(blob: Blob, offset: int) -> bool:
    """An ID3 tag, which music players append outside any chunk."""
    rest = blob.size - offset
    if rest > 1 << 24:
        return False
    head = blob.read(offset, 10)
    if head.startswith((b"ID3\2", b"ID3\3", b"ID3\4")):
        return rest - 10 - sum(byte << 7 * place for place, byte in enumerate(head[:5:-1])) in (0, 10, 128)
    return head.startswith(b"TAG") and rest == 128


def _is_chunk(blob: Blob, order: str, offset: int) -> bool:
    head = blob.read(offset, 8)
    if head[:4] in _KNOWN:
        return True
    if len(head) < 8:
        return False
    name, length = struct.unpack(order + "4sI", head)
    return name.strip().replace(b"_", b"").isalnum() and offset + 8 + length <= blob.size


def _samples_go_on(blob: Blob, offset: int, claimed: int) -> bool:
    """Whether the bytes past the claimed length are anywhere spread as those within it are."""

    def probes(start: int, stop: int) -> list[np.ndarray]:
        places = np.linspace(start, max(stop - _PROBE_BYTES, start), _PROBES).astype(np.int64).tolist()
        pieces = [np.frombuffer(blob.read(at, min(_PROBE_BYTES, stop - at)), np.uint8) for at in places]
        return [np.bincount(piece >> 4, minlength=16) / len(piece) for piece in pieces if np.ptp(piece)]

    within, beyond = probes(offset, offset + claimed), probes(offset + claimed, blob.size)
    if claimed < _PROBE_BYTES // 4 or not within:  # too little to compare with
        return bool(beyond)
    return any(np.abs(one - other).sum() < _UNLIKE for one in within for other in beyond)


def _true_size(blob: Blob, order: str, offset: int, claimed: int) -> int:
    """The length wraps round past 4 GB, and is 0 or stale in a file that was never closed.

    Padding after a correct length is not samples.
    """
    rest = blob.size - offset

    def is_end(size: int) -> bool:
        places = {offset + size, offset + size + size % 2}
        return any(at >= blob.size or _is_chunk(blob, order, at) or _is_tag(blob, at) for at in places)

    size = next(filter(is_end, range(claimed, rest + 1, 1 << 32)), None)
    if size is None:
        is_padded = 0 < claimed < rest and not _samples_go_on(blob, offset, claimed)
        size = claimed if is_padded else rest
    if size != claimed:
        warn(f"{blob.name}: its header claims {claimed:,} bytes of samples; reading the {size:,} that it has")
    return size
