"""One channel of an IQ file, whatever its format, in units of full scale."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.errors import InputError
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Storage, warn

CHUNK_SAMPLES = 1 << 17
PLUTO_FULL_SCALE = 2048
_ABSURD = 1e15
_RAIL = 1.0 - 2.0**-11  # the top code of a 12-bit converter, wherever its bits lie in the word


@dataclass(frozen=True)
class Request:
    """What the user says of a file. `member` is the part after the colon in FILE.mat:variable."""

    member: str | None = None
    datatype: Datatype | None = None
    channel: int = 0

    def pairs_up(self, lanes: int) -> bool:
        """Whether neighbouring real lanes, which a file does not explain, are I and Q."""
        return lanes == 2 if self.datatype is None else self.datatype.is_complex and lanes % 2 == 0


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap or retune. `original_start` counts the samples lost before it too."""

    start: int
    original_start: int
    frequency_hz: float | None = None


@dataclass
class Capture:
    """Samples come as complex64, or complex128 from wider types; a real-valued file gives floats."""

    name: str
    container: str
    datatype: Datatype
    storage: Storage
    channels: int = 1
    channel: int = 0
    sample_rate_hz: float | None = None
    segments: list[Segment] = field(default_factory=lambda: [Segment(0, 0)])
    full_scale: float | None = None  # in stored units; None is the datatype's own
    first_index: int = 0  # SigMF's core:offset
    metadata: dict[str, Any] = field(default_factory=dict)  # SigMF's global object
    plain_file: Path | None = None  # the file, if it holds samples and nothing else
    checksum: tuple[Blob, str] | None = None
    gains: tuple[np.ndarray, np.ndarray] | None = None  # from each of these samples on, this factor

    def __post_init__(self) -> None:
        self._lock = threading.Lock()
        self._peak = 0.0
        self._values_at_rail = self._values_read = 0

    @property
    def sample_count(self) -> int:
        return self.storage.count

    @property
    def frequency_hz(self) -> float | None:
        return self.segments[0].frequency_hz

    def spans(self, start: int = 0, count: int | None = None) -> list[tuple[Segment, range]]:
        """The samples of each segment that lie in the given stretch."""
        stretch = self._stretch(start, count)
        stops = [*(segment.start for segment in self.segments[1:]), self.sample_count]
        spans = [
            (segment, range(max(segment.start, stretch.start), min(stop, stretch.stop)))
            for segment, stop in zip(self.segments, stops, strict=True)
        ]
        return [(segment, span) for segment, span in spans if span]

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """A new array, shorter where the file ends. Any thread may call this."""
        stretch = self._stretch(start, count)
        stored = self.storage.read(start, len(stretch))
        with np.errstate(all="ignore"):
            values = stored.astype(np.result_type(self.datatype.component, np.float32), copy=False)
            if self.datatype.zero:
                values -= self.datatype.zero
            if (full_scale := self.full_scale or self.datatype.full_scale) != 1.0:
                values *= 1.0 / full_scale
            self._inspect(values, start, full_scale)
            if self.gains is not None:
                starts, factors = self.gains
                first, stop = starts.searchsorted([start, stretch.stop - 1], "right")
                lengths = np.diff([start, *starts[first:stop], stretch.stop])
                values *= np.repeat(factors[first - 1 : stop], lengths)[:, None]
        if self.datatype.is_complex:
            return values.view(np.result_type(values.dtype, np.complex64))[:, 0]
        return values[:, 0]

    def chunks(self, start: int = 0, count: int | None = None) -> Iterator[np.ndarray]:
        """The samples in order, and then the warnings that they call for."""
        stretch = self._stretch(start, count)
        for first in stretch[::CHUNK_SAMPLES]:
            yield self.read(first, min(CHUNK_SAMPLES, stretch.stop - first))
        self.warn_of_levels()

    def verify_checksum(self, progress: Callable[[float], None] = lambda share: None) -> None:
        if self.checksum is None:
            return
        blob, expected = self.checksum
        digest, done = hashlib.sha512(), 0
        for block in blob.blocks():
            digest.update(block)
            progress((done := done + len(block)) / blob.size)
        if digest.hexdigest() != expected.lower():
            raise InputError(
                f"{self.name}: wrong checksum: the samples do not match core:sha512, so they were damaged, "
                "cut or changed. To read them anyway, remove that key from the metadata"
            )

    @property
    def clipped_share(self) -> float:
        """Of the I and Q values read so far. Floats that pass beyond full scale were not clipped there."""
        if not self.datatype.is_integer and (self._peak > 1.001 or self._values_at_rail < 3):
            return 0.0
        return self._values_at_rail / max(self._values_read, 1)

    def warn_of_levels(self) -> None:
        """Name clipping, or a doubtful full scale, in the samples read so far."""
        if self.datatype.is_integer and self._peak > 1.001:
            warn(f"{self.name}: values reach {self._peak:.3g} times the full scale that was given")
        elif self.clipped_share:
            warn(
                f"{self.name}: clipping: {100 * self.clipped_share:.2g}% of the values are at full scale, "
                "so strong signals read low"
            )
        counts = self._peak * self.datatype.full_scale
        is_unscaled_i16 = self.datatype.component.str[1:] == "i2" and self.full_scale is None
        if is_unscaled_i16 and self.gains is None and 0 < counts <= PLUTO_FULL_SCALE:
            at_rail = "; at that scale it is clipped" if counts >= PLUTO_FULL_SCALE - 1 else ""
            warn(
                f"{self.name}: no value passes 12 bits. If these are a Pluto's raw counts, dBFS reads "
                f"24.1 dB low, and the full scale is {PLUTO_FULL_SCALE}{at_rail}"
            )

    def _stretch(self, start: int, count: int | None) -> range:
        if not 0 <= start < self.sample_count or (count is not None and count < 1):
            raise InputError(f"{self.name}: no samples from {start:,} on; it has {self.sample_count:,}")
        return range(start, self.sample_count if count is None else min(start + count, self.sample_count))

    def _inspect(self, values: np.ndarray, start: int, full_scale: float) -> None:
        peak = max(float(values.max()), -float(values.min()))
        if not peak < _ABSURD:
            row = int(np.argmin((np.abs(values) < _ABSURD).all(axis=1)))
            value = next(value for value in values[row] if not abs(value) < _ABSURD)
            what = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:.1e}"
            guess = f". Is it really {self.datatype.name}? A wrong sample type shows as NaN or huge values"
            raise InputError(
                f"{self.name}: sample {start + row:,} is {what}{guess if self.plain_file else ''}"
            )
        rail = min(_RAIL, 1.0 - 1.0 / full_scale) if self.datatype.is_integer else _RAIL
        may_be_clipped = peak >= rail and (peak <= 1.001 or self.datatype.is_integer)
        at_rail = np.count_nonzero(np.abs(values) >= rail) if may_be_clipped else 0
        with self._lock:
            self._peak = max(self._peak, peak)
            self._values_at_rail += int(at_rail)
            self._values_read += values.size


def add_segment(segments: list[Segment], new: Segment) -> None:
    """Append it, unless it only carries on from the last one."""
    if segments and segments[-1].start == new.start:
        segments.pop()
    last = segments[-1] if segments else None
    if (
        last is None
        or last.frequency_hz != new.frequency_hz
        or last.original_start - last.start != new.original_start - new.start
    ):
        segments.append(new)
