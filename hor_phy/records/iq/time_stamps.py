"""Time stamps show gaps only where they fit the samples. Where they do not, a warning says so."""

import itertools
from dataclasses import replace

import numpy as np

from hor_phy.basics.errors import warn
from hor_phy.records.iq.capture import Capture

_GPS_WEEK_S = 604_800
_YEAR_S = 3.15e7  # a longer gap is a clock that was set


def lost_before_blocks(name: str, times_s: np.ndarray, counts: list[int]) -> list[int]:
    """A KiwiSDR stamps each block with the GPS time, or zero. Its true rate is not quite the header's."""
    lost, timed = [0] * len(counts), np.flatnonzero((times_s > 0) & (np.array(counts) > 0))
    if len(timed) < 4:
        return lost
    starts = np.cumsum([0, *counts])

    def steps(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps_s = (np.diff(times_s[blocks]) + _GPS_WEEK_S / 2) % _GPS_WEEK_S - _GPS_WEEK_S / 2
        return steps_s, np.diff(starts[blocks])

    period_s = np.median(np.divide(*steps(timed)))

    def blocks_late(blocks: np.ndarray) -> np.ndarray:
        steps_s, samples = steps(blocks)
        return (steps_s / period_s - samples) / np.array(counts)[blocks[:-1]]

    late = blocks_late(timed) if period_s > 0 else np.full(len(timed) - 1, -1.0)
    fits = np.abs(late) <= 0.5
    if fits.mean() < 0.5:
        warn(f"{name}: its time stamps do not fit its samples, and are not used, so gaps would not be seen")
        return lost
    # A stamp counts if a neighbour confirms it, or if it lies in order between two such stamps.
    is_trusted = np.append(fits, False) | np.append(False, fits)
    inner = slice(int(is_trusted.argmax()), len(fits) - int(is_trusted[::-1].argmax()))
    is_trusted[inner] |= (np.append(late > 0, False) & np.append(False, late > 0))[inner]
    trusted = timed[is_trusted]
    late = blocks_late(trusted)
    for before, block, blocks in zip(trusted[:-1], trusted[1:], late, strict=True):
        if blocks > 0.5:
            lost[block] = round(blocks * counts[before])
    if len(unfit := np.union1d(timed[~is_trusted], trusted[1:][late < -0.5])):
        more = f", and {len(unfit) - 1:,} more are like it" if len(unfit) > 1 else ""
        place = f"at sample {starts[unfit[0]]:,}"
        warn(f"{name}: the time stamp {place} does not fit the samples, and is not used{more}")
    if sum(lost) > starts[-1]:
        warn(
            f"{name}: its time stamps put {sum(lost) * period_s:.4g} s of gaps into "
            f"{starts[-1] * period_s:.4g} s of samples. If its clock was being set, time_s is wrong"
        )
    return lost


def drop_impossible_gaps(capture: Capture) -> None:
    """Time cannot run backwards, or jump by years. Windows still start anew at such a place."""
    segments = capture.segments
    jumps = [
        (later.original_start - later.start) - (earlier.original_start - earlier.start)
        for earlier, later in itertools.pairwise(segments)
    ]
    unfit = set()
    for at, jump in enumerate(jumps):
        rate_hz = capture.rate_hz_of(segments[at])
        is_first_row = at == 0 and segments[1].start == 1 and jump > capture.sample_count
        if jump < 0 or is_first_row or (rate_hz and jump > _YEAR_S * rate_hz):
            unfit.add(at)
        if at and jump and abs(jump + jumps[at - 1]) <= 0.01 * abs(jump):  # one wrong stamp, and back
            unfit |= {at - 1, at}
    if not unfit:
        return
    more = f", nor at {len(unfit) - 1:,} more" if len(unfit) > 1 else ""
    warn(
        f"{capture.name}: the time stamp at sample {segments[min(unfit) + 1].start:,} does not fit the "
        f"samples, so no time is counted as lost there{more}"
    )
    lost = segments[0].original_start - segments[0].start
    for at, jump in enumerate(jumps):
        lost += 0 if at in unfit else jump
        segments[at + 1] = replace(segments[at + 1], original_start=segments[at + 1].start + lost)
