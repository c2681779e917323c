"""Power per window of a capture of any size, in fixed memory and on several cores."""

import bisect
import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import ratio_to_db
from hor_phy.dsp.radiometer import BandFilter, add_energies, slice_lengths
from hor_phy.records.iq.capture import CHUNK_SAMPLES, Capture, Segment

Progress = Callable[[float], None]

MAX_KEPT_WINDOWS = 1 << 20
_TASK_SAMPLES, _TASK_WINDOWS = 1 << 21, 1 << 16
_WORKERS = min(os.cpu_count() or 1, 4)


@dataclass(frozen=True)
class Reading:
    """How to read a capture. `band_hz` is from the centre frequency, or on the air."""

    window: int
    remove_dc: bool = False
    band_hz: tuple[float, float] | None = None
    start: int = 0
    count: int | None = None
    left_out: tuple[range, ...] = ()  # samples that do not count in the DC that is removed


@dataclass(frozen=True)
class Windows:
    """Consecutive windows of one segment. Powers are shares of the full-scale power."""

    segment: Segment
    first_index: int
    first_sample: int
    powers: np.ndarray
    slice_powers: np.ndarray  # a row for each window


@dataclass(frozen=True)
class _Task:
    segment: Segment
    span: range
    dc: complex = 0
    band: BandFilter | None = None
    slices: int = 1


class PowerMeter:
    """Windows start anew after each gap or retune. The totals stand once `windows` has been gone through."""

    def __init__(self, capture: Capture, reading: Reading) -> None:
        self.capture, self.reading = capture, reading
        spans = capture.spans(reading.start, reading.count)
        self.sample_count = sum(len(span) for _, span in spans)
        self.segment_count = len(spans)
        bands = [self.band_in_cycles(segment) for segment, _ in spans]
        filters = {band: BandFilter(*band, capture.datatype.is_complex) for band in set(bands) if band}
        self.band = bands[0]
        self._filter = filters[self.band] if self.band else None
        self._spans = []
        for (segment, span), band in zip(spans, bands, strict=True):
            margin = filters[band].margin if band else 0
            settled = range(span.start + margin, span.stop - margin)
            self._spans.append((span, _Task(segment, settled, band=filters[band] if band else None)))
        counts = (len(task.span) // reading.window for _, task in self._spans)
        *self._first_windows, self.window_count = itertools.accumulate(counts, initial=0)
        if not self.window_count:
            longest = max(len(task.span) for _, task in self._spans)
            raise InputError(
                f"{capture.name}: --window {reading.window} is more than its {longest:,} samples"
                + (" between gaps" if len(spans) > 1 else "")
                + (" once the band filter has settled" if self.band else "")
            )
        self.mean_power = self.dc_power = math.nan

    @property
    def white_samples(self) -> float:
        """The shape of the Gamma law of a window's power in white Gaussian noise: the textbook's n."""
        if self._filter:
            return self._filter.independent_samples(self.reading.window)
        return self.reading.window * self.capture.datatype.parts / 2

    def samples_of(self, windows: range) -> range:
        """From the first sample of these windows to their last."""
        ends = []
        for index in (windows[0], windows[-1]):
            at = bisect.bisect_right(self._first_windows, index) - 1
            ends.append(
                self._spans[at][1].span.start + (index - self._first_windows[at]) * self.reading.window
            )
        return range(ends[0], ends[1] + self.reading.window)

    def as_windows(self, powers: np.ndarray) -> Iterator[Windows]:
        """`kept_powers` with their places again."""
        parts = np.split(powers, self._first_windows[1:])
        for (_, task), first, part in zip(self._spans, self._first_windows, parts, strict=True):
            if len(part):
                yield Windows(task.segment, first, task.span.start, part, part[:, None])

    def kept_spans(self) -> list[range]:
        """The samples that are read, between gaps and what is left out."""
        return [part for whole, _ in self._spans for part in _without(whole, self.reading.left_out)]

    def windows(self, progress: Progress = lambda share: None, slices: int = 1) -> Iterator[Windows]:
        window, lengths = self.reading.window, slice_lengths(self.reading.window, slices)
        passes, done = 2 if self.reading.remove_dc else 1, 0
        energy = dc_energy = 0.0
        index = measured = 0
        with ThreadPoolExecutor(_WORKERS) as pool:
            for whole, task in self._spans:
                total = 0j
                if self.reading.remove_dc:
                    kept = _without(whole, self.reading.left_out) or [whole]
                    for span in kept:
                        for part, _, part_total in self._run(pool, _Task(task.segment, span), _TASK_SAMPLES):
                            total += part_total
                            progress((done := done + len(part)) / (passes * self.sample_count))
                    task = replace(task, dc=total / sum(map(len, kept)))
                    dc_energy += abs(task.dc) ** 2 * len(whole)
                for part, energies, part_total in self._run(pool, replace(task, slices=slices), window):
                    energy += energies.sum()
                    total += part_total
                    measured += len(part)
                    if count := len(part) // window:
                        rows = energies[: count * slices].reshape(count, slices)
                        powers = (rows.sum(axis=1) if slices > 1 else rows[:, 0]) / window
                        slice_powers = rows / lengths if slices > 1 else powers[:, None]
                        yield Windows(task.segment, index, part.start, powers, slice_powers)
                        index += count
                    progress((done := done + len(part)) / (passes * self.sample_count))
                if not self.reading.remove_dc and task.span:
                    dc_energy += abs(total) ** 2 / len(task.span)
        self.mean_power, self.dc_power = energy / measured, dc_energy / measured
        progress(1.0)
        self.capture.warn_of_levels()
        self._warn_of_dc(measured)

    def kept_powers(self, progress: Progress = lambda share: None) -> np.ndarray:
        """The powers as one array, of up to MAX_KEPT_WINDOWS."""
        return self.kept_slices(1, progress)[0]

    def kept_slices(self, slices: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """`kept_powers`, and a row for each of them with the powers of its slices."""
        if self.window_count > MAX_KEPT_WINDOWS:
            warn(f"{self.capture.name}: only its first {MAX_KEPT_WINDOWS:,} windows enter the statistics")
        kept = [each for each in self.windows(progress, slices) if each.first_index < MAX_KEPT_WINDOWS]
        powers = np.concatenate([each.powers for each in kept])[:MAX_KEPT_WINDOWS]
        if slices == 1:
            return powers, powers[:, None]
        return powers, np.concatenate([each.slice_powers for each in kept])

    def _run(
        self, pool: ThreadPoolExecutor, task: _Task, window: int
    ) -> Iterable[tuple[range, np.ndarray, complex]]:
        """In order, with only a few parts under way at a time."""
        step = window * min(max(_TASK_SAMPLES // window, 1), _TASK_WINDOWS)
        under_way: deque[Future] = deque()
        for start in task.span[::step]:
            part = range(start, min(start + step, task.span.stop))
            under_way.append(pool.submit(self._measure, task, part, window))
            if len(under_way) > 2 * _WORKERS:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()

    def _measure(self, task: _Task, part: range, window: int) -> tuple[range, np.ndarray, complex]:
        energies, total = np.zeros(-(-len(part) // window) * task.slices), 0j
        margin = task.band.margin if task.band else 0
        for start in part[::CHUNK_SAMPLES]:
            samples = self.capture.read(start - margin, min(CHUNK_SAMPLES, part.stop - start) + 2 * margin)
            if task.dc:
                samples -= task.dc if self.capture.datatype.is_complex else task.dc.real
            if task.band:
                samples = task.band.apply(samples)
            total += add_energies(samples, start - part.start, window, energies, task.slices)
        return part, energies, total

    def band_in_cycles(self, segment: Segment) -> tuple[float, float] | None:
        if self.reading.band_hz is None:
            return None
        capture, (low_hz, high_hz) = self.capture, self.reading.band_hz
        if (rate_hz := capture.rate_hz_of(segment)) is None:
            raise InputError(
                f"{capture.name}: --band needs the sample rate, which it lacks; give --sample-rate"
            )
        top_hz = rate_hz / 2
        bottom_hz = -top_hz if capture.datatype.is_complex else 0.0
        for centre_hz in (0.0, segment.frequency_hz or 0.0):
            if bottom_hz <= low_hz - centre_hz and high_hz - centre_hz <= top_hz:
                return (low_hz - centre_hz) / (2 * top_hz), (high_hz - centre_hz) / (2 * top_hz)
        tuned = f" from its centre at {segment.frequency_hz:g} Hz" if segment.frequency_hz else ""
        raise InputError(
            f"{capture.name}: --band {low_hz:g}:{high_hz:g} lies outside its {bottom_hz:g} to {top_hz:g} "
            f"Hz{tuned}"
        )

    def _warn_of_dc(self, samples: int) -> None:
        chance = 20 * self.segment_count / samples  # what the mean of noise alone could come to
        if self.mean_power == 0:
            warn(f"{self.capture.name}: its power is zero throughout")
        elif not self.reading.remove_dc and self.dc_power > max(0.02, chance) * self.mean_power:
            share = self.dc_power / self.mean_power
            warn(f"{self.capture.name}: {share:.0%} of its power is DC, which --remove-dc would take out")


def _without(whole: range, holes: tuple[range, ...]) -> list[range]:
    """The holes are in order."""
    inside = [hole for hole in holes if hole.start < whole.stop and hole.stop > whole.start]
    starts = [whole.start, *(hole.stop for hole in inside)]
    stops = [*(hole.start for hole in inside), whole.stop]
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]


@dataclass(frozen=True)
class Levels:
    """dBm where a calibration says what 0 dBFS is, and otherwise dBFS."""

    full_scale_dbm: float | None = None
    calibration: dict[str, Any] | None = None

    @property
    def unit(self) -> str:
        return "dBFS" if self.full_scale_dbm is None else "dBm"

    def of(self, power: Any) -> Any:
        return ratio_to_db(power) + (self.full_scale_dbm or 0.0)

    def both(self, name: str, power: float) -> dict[str, float | None]:
        level_dbm = None if self.full_scale_dbm is None else self.of(power)
        return {f"{name}_dbfs": ratio_to_db(power), f"{name}_dbm": level_dbm}
