"""What a file's bytes say of their own type, and of a header before them. Without good evidence, nothing."""

import re

import numpy as np

from hor_phy.basics.errors import warn
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob

PROBE_BYTES = 1 << 16
_FEWEST_BYTES = 1024
_FEWEST_WORDS = 12  # different ones: a clean constellation has too few to tell by
_HEADER_BYTES = 512
_MAGICS = (b"RIFF", b"RF64", b"\x93NUMPY", b"BLUE", b"{TYPE", b"<?xml", b"MATLAB", b"\x89HDF")
_TEXT = re.compile(rb"[ -~\t\r\n]+")


def likely_component(data: bytes) -> np.dtype | None:
    """The type of the numbers in these bytes, which start at a sample."""
    rows = np.frombuffer(data[: len(data) // 16 * 16], np.uint8).reshape(-1, 16)
    octets = rows[rows.any(axis=1)].ravel()  # silence fits every type
    if len(octets) < _FEWEST_BYTES or len(np.unique(octets.view("u4"))) < _FEWEST_WORDS:
        return None
    for name in ("<f4", "<f8", ">f4", ">f8"):
        if _are_floats(octets, np.dtype(name)):
            return np.dtype(name)
    for order, size in (("<", 4), (">", 4), ("<", 2), (">", 2), ("<", 1)):
        lanes = octets.reshape(-1, max(size, 2)).T[:: 1 if order == "<" else -1]  # lowest byte first
        if _are_integers(lanes, size):
            kind = _signedness(lanes[-1], size)
            return np.dtype(f"{order}{kind}{size}") if kind else None
    return None


def _sane_share(numbers: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        sizes = np.abs(numbers[numbers != 0])
        return float(np.mean((sizes > 1e-18) & (sizes < 1e11))) if len(sizes) else 0.0


def _are_floats(octets: np.ndarray, dtype: np.dtype) -> bool:
    numbers = np.unique(octets.view(f"u{dtype.itemsize}")).view(dtype)
    if min(_sane_share(numbers), _sane_share(octets.view(dtype))) < 0.99:
        return False
    # Doubles that hold few bits pass for every other float.
    low_words = octets.view("u4")[int(dtype.str[0] == ">") :: 2]
    if dtype.itemsize == 4 and len(np.unique(low_words)) < 4:
        return False
    # Integers near half scale pass too, but as lopsided floats, or wherever one starts.
    with np.errstate(all="ignore"):
        sides = [
            np.median(np.abs(side)) for side in (numbers[numbers > 0], numbers[numbers < 0]) if len(side)
        ]
    return (
        len(sides) == 2 and max(sides) / 8 < min(sides) and _sane_share(np.roll(octets, 2).view(dtype)) < 0.9
    )


def _shares(lane: np.ndarray, bins: int) -> np.ndarray:
    return np.bincount(lane // (256 // bins), minlength=bins) / len(lane)


def _is_uniform(lane: np.ndarray) -> bool:
    return bool(np.abs(8 * _shares(lane, 8) - 1).max() < 0.4)


def _extends_sign(low: np.ndarray, high: np.ndarray) -> bool:
    is_negative = low > 127
    return bool(min(np.mean((high == 255) & is_negative), np.mean((high == 0) & ~is_negative)) > 0.3) and (
        np.isin(high, (0, 255)).mean() > 0.95
    )


def _are_integers(lanes: np.ndarray, size: int) -> bool:
    """The low bytes of a wide number are evenly spread, or else the high ones only repeat their sign."""
    if size == 1:
        is_alike = np.abs(_shares(lanes[0], 16) - _shares(lanes[1], 16)).sum() < 0.3
        return bool(is_alike) and min(len(np.unique(lane)) for lane in lanes) > 4
    if _is_uniform(lanes[-1][::2]) or _is_uniform(lanes[-1][1::2]):
        return False
    steps = [(lanes[at - 1], lanes[at]) for at in range(max(size - 2, 1), size)]
    return np.ptp(lanes[-1]) > 0 and all(_is_uniform(low) or _extends_sign(low, high) for low, high in steps)


def _signedness(top_bytes: np.ndarray, size: int) -> str:
    """A signal crowds round its zero, and under the wrong sign round the rails."""
    signed, unsigned = top_bytes.view(np.int8) / 128, top_bytes / 128 - 1
    for kind, values, other in (("i", signed, unsigned), ("u", unsigned, signed)):
        power = np.mean(values**2)
        is_peaked = np.mean(np.abs(values) <= max(np.sqrt(power) / 2, 1 / 128)) > 0.15
        codes = np.abs(128 * values + 0.5)  # a clipped signal, under the wrong sign, has a spike at zero
        is_spike = size == 1 and power > 2e-4 and np.sum(codes < 1) > 4 * np.sum((codes > 1) & (codes < 2))
        if not is_spike and power < 0.17 and np.mean(other**2) > 0.45 and is_peaked:
            return kind
    return ""


def doubt_label(name: str, datatype: Datatype, data: bytes, is_sign_only: bool = False) -> None:
    """Warn if these bytes from among the samples are clearly of another type."""
    likely, stated = likely_component(data), datatype.component
    if likely is None or likely == stated:
        return
    if is_sign_only and not (likely.str[::2] == stated.str[::2] and "f" not in (likely.kind, stated.kind)):
        return
    other = Datatype(likely, datatype.is_complex).name
    if likely == stated.newbyteorder():
        advice = (
            "are in the other byte order, or follow a header of odd length. Pass over a header with "
            f"--skip-bytes; without one, give --format {other}"
        )
    else:
        advice = f"look like {other}; if they are, give --format {other}"
    warn(f"{name}: read as {datatype.name}, but its bytes {advice}")


def has_header(blob: Blob, component: np.dtype | None) -> bool:
    """Whether the start is text, a known signature, or numbers unlike all that follow."""
    data = blob.read(0, PROBE_BYTES)
    if data.startswith(_MAGICS):
        return True
    if (text := _TEXT.match(data)) and re.search(rb"[A-Z][a-z]{3}|[A-Z]{4}|[a-z]{4}", text[0]):
        later = blob.read(max(text.end(), blob.size // 2), 4096)
        if text.end() > 8 + 2 * max(map(len, _TEXT.findall(later)), default=0) and len(set(text[0])) > 5:
            return len(later) > 0
    if component is None or len(data) < 4 * _HEADER_BYTES:
        return False
    with np.errstate(all="ignore"):
        numbers = np.frombuffer(data, component, len(data) // component.itemsize).astype(np.float64)
        sizes = np.abs(numbers - Datatype(component, False).zero)
        head, body = np.split(sizes, [_HEADER_BYTES // component.itemsize])
        # An integer field, read as a float, is tiny.
        if component.kind == "f" and np.any((head > 0) & (head < 1e-30)) and body.min() > 1e-20:
            return True
        return bool(head.max() > 5 * body.max() > 0 and np.median(head) < 3 * np.median(body))


def doubt_start(blob: Blob, datatype: Datatype) -> None:
    if has_header(blob, datatype.component):
        warn(
            f"{blob.name}: its first bytes are unlike the samples that follow, but are read as samples. "
            "If they are a header, give its length with --skip-bytes"
        )
