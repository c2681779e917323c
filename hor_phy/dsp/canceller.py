"""A digital self-interference canceller: a bank of FIR filters on functions of what was sent.

The branches are x (the leak), x* (IQ imbalance), |x|² (the receiver's second-order distortion), and
x |x|ᵏ for k below the order (the amplifier). The amplifier acts in continuous time and widens the
spectrum, so its branches are also taken half-way between samples.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hor_phy.basics.errors import InputError

_BLOCK = 2048  # every branch of one block stays in the processor's cache
_HALF_SAMPLE_REACH = 4
_HALF_SAMPLE_TAPS = np.sinc(np.arange(-_HALF_SAMPLE_REACH, _HALF_SAMPLE_REACH) + 0.5)
_HALF_SAMPLE_TAPS *= np.kaiser(2 * _HALF_SAMPLE_REACH, 5)
_HALF_SAMPLE_TAPS = (_HALF_SAMPLE_TAPS / _HALF_SAMPLE_TAPS.sum()).astype(np.float32)
_RIDGE = 1e-10  # the taps of an oversampled signal are all but dependent
_SAMPLES_PER_WEIGHT = 5


@dataclass(frozen=True)
class Design:
    """Filter lengths, odd and centred on the delay, and the amplifier's order; order 1 is linear."""

    taps: int = 25
    nonlinear_taps: int = 5
    order: int = 5

    def __post_init__(self) -> None:
        for name, count, most in (("taps", self.taps, 201), ("nonlinear taps", self.nonlinear_taps, 21)):
            if not (1 <= count <= most and count % 2):
                raise InputError(f"{name} = {count}: should be an odd number from 1 to {most}")
        if not 1 <= self.order <= 9:
            raise InputError(f"order = {self.order}: should be from 1 to 9")

    @property
    def branch_taps(self) -> list[int]:
        nonlinear_branches = 2 * self.order if self.order > 1 else 0
        return [self.taps] + [self.nonlinear_taps] * nonlinear_branches

    @property
    def reach(self) -> int:
        """How many sent samples on each side of the delay bear on one received sample."""
        return max(self.branch_taps) // 2 + _HALF_SAMPLE_REACH

    @property
    def fewest_samples(self) -> int:
        return _SAMPLES_PER_WEIGHT * sum(self.branch_taps) + 2 * self.reach


@dataclass(frozen=True, eq=False)
class Canceller:
    """A fitted model, in which received[n] echoes sent[n − delay]. It keeps no state between calls."""

    design: Design
    delay: int
    peak: float  # the largest magnitude in training; the polynomial is never carried past it
    weights: np.ndarray  # complex128, branch after branch
    dc: complex

    def echo(self, sent: np.ndarray, start: int, count: int) -> np.ndarray:
        """The self-interference, DC aside, in `count` received samples from `start` on.

        `start` counts from sent[0], and silence is assumed outside `sent`.
        """
        echo = np.empty(count, np.complex64)
        taps = np.array(self.design.branch_taps)
        for done, size, branches in _blocks(sent, start - self.delay, count, self.design, self.peak):
            _filter(branches, taps, self.weights, echo[done : done + size].view(np.float32))
        return echo

    def cancel(self, received: np.ndarray, sent: np.ndarray, start: int = 0) -> np.ndarray:
        """One block of a stream, whose first sample has the index `start`, less its echo and DC."""
        return received - self.echo(sent, start, len(received)) - np.complex64(self.dc)


def find_delay(sent: np.ndarray, received: np.ndarray) -> int:
    """The lag, of either sign, at which received[n] is most like sent[n − lag]."""
    from scipy.signal import correlate  # slow to import

    def unit(samples: np.ndarray) -> np.ndarray:
        varying = samples - samples.mean()
        return (varying / (np.abs(varying).max() or 1)).astype(np.complex64)

    return int(np.abs(correlate(unit(received), unit(sent), method="fft")).argmax()) - (len(sent) - 1)


def fit_canceller(
    sent: np.ndarray, received: np.ndarray, design: Design | None = None, delay: int | None = None
) -> Canceller:
    """Least squares on every received sample whose whole cause lies within `sent`."""
    design = design or Design()
    if min(len(sent), len(received)) < design.fewest_samples:
        raise _too_short(min(len(sent), len(received)), design)
    delay = find_delay(sent, received) if delay is None else delay
    start, stop = max(0, delay + design.reach), min(len(received), delay + len(sent) - design.reach)
    if stop - start + 2 * design.reach < design.fewest_samples:
        raise _too_short(max(stop - start, 0), design)
    peak = float(np.abs(sent[start - delay : stop - delay]).max())
    if peak == 0:
        raise InputError("the canceller cannot be fitted on a transmitter that is silent")

    wanted = received[start:stop].astype(np.complex128)
    unknowns = sum(design.branch_taps) + 1
    gram, projection = np.zeros((unknowns, unknowns), complex), np.zeros(unknowns, complex)
    for done, size, branches in _blocks(sent, start - delay, len(wanted), design, peak):
        regressors = _regressors(branches, design, size)
        conjugate = regressors.conj()
        gram += conjugate @ regressors.T
        projection += conjugate @ wanted[done : done + size]
    solution = np.linalg.solve(gram + _RIDGE * gram[0, 0].real * np.eye(unknowns), projection)
    on_average = Canceller(design, delay, peak, solution[:-1], complex(solution[-1]))
    gain = _final_gain(on_average.echo(sent, start, len(wanted)), wanted - on_average.dc)
    return replace(on_average, weights=gain * on_average.weights)


def _too_short(samples: int, design: Design) -> InputError:
    return InputError(f"the canceller needs {design.fewest_samples} samples to fit on, and has {samples}")


def _final_gain(echo: np.ndarray, wanted: np.ndarray) -> complex:
    """The gain at the end of the training, from a quadratic fit in time: an amplifier drifts as it warms."""
    power = np.abs(echo).astype(np.float64) ** 2
    if not power.any():
        return 1
    age = 1 - np.cumsum(power) / power.sum()  # by energy, so that silence at the end does not count
    moments = [np.dot(power, age**k) for k in range(5)]
    product = echo.conj() * wanted
    normal = [moments[k : k + 3] for k in range(3)]
    return complex(np.linalg.lstsq(normal, [np.sum(product * age**k) for k in range(3)], rcond=None)[0][0])


def _blocks(
    sent: np.ndarray, first: int, count: int, design: Design, peak: float
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each block's offset, size and (branch, real or imaginary, sample) array, with the filters' margins."""
    reach, branch_count = design.reach, len(design.branch_taps)
    for done in range(0, count, _BLOCK):
        size = min(_BLOCK, count - done)
        low, high = first + done - reach, first + done + size + reach
        segment = np.zeros(high - low, np.complex64)
        known = sent[max(low, 0) : max(high, 0)]
        segment[max(-low, 0) : max(-low, 0) + len(known)] = known
        branches = np.empty((branch_count, 2, len(segment) - 2 * _HALF_SAMPLE_REACH), np.float32)
        _fill_branches(segment.view(np.float32), 1 / peak, branches)
        yield done, size, branches


def _regressors(branches: np.ndarray, design: Design, size: int) -> np.ndarray:
    """(weights + 1, size): what each weight multiplies, and ones for the DC."""
    windows = sliding_window_view(branches[:, 0] + 1j * branches[:, 1], size, axis=1)
    centre = windows.shape[1] // 2
    rows = [windows[b, centre - n // 2 : centre + n // 2 + 1] for b, n in enumerate(design.branch_taps)]
    return np.concatenate([*rows, np.ones((1, size))], dtype=np.complex128)


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _fill_branches(pairs: np.ndarray, scale: float, branches: np.ndarray) -> None:
    length, factor = branches.shape[2], np.float32(scale)
    both = np.zeros((2, 2, len(pairs) // 2), np.float32)  # on the samples, and between them
    for n in range(len(pairs) // 2):
        both[0, 0, n], both[0, 1, n] = pairs[2 * n] * factor, pairs[2 * n + 1] * factor
    for part in range(2):
        for n in range(length):
            branches[0, part, n] = both[0, part, n + _HALF_SAMPLE_REACH]
    if len(branches) == 1:
        return
    for part in range(2):
        for n in range(length):
            between = np.float32(0)
            for tap in range(2 * _HALF_SAMPLE_REACH):
                between += _HALF_SAMPLE_TAPS[tap] * both[0, part, n + tap]
            both[1, part, n + _HALF_SAMPLE_REACH] = between
    for n in range(length):
        i, q = branches[0, 0, n], branches[0, 1, n]
        branches[1, 0, n], branches[1, 1, n] = i, -q
        branches[2, 0, n], branches[2, 1, n] = i * i + q * q, 0
    envelope = np.empty(length, np.float32)
    for phase in range(2):
        real, imaginary = both[phase, 0, _HALF_SAMPLE_REACH:], both[phase, 1, _HALF_SAMPLE_REACH:]
        for n in range(length):
            envelope[n] = min(math.sqrt(real[n] * real[n] + imaginary[n] * imaginary[n]), np.float32(1))
        for branch in range(3 + phase, len(branches), 2):
            for n in range(length):
                real[n] *= envelope[n]
                branches[branch, 0, n] = real[n]
            for n in range(length):
                imaginary[n] *= envelope[n]
                branches[branch, 1, n] = imaginary[n]


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _filter(branches: np.ndarray, taps: np.ndarray, weights: np.ndarray, pairs: np.ndarray) -> None:
    size = len(pairs) // 2
    centre, weight = (branches.shape[2] - size) // 2, 0
    real, imaginary = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for branch in range(len(taps)):
        for first in range(centre - taps[branch] // 2, centre + taps[branch] // 2 + 1):
            i, q = branches[branch, 0, first:], branches[branch, 1, first:]
            a, b = np.float32(weights[weight].real), np.float32(weights[weight].imag)
            weight += 1
            for n in range(size):
                real[n] += a * i[n] - b * q[n]
                imaginary[n] += a * q[n] + b * i[n]
    for n in range(size):
        pairs[2 * n], pairs[2 * n + 1] = real[n], imaginary[n]
