"""Between symbols and samples, on any carrier and any clock: pulse shaping and its matched filter."""

import functools
import math
from dataclasses import dataclass, replace

import numba
import numpy as np

ROLL_OFF = 0.12
REACH_SYMBOLS = 24  # of the pulse, on each side
_TAPER = 2.0  # Kaiser's β: −50 dB between symbols, and −70 dB at the tracking tones
_PHASES = 64  # of the filter, between one sample and the next


@dataclass(frozen=True)
class Lock:
    """Where one transmitter's symbols lie in a stream of samples.

    Symbol k is centred on sample `start + k * step`. The carrier's phase at sample n is 2π `frequency` n
    plus a wander, which is `phases[i]` at sample `phase_start + i * phase_step` and linear in between.
    """

    start: float
    step: float
    frequency: float
    phase_start: int = 0
    phase_step: int = 1
    phases: tuple[float, ...] = (0.0,)

    def position(self, symbol: float) -> float:
        return self.start + symbol * self.step

    def extent(self, span: slice) -> slice:
        """The samples that the pulses of these symbols touch."""
        reach = REACH_SYMBOLS * round(self.step)
        first, last = math.floor(self.position(span.start)), math.floor(self.position(span.stop - 1))
        return slice(first - reach, last + reach + 2)

    def counted_from(self, symbol: float) -> "Lock":
        """The same signal, with that symbol as symbol 0."""
        return replace(self, start=self.position(symbol))

    def cropped(self, window: slice) -> "Lock":
        """The same signal, but for a constant phase, in those samples alone."""
        first, last = (
            min(max((edge - self.phase_start) // self.phase_step, 0), len(self.phases) - 1)
            for edge in (window.start, window.stop)
        )
        return replace(
            self,
            start=self.start - window.start,
            phase_start=self.phase_start + first * self.phase_step - window.start,
            phases=self.phases[first : last + 2],
        )


def modulate(samples: np.ndarray, symbols: np.ndarray, lock: Lock, first_symbol: int = 0) -> None:
    """Add a row of symbols to `samples`, at the power that they have. What falls outside is dropped."""
    extent = lock.extent(slice(first_symbol, first_symbol + len(symbols)))
    parts = np.zeros((2, extent.stop - extent.start), np.float32)
    start = lock.position(first_symbol) - extent.start
    _shape(parts, np.ascontiguousarray(symbols, np.complex64), start, lock.step, _taps(round(lock.step)))
    add_on_carrier(samples, parts[0] + np.complex64(1j) * parts[1], lock, extent.start)


def demodulate(samples: np.ndarray, lock: Lock, span: slice) -> np.ndarray:
    """The matched filter's output. White noise comes out with 1 / step of its power per sample."""
    return demodulate_shifted(samples, lock, span, (0.0,))[0]


def demodulate_shifted(samples: np.ndarray, lock: Lock, span: slice, shifts: tuple[float, ...]) -> np.ndarray:
    """One row for each shift of the timing, by up to a symbol either way."""
    rows = np.empty((len(shifts), max(span.stop - span.start, 0)), np.complex64)
    if rows.size:
        extent = lock.extent(slice(span.start - 1, span.stop + 1))
        parts = to_baseband(samples, lock, extent).view(np.float32).reshape(-1, 2).T.copy()
        for symbols, shift in zip(rows, shifts, strict=True):
            start = lock.position(span.start + shift) - extent.start
            _match(parts, symbols, start, lock.step, _taps(round(lock.step)))
    return rows


def to_baseband(samples: np.ndarray, lock: Lock, extent: slice) -> np.ndarray:
    """That stretch of the samples with the carrier taken off, and zeros where there are none."""
    mixed = np.zeros(extent.stop - extent.start, np.complex64)
    whole, part = _overlap(len(samples), extent.start, len(mixed))
    _mix(mixed[part], samples[whole], whole.start, -1.0, *_carrier(lock))
    return mixed


def add_on_carrier(samples: np.ndarray, baseband: np.ndarray, lock: Lock, first_sample: int) -> None:
    whole, part = _overlap(len(samples), first_sample, len(baseband))
    _mix(samples[whole], baseband[part], whole.start, 1.0, *_carrier(lock))


def _overlap(length: int, first: int, count: int) -> tuple[slice, slice]:
    """Where `count` items from `first` on meet an array of that length: in the array, and among them."""
    start = max(first, 0)
    stop = max(min(first + count, length), start)
    return slice(start, stop), slice(start - first, stop - first)


def _carrier(lock: Lock) -> tuple[float, int, int, np.ndarray]:
    return float(lock.frequency), lock.phase_start, lock.phase_step, np.array(lock.phases, np.float64)


@functools.cache
def _taps(samples_per_symbol: int) -> np.ndarray:
    """Row p is the root-raised-cosine pulse, centred p / _PHASES of a sample late."""
    reach = REACH_SYMBOLS * samples_per_symbol
    t = (np.arange(-reach, reach + 2) - np.arange(_PHASES + 1)[:, None] / _PHASES) / samples_per_symbol
    # Written with sincs, which have no removable singularity to step around.
    edge = np.cos(np.pi * (t + 0.25)) * np.sinc(ROLL_OFF * t + 0.25)
    edge += np.cos(np.pi * (t - 0.25)) * np.sinc(ROLL_OFF * t - 0.25)
    pulse = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t) + ROLL_OFF * edge
    inside = np.maximum(1 - (t / REACH_SYMBOLS) ** 2, 0.0)
    pulse *= np.i0(_TAPER * np.sqrt(inside)) * (inside > 0)
    return (pulse * np.sqrt(samples_per_symbol / (pulse**2).sum(axis=1, keepdims=True))).astype(np.float32)


@numba.njit(inline="always")
def _place(position: float, taps: np.ndarray) -> tuple[int, np.ndarray]:
    """The first sample under a pulse centred there, and the pulse."""
    whole = int(position)
    return max(whole - (taps.shape[1] - 2) // 2, 0), taps[int((position - whole) * _PHASES + 0.5)]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _shape(parts: np.ndarray, symbols: np.ndarray, start: float, step: float, taps: np.ndarray) -> None:
    for index in range(len(symbols)):
        first, pulse = _place(start + index * step, taps)
        real, imag = parts[0, first : first + len(pulse)], parts[1, first : first + len(pulse)]
        symbol = symbols[index]
        for tap in range(len(real)):
            real[tap] += symbol.real * pulse[tap]
        for tap in range(len(imag)):
            imag[tap] += symbol.imag * pulse[tap]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _match(parts: np.ndarray, symbols: np.ndarray, start: float, step: float, taps: np.ndarray) -> None:
    scale = np.float32(1 / round(step))
    for index in range(len(symbols)):
        first, pulse = _place(start + index * step, taps)
        real, imag = parts[0, first : first + len(pulse)], parts[1, first : first + len(pulse)]
        in_phase = quadrature = np.float32(0)
        for tap in range(len(real)):
            in_phase += real[tap] * pulse[tap]
            quadrature += imag[tap] * pulse[tap]
        symbols[index] = complex(in_phase * scale, quadrature * scale)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _mix(
    total: np.ndarray,
    samples: np.ndarray,
    first: int,
    sign: float,
    frequency: float,
    phase_start: int,
    phase_step: int,
    phases: np.ndarray,
) -> None:
    """`total += samples * exp(sign j phase)`, one straight stretch of the phase at a time."""
    done = 0
    while done < len(samples):
        n = first + done
        knot = (n - phase_start) // phase_step
        count, slope = len(samples) - done, 0.0
        if knot < 0:
            count, wander = min(count, phase_start - n), phases[0]
        elif knot >= len(phases) - 1:
            wander = phases[-1]
        else:
            into = n - phase_start - knot * phase_step
            slope = (phases[knot + 1] - phases[knot]) / phase_step
            count, wander = min(count, phase_step - into), phases[knot] + slope * into
        angle, rate = sign * (2 * math.pi * frequency * n + wander), sign * (2 * math.pi * frequency + slope)
        phasor, turn = complex(math.cos(angle), math.sin(angle)), complex(math.cos(rate), math.sin(rate))
        out, line = total[done : done + count], samples[done : done + count]
        for index in range(count):
            out[index] += line[index] * np.complex64(phasor)
            phasor *= turn
        done += count
