"""One channel of an IQ file, whatever its format, in units of full scale."""

import functools
import hashlib
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.dsp.radiometer import largest_magnitude
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Storage

CHUNK_SAMPLES = 1 << 18
PLUTO_FULL_SCALE = 2048
_ABSURD = 1e15
_BEYOND_ANY_PEAK = 16.0  # noise of unit power, as simulations write it, stays below this
_RAIL = 1.0 - 2.0**-11  # the top code of a 12-bit converter, wherever its bits lie in the word


@dataclass(frozen=True)
class Request:
    """What the user says of a file. `member` is the part after the colon in FILE:name."""

    member: str | None = None
    datatype: Datatype | None = None
    channel: int = 0
    skip_bytes: int = 0
    sample_rate_hz: float | None = None
    is_real: bool = False  # each lane is a channel of its own
    has_scale: bool = False  # the user gave --full-scale
    has_channel: bool = False  # the user chose `channel`
    join: str | None = None  # an array's "rows" or "columns" are buffers

    @property
    def says_counts(self) -> bool:
        return self.has_scale or bool(self.datatype and self.datatype.is_integer)

    def instead_of(self, label: Datatype, name: str) -> Datatype:
        """The user's word counts before the file's."""
        if self.datatype and self.datatype != label:
            warn(f"{name}: says {label.name}, but is read as {self.datatype.name}, as --format asks")
        return self.datatype or label

    def pairs_up(self, lanes: int) -> bool:
        """Whether neighbouring real lanes, which a file does not explain, are I and Q."""
        if self.is_real:
            return False
        return lanes == 2 if self.datatype is None else self.datatype.is_complex and lanes % 2 == 0


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap, retune or change of rate. `original_start` counts lost samples too."""

    start: int
    original_start: int
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None  # where it is not the capture's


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
        self._peak = self._energy_beyond = 0.0
        self._has_counts = False
        self._values_at_rail = self._values_read = 0

    @property
    def sample_count(self) -> int:
        return self.storage.count

    @property
    def frequency_hz(self) -> float | None:
        return self.segments[0].frequency_hz

    @property
    def steady_rate_hz(self) -> float | None:
        """The sample rate, if one holds throughout."""
        return None if any(segment.sample_rate_hz for segment in self.segments) else self.sample_rate_hz

    def rate_hz_of(self, segment: Segment) -> float | None:
        return segment.sample_rate_hz or self.sample_rate_hz

    @functools.cached_property
    def start_times_s(self) -> dict[Segment, float]:
        """From the first sample, gaps included."""
        lengths_s = (
            (following.original_start - segment.original_start) / (self.rate_hz_of(segment) or math.nan)
            for segment, following in itertools.pairwise(self.segments)
        )
        return dict(zip(self.segments, itertools.accumulate(lengths_s, initial=0.0), strict=True))

    def scale_by(self, factor: float) -> None:
        """Make each stored unit count as this much. Integers still clip at their own rails."""
        if self.datatype.is_integer:
            self.gains = np.array([0]), np.array([factor * self.datatype.full_scale])
        elif factor != 1:
            self.full_scale = 1 / factor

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
        self.warn_of_clipping()
        if "hor:format" in self.metadata:
            return
        is_too_strong = self._peak > _BEYOND_ANY_PEAK or self._energy_beyond > 1.01 * self._values_read
        if self._peak > 1.001 and (self.datatype.is_integer or self.full_scale):
            warn(f"{self.name}: values reach {self._peak:.3g} times the full scale; check --full-scale")
        elif is_too_strong or self._has_counts:
            warn(
                f"{self.name}: values reach {self._peak:.4g}, where full scale is 1, which is more than a "
                f"receiver gives. Raw counts need --full-scale: {PLUTO_FULL_SCALE} for 12 bits, 32768 for 16"
            )
        if self.full_scale is not None or self.gains is not None or not self.datatype.is_integer:
            return
        counts, word_bits = self._peak * self.datatype.full_scale, 8 * self.datatype.component.itemsize
        widths = {16: (12,), 32: (12, 16, 24)}.get(word_bits, ())
        if bits := next((bits for bits in widths if 0 < counts <= 2 ** (bits - 1)), None):
            whose = "a Pluto's raw counts" if bits == 12 else f"a {bits}-bit converter's counts"
            at_rail = "; at that scale it is clipped" if counts >= 2 ** (bits - 1) - 1 else ""
            warn(
                f"{self.name}: no value passes {bits} bits. If these are {whose}, dBFS reads "
                f"{6.0206 * (word_bits - bits):.1f} dB low, and needs --full-scale {2 ** (bits - 1)}{at_rail}"
            )

    def warn_of_clipping(self) -> None:
        if self._peak <= 1.001 and self.clipped_share:
            warn(
                f"{self.name}: clipping: {100 * self.clipped_share:.2g}% of the values are at full scale, "
                "so strong signals read low"
            )

    def _stretch(self, start: int, count: int | None) -> range:
        if not 0 <= start < self.sample_count or (count is not None and count < 1):
            raise InputError(f"{self.name}: no samples from {start:,} on; it has {self.sample_count:,}")
        return range(start, self.sample_count if count is None else min(start + count, self.sample_count))

    def _inspect(self, values: np.ndarray, start: int, full_scale: float) -> None:
        peak = largest_magnitude(values)
        if not peak < _ABSURD:
            row = int(np.argmin((np.abs(values) < _ABSURD).all(axis=1)))
            value = next(value for value in values[row] if not abs(value) < _ABSURD)
            what = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:.1e}"
            guess = (
                f". Is it really {self.datatype.name}? A wrong type (--format) or a header (--skip-bytes) "
                "shows as NaN or huge values"
            )
            raise InputError(
                f"{self.name}: sample {start + row:,} is {what}{guess if self.plain_file else ''}"
            )
        rail = min(_RAIL, 1.0 - 1.0 / full_scale) if self.datatype.is_integer else _RAIL
        may_be_clipped = peak >= rail and (peak <= 1.001 or self.datatype.is_integer)
        at_rail = np.count_nonzero(np.abs(values) >= rail) if may_be_clipped else 0
        energy, has_counts = 0.0, False
        if 1.001 < peak <= _BEYOND_ANY_PEAK and not self.datatype.is_integer:
            numbers = values.ravel()
            energy = float(np.einsum("i,i", numbers, numbers))
            has_counts = (
                len(numbers) >= 64 and np.count_nonzero(numbers[:256]) > 8 and not (numbers[:256] % 1).any()
            )
        with self._lock:
            self._energy_beyond += energy
            self._has_counts |= has_counts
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
        or (last.frequency_hz, last.sample_rate_hz) != (new.frequency_hz, new.sample_rate_hz)
        or last.original_start - last.start != new.original_start - new.start
    ):
        segments.append(new)
