"""What does not belong in a capture of noise: a settling start, a burst, a dropout or a run of zeros.

The rule reads slices that are shorter than a window, since only its duration tells a burst from an impulse
of heavy-tailed noise. Every limit comes from the noise's own spread, so colour and drift are kept too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from hor_phy.dsp.radiometer import add_energies, slice_lengths
from hor_phy.records.iq.storage import runs_of

START, BURST, DROPOUT, ZEROS = "settling start", "burst", "dropout", "zeros"
_SLICE_SAMPLES = 16  # independent ones
_MOST_SLICES, _FEWEST_SLICES = 1 << 18, 36
_SPAN = 9  # slices in the running median, so five of them must be off
_SPREADS = 7.0
_LEAST_CHANGE_DB = 0.5
_CHANCE = 1e-4  # that noise alone passes one test, anywhere in the capture
_START_SLICES, _START_STEP_DB = 4, 3.0
_STILL_SLICES = 32
_ROUNDS = 3
_DESCRIBED = 3
_MOST_DROPOUT_SHARE = 0.2  # any more may be the noise itself, between signals
_DB_PER_SHARE = 10 / math.log(10)


@dataclass(frozen=True)
class Stretch:
    """`excess_db` is the mean power of its windows over that of the other ones."""

    kind: str
    windows: range
    excess_db: float


@dataclass(frozen=True)
class NoiseUse:
    """In a notice's words: the `noise`, the `result` that it sets, and the option that keeps all of it."""

    noise: str
    result: str
    keep_option: str
    fewest_windows: int = 1


def slices_per_window(windows: int, independent_samples: float) -> int:
    """For that many windows, each worth `independent_samples`."""
    return max(min(int(independent_samples / _SLICE_SAMPLES), _MOST_SLICES // windows), 1)


def find_stretches(slice_powers: np.ndarray, independent_samples: float) -> list[Stretch]:
    """`slice_powers` has a row for each window. A window goes if any of its slices does not belong."""
    windows, slices = slice_powers.shape
    group = 1  # windows in a slice, where they are short or many
    if slices == 1:
        group = max(math.ceil(_SLICE_SAMPLES / independent_samples), math.ceil(windows / _MOST_SLICES))
    starts = np.arange(0, slice_powers.size, group)
    powers = np.add.reduceat(slice_powers.ravel(), starts) / np.diff(starts, append=slice_powers.size)
    white_spread_db = _DB_PER_SHARE / math.sqrt(independent_samples * group / slices)
    is_zero, is_loud, is_quiet = (
        np.repeat(mask, group)[: slice_powers.size].reshape(windows, slices).any(axis=1)
        for mask in _sort_slices(powers, white_spread_db)
    )
    is_odd = is_zero | is_loud | is_quiet
    if is_odd.all():  # no window is free of them, so they are part of this noise
        return []
    window_powers = slice_powers.mean(axis=1)
    usual_power = window_powers[~is_odd].mean()
    stretches = []
    for first, stop in runs_of(is_odd).tolist():
        if is_zero[first:stop].mean() >= 0.5:
            kind = ZEROS
        elif first == 0:
            kind = START
        else:
            kind = BURST if is_loud[first:stop].any() else DROPOUT
        with np.errstate(divide="ignore", invalid="ignore"):
            excess_db = 10 * np.log10(window_powers[first:stop].mean() / usual_power)
        stretches.append(Stretch(kind, range(first, stop), float(excess_db)))
    return stretches


def stretches_in(samples: np.ndarray, window: int) -> list[Stretch]:
    """Of complex samples in memory. Those after the last whole window are not looked at."""
    windows = len(samples) // window
    slices = slices_per_window(windows, window)
    energies = np.zeros(windows * slices)
    add_energies(samples[: windows * window], 0, window, energies, slices)
    return find_stretches(energies.reshape(windows, slices) / slice_lengths(window, slices), window)


def kept_windows(stretches: list[Stretch], windows: int) -> np.ndarray:
    """True for each window outside them."""
    is_kept = np.ones(windows, bool)
    for stretch in stretches:
        is_kept[stretch.windows.start : stretch.windows.stop] = False
    return is_kept


def keep_or_leave_out(
    stretches: list[Stretch],
    windows: int,
    samples_of: Callable[[range], range],
    use: NoiseUse,
    keeps_all: bool,
) -> tuple[np.ndarray, str]:
    """Whether each window counts, and the notice that says so. `samples_of` gives some windows' samples."""
    found = f"{use.noise}: {_describe(stretches, samples_of, windows)}"
    every, steady = np.ones(windows, bool), kept_windows(stretches, windows)
    if keeps_all:
        return every, f"{found}. That is kept, as {use.keep_option} asks, and bears on {use.result}"
    if steady.sum() < use.fewest_windows:
        return every, f"{found}. Too little else is left, so that is kept, and bears on {use.result}"
    return steady, f"{found}. That is left out of {use.result}; {use.keep_option} keeps it"


def _describe(stretches: list[Stretch], samples_of: Callable[[range], range], windows: int) -> str:
    parts = []
    for stretch in stretches[:_DESCRIBED]:
        span, what = samples_of(stretch.windows), "zeros, or one constant value"
        if stretch.kind != ZEROS:
            what = f"a {stretch.kind}, {stretch.excess_db:+.1f} dB"
        parts.append(f"samples {span.start:,} to {span.stop - 1:,} ({what})")
    if len(stretches) > _DESCRIBED:
        parts.append(f"and {len(stretches) - _DESCRIBED:,} more")
    odd = sum(len(stretch.windows) for stretch in stretches)
    return f"{100 * odd / windows:.3g}% of it is not steady noise: {'; '.join(parts)}"


def _sort_slices(powers: np.ndarray, white_spread_db: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which slices are zeros, which are too loud, and which are too quiet."""
    is_zero = _zero_runs(powers)
    is_loud, is_quiet = np.zeros((2, len(powers)), bool)
    if not powers[~is_zero].any():
        return is_zero, is_loud, is_quiet
    levels_db = 10 * np.log10(np.maximum(powers, powers[powers > 0].min()))
    for _ in range(_ROUNDS):  # a long, weak burst widens the spread, and can hide a short one
        places = np.flatnonzero(~(is_zero | is_loud | is_quiet))
        signs = _departures(levels_db[places], white_spread_db)
        if not signs.any():
            break
        is_loud[places[signs > 0]] = True
        is_quiet[places[signs < 0]] = True
    if is_quiet.sum() > _MOST_DROPOUT_SHARE * np.count_nonzero(~is_zero):
        is_quiet[:] = False
    # A switching-on spike is as short as an impulse, but the highest impulse would seldom come first.
    later_db = levels_db[_START_SLICES:][~is_loud[_START_SLICES:]]
    if len(later_db) >= _FEWEST_SLICES:
        spikes = np.flatnonzero(levels_db[:_START_SLICES] > later_db.max() + _START_STEP_DB)
        is_loud[: spikes.max(initial=-1) + 1] = True
    return is_zero, is_loud, is_quiet


def _zero_runs(powers: np.ndarray) -> np.ndarray:
    """Noise below a converter's lowest bit has runs of zeros too, which are many and short."""
    is_still = powers == 0
    # Zeros become another constant once DC is removed, or where the samples are unsigned.
    for first, stop in runs_of(np.abs(np.diff(powers)) < 1e-6 * powers[1:]).tolist():
        if stop - first >= _STILL_SLICES:
            is_still[first : stop + 1] = True
    runs, is_zero = runs_of(is_still), np.zeros(len(powers), bool)
    most_starts = len(runs) + 2 * math.sqrt(len(runs))
    zero_chance = min(most_starts / (np.count_nonzero(~is_still) + 1), 1.0)
    lengths = runs[:, 1] - runs[:, 0]
    for first, stop in runs[len(runs) * zero_chance ** (lengths - 1) < _CHANCE].tolist():
        is_zero[max(first - 1, 0) : stop + 1] = True  # the slices beside it are partly zero
    return is_zero


def _departures(levels_db: np.ndarray, white_spread_db: float) -> np.ndarray:
    """+1 where the level stays too high, and −1 too low. Each step triples the slices, for weaker changes."""
    signs = np.zeros(len(levels_db), int)
    size, spread_db = 1, 1.25 * white_spread_db / math.sqrt(_SPAN)  # of a median, in white noise
    while len(places := np.flatnonzero(signs == 0)) >= _FEWEST_SLICES * size:
        places = places[: len(places) // size * size].reshape(-1, size)
        series_db = levels_db[places].mean(axis=1)
        spans = sliding_window_view(np.pad(series_db, _SPAN // 2, "symmetric"), _SPAN)
        medians_db = np.partition(spans, _SPAN // 2)[:, _SPAN // 2]
        centre_db = np.median(medians_db)
        spread_db = max(spread_db, 1.4826 * float(np.median(np.abs(medians_db - centre_db))))
        for sign in (-1, 1):
            is_off = _raised(sign * (series_db - centre_db), sign * (medians_db - centre_db), spread_db)
            signs[places[is_off]] = sign
        size, spread_db = 3 * size, spread_db / math.sqrt(3)
    return signs


def _raised(series_db: np.ndarray, medians_db: np.ndarray, spread_db: float) -> np.ndarray:
    """The runs above one spread whose peak is more than the rest of the noise can explain."""
    limit_db = max(_SPREADS * spread_db, _LEAST_CHANGE_DB)
    is_suspect = _runs_reaching(medians_db, spread_db, limit_db)
    if not is_suspect.any() or is_suspect.all():
        return np.zeros(len(series_db), bool)
    count, majority = len(series_db), _SPAN // 2 + 1
    # Impulses fall side by side by chance, whatever their distribution.
    share = special.betaincinv(majority, majority, _CHANCE / count)
    impulses_db = np.quantile(series_db[~is_suspect], 1 - share)
    # A level that wanders has a tail of its own, which is extended here as a power law.
    tenth_db, hundredth_db = np.quantile(medians_db[~is_suspect], [0.9, 0.99])
    wandering_db = hundredth_db + (hundredth_db - tenth_db) * math.log10(0.01 * count / _CHANCE)
    return _runs_reaching(medians_db, spread_db, max(limit_db, impulses_db, wandering_db))


def _runs_reaching(medians_db: np.ndarray, edge_db: float, peak_db: float) -> np.ndarray:
    """With one slice more at each end, where a burst may begin."""
    is_in = np.zeros(len(medians_db), bool)
    if medians_db.max() > peak_db:
        runs = runs_of(medians_db > edge_db)
        for first, stop in runs[np.maximum.reduceat(medians_db, runs[:, 0]) > peak_db].tolist():
            is_in[max(first - 1, 0) : stop + 1] = True
    return is_in
