"""Where a receiver lost or repeated samples: the delay of its echo jumps."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hor_phy.dsp.canceller import Canceller, Design, fit_canceller

_MOST_BLOCKS, _SHORTEST_BLOCK = 256, 128
_REFERENCES, _LONGEST_REFERENCE = 6, 8192
_NEAR_SAMPLES = 1 << 16
_MOST_FAILED_SEARCHES = 6
_FEWEST_ZEROS = 16


@dataclass(frozen=True)
class Slip:
    """Near sample `at` of what was received, `lost` samples are missing; if negative, they are extra.

    With none lost, only the phase jumps, which is all that a slip does to a tone.
    """

    at: int
    lost: int


class _Fit(NamedTuple):
    """A linear echo, fitted on one stretch of what was received."""

    unexplained_share: float
    power: float
    delay: int
    canceller: Canceller


def find_slips(sent: np.ndarray, received: np.ndarray, span: range, delay: int, taps: int) -> list[Slip]:
    """The slips within `span` of `received`. `delay` is the one that fits most of that span."""
    jumps = _find_jumps(_unit(sent), _unit(received), span, delay, taps)
    return sorted([*_find_zeros(sent, received, span, delay), *jumps], key=lambda slip: slip.at)


def _find_zeros(sent: np.ndarray, received: np.ndarray, span: range, delay: int) -> list[Slip]:
    """Some recorders put zeros in the place of what they lose."""
    is_zero = received[span.start : span.stop] == 0
    runs = span.start + np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    least_rms = sent.std() / 3
    return [
        Slip(start, stop - start)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= _FEWEST_ZEROS].tolist()
        if sent[start - delay : stop - delay].std() > least_rms
    ]


def _find_jumps(sent: np.ndarray, received: np.ndarray, span: range, delay: int, taps: int) -> list[Slip]:
    """A linear echo is fitted on one short stretch, and each block of `span` is matched against it."""
    fit = _best_fit(sent, received, span, delay, Design(taps, order=1))
    if fit is None or fit.unexplained_share > 0.5:
        return []
    echo = fit.canceller.echo(sent, fit.canceller.delay, len(sent))
    delay, usual_share = fit.delay, max(fit.unexplained_share, 1e-9)
    size = max(_SHORTEST_BLOCK, len(span) // _MOST_BLOCKS)
    failures = 0
    held: list[tuple[int, int, complex]] = []  # each explained block's start, delay and gain
    for first in (*span[:-size:size], span.stop - size):
        block = received[first : first + size]
        if block.var() < fit.power / 10:
            continue
        share = _unexplained(echo, block, first - delay)
        if share > min(4 * usual_share, (1 + usual_share) / 2) and failures < _MOST_FAILED_SEARCHES:
            place = _best_place(echo, block, first - delay)
            if _unexplained(echo, block, place) >= min(share / 2, 4 * usual_share + 0.05):
                if share > 0.9:  # only these cost a search of everything
                    failures += 1
                continue
            delay, failures = first - place, 0
        held.append((first, delay, _gain(_piece(echo, first - delay, size), block)))
    steps = np.diff(np.unwrap(np.angle([gain for _, _, gain in held]))) ** 2
    least_step = max(25 * float(np.median(steps)), 4 * usual_share, 1e-4) if len(steps) else 0
    slips: list[Slip] = []
    for ((first, old, _), (last, new, _)), step in zip(itertools.pairwise(held), steps, strict=True):
        if old != new or step > least_step:
            slip = Slip(_changeover(echo, received, range(first, last + size), old, new), old - new)
            # The block that holds a slip shows it twice, once as a mere jump of phase.
            is_near_last = bool(slips) and slip.at - slips[-1].at < 2 * size
            if not is_near_last or (slip.lost and slips[-1].lost):
                slips.append(slip)
            elif slip.lost:
                slips[-1] = slip
    return slips


def _unit(samples: np.ndarray) -> np.ndarray:
    return (samples / np.abs(samples).max()).astype(np.complex64)


def _best_fit(sent: np.ndarray, received: np.ndarray, span: range, delay: int, design: Design) -> _Fit | None:
    """Of a few short stretches across `span`, the one that is explained best."""
    size = min(max(len(span) // _REFERENCES, 2 * design.fewest_samples), _LONGEST_REFERENCE, len(span))
    fits = []
    for first in np.linspace(span.start, span.stop - size, _REFERENCES).astype(int).tolist():
        stretch = received[first : first + size]
        if not stretch.var():
            continue
        place = _best_place(sent, stretch, first - delay, is_far_too=False)
        if 0 <= place <= len(sent) - size and sent[place + design.reach : place + size - design.reach].any():
            canceller = fit_canceller(sent, stretch, design, -place)
            share = float(canceller.cancel(stretch, sent).var() / stretch.var())
            fits.append(_Fit(share, float(stretch.var()), first - place, canceller))
    return min(fits, key=lambda fit: fit.unexplained_share, default=None)


def _piece(echo: np.ndarray, place: int, size: int) -> np.ndarray:
    piece, known = np.zeros(size, np.complex128), echo[max(place, 0) : max(place + size, 0)]
    piece[max(-place, 0) : max(-place, 0) + len(known)] = known
    return piece


def _residual(model: np.ndarray, block: np.ndarray, fitted: slice = slice(None)) -> np.ndarray:
    """The power left in each sample. The gain is free, since a slip may turn the phase."""
    model, block = model - model[fitted].mean(), block - block[fitted].mean()
    return np.abs(block - _gain(model[fitted], block[fitted]) * model) ** 2


def _gain(model: np.ndarray, block: np.ndarray) -> complex:
    model = model - model.mean()
    return complex(np.vdot(model, block) / (np.vdot(model, model) or 1))


def _unexplained(echo: np.ndarray, block: np.ndarray, place: int) -> float:
    return float(_residual(_piece(echo, place, len(block)), block).mean() / block.var())


def _best_place(echo: np.ndarray, block: np.ndarray, expected: int, is_far_too: bool = True) -> int:
    """Where in the echo this block lies: near by if it can, since a sent signal often repeats."""
    from scipy.signal import correlate  # slow to import

    wider = (_NEAR_SAMPLES, len(echo) + abs(expected)) if is_far_too else ()
    for reach in (len(block), *wider):
        near = _piece(echo, expected - reach, 2 * reach + len(block))
        energies = np.cumsum(np.abs(np.concatenate([[0], near])) ** 2)
        energies = energies[len(block) :] - energies[: -len(block)]
        match = np.abs(correlate(near, block - block.mean(), "valid", "fft")) ** 2
        match /= np.maximum(energies, 1e-6 * energies.max() + 1e-30)
        equals = np.flatnonzero(match >= match.max() * (1 - 1e-5))
        place = expected - reach + int(equals[np.abs(equals - reach).argmin()])
        if _unexplained(echo, block, place) < 0.5 or _unexplained(echo, block, expected) < 0.9:
            break
    return place


def _changeover(echo: np.ndarray, received: np.ndarray, among: range, old: int, new: int) -> int:
    stretch, edge = received[among.start : among.stop], _SHORTEST_BLOCK // 2
    before = _residual(_piece(echo, among.start - old, len(among)), stretch, slice(edge))
    after = _residual(_piece(echo, among.start - new, len(among)), stretch, slice(-edge, None))
    return among.start + int(np.cumsum(before - after).argmin()) + 1


def find_disturbance(before: np.ndarray, after: np.ndarray) -> int | None:
    """The start of a short stretch that alone costs the score a decibel, if there is one."""
    size = _SHORTEST_BLOCK // 4
    if len(after) < 8 * size:
        return None
    starts = np.arange(0, len(after), size)
    given, left = (np.add.reduceat(np.abs(part).astype(float) ** 2, starts) for part in (before, after))
    is_active = given > given.mean() / 10
    usual = np.maximum(np.median(left[is_active]), given * np.median(left[is_active] / given[is_active]))
    is_odd = (left > 30 * usual) & (left > given / 30)  # a peak beyond those of the training leaves less
    return int(starts[is_odd.argmax()]) if left[is_odd].sum() > 0.2 * left.sum() else None
