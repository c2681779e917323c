"""Marks: known symbols before and after a burst, which give its timing and its carrier."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from hor_phy.dsp.estimation import fit_gain
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock, demodulate, demodulate_shifted, modulate, to_baseband
from hor_phy.dsp.randomness import qpsk_symbols, stream_key

MARK_SYMBOLS = 512
MARK_SPAN = slice(0, MARK_SYMBOLS)
# A score is MARK_SYMBOLS × the mark's share of the power in its band. Anything else scores Exp(1).
FOUND_SCORE = 25.0
_FFT_SYMBOLS = 2048
_SETTLING_SYMBOLS = 32  # a peak is believed once no higher one follows within this


@dataclass(frozen=True)
class Sighting:
    """A mark that was found. Symbol 0 of `lock` is its first. Powers are at the matched filter's output."""

    lock: Lock
    power: float
    residual: float  # noise and distortion

    @property
    def score(self) -> float:
        return MARK_SYMBOLS * self.power / (self.power + self.residual)

    @property
    def timing_error_symbols(self) -> float:
        """One standard deviation: the Cramér-Rao bound for a flat spectrum."""
        return math.sqrt(1.5 * self.residual / (math.pi**2 * MARK_SYMBOLS * self.power))


@functools.cache
def mark_symbols(name: str) -> np.ndarray:
    return qpsk_symbols(stream_key(0, f"{name} mark"), np.arange(1), MARK_SYMBOLS)[0]


def peak_frequency(values: np.ndarray, limit: float) -> float:
    """The frequency of the strongest line within ± limit, in cycles per value."""
    size = 1 << (8 * len(values) - 1).bit_length()
    bins = np.arange(-math.ceil(limit * size) - 1, math.ceil(limit * size) + 2)
    heights = np.abs(fft.fft(values, size)[bins])
    peak = 1 + int(heights[1:-1].argmax())
    return float(bins[peak] + _vertex(heights, peak)) / size


def _vertex(heights: np.ndarray, peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours has its top."""
    before, at, after = map(float, heights[peak - 1 : peak + 2])
    curvature = 2 * at - before - after
    return min(max((after - before) / (2 * max(curvature, 1e-30)), -1.0), 1.0)


@functools.lru_cache(maxsize=32)
def _spectrum(name: str | None, samples_per_symbol: int, size: int) -> np.ndarray:
    """The conjugate spectrum of a mark, or of one pulse, with its first symbol centred on sample 0."""
    reach = REACH_SYMBOLS * samples_per_symbol
    waveform = np.zeros(size, np.complex64)
    symbols = np.ones(1, np.complex64) if name is None else mark_symbols(name)
    modulate(waveform, symbols, Lock(reach, samples_per_symbol, 0.0))
    return fft.fft(np.roll(waveform, -reach)).conj()


class MarkSearch:
    """Looks for one mark on a known carrier, in samples that may still be arriving."""

    def __init__(self, name: str, frequency: float, step: float, first_sample: int = 0) -> None:
        self._name, self._carrier = name, Lock(0.0, step, frequency)
        self.searched = first_sample  # no mark starts before this

    def advance(self, samples: np.ndarray) -> Sighting | None:
        per_symbol = round(self._carrier.step)
        size, length = _FFT_SYMBOLS * per_symbol, MARK_SYMBOLS * per_symbol
        reach, settling = REACH_SYMBOLS * per_symbol, _SETTLING_SYMBOLS * per_symbol
        stop = len(samples) - length - reach - settling
        while self.searched < stop:
            count = min(stop - self.searched, size - length - 2 * reach - settling)
            first = self.searched - reach
            spectrum = fft.fft(to_baseband(samples, self._carrier, slice(first, first + size)))
            heights = np.abs(fft.ifft(spectrum * _spectrum(self._name, per_symbol, size)))
            matched = fft.ifft(spectrum * _spectrum(None, per_symbol, size))
            energy = np.cumsum(np.abs(matched) ** 2, dtype=float)
            lags = slice(reach, reach + count + settling)
            # The energy must span every symbol that is correlated, or a strong burst's edge scores.
            before = slice(lags.start - per_symbol // 2 - 1, lags.stop - per_symbol // 2 - 1)
            # The floor keeps rounding errors in digital silence from scoring.
            in_band = np.maximum(energy[length:][before] - energy[before], 1e-9 * energy[-1] + 1e-30)
            scores = heights[lags] ** 2 * per_symbol / in_band
            best = int(scores.argmax())
            if scores[best] >= FOUND_SCORE and best < count:
                # The correlation assumed the nominal clock, so it has placed the mark's middle.
                drift = (self._carrier.step - per_symbol) * MARK_SYMBOLS / 2
                start = self.searched + best + _vertex(heights, reach + best) - drift
                return examine_mark(samples, self._name, replace(self._carrier, start=start))
            self.searched += count
        return None


def examine_mark(samples: np.ndarray, name: str, lock: Lock) -> Sighting:
    """Measure a mark that lies within a quarter of a symbol of where `lock` has it."""
    known = mark_symbols(name)
    offset = peak_frequency(demodulate(samples, lock, MARK_SPAN) * known.conj(), 2 / MARK_SYMBOLS)
    # An error in the carrier pulls the timing, so that comes second.
    lock = replace(lock, frequency=lock.frequency + offset / lock.step)
    nearby = demodulate_shifted(samples, lock, MARK_SPAN, (-0.25, 0.0, 0.25))
    lock = lock.counted_from(0.25 * _vertex(np.abs((known.conj() * nearby).sum(axis=1)), 1))
    gain, residual = fit_gain(demodulate(samples, lock, MARK_SPAN)[None], known[None])
    return Sighting(lock, max(abs(gain[0]) ** 2, 1e-30), float(residual[0]))
