"""Tracking tones: one beside the band for each transmitter, from which its carrier's phase is followed."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.marks import MARK_SYMBOLS, peak_frequency
from hor_phy.dsp.pulse import Lock, add_on_carrier, to_baseband

# In units of the symbol rate. The band lies above DC and the tones on either side of DC, where DC, the
# other tone and every IQ image are a whole number of cycles per block away from each.
BAND_CENTRE = 0.75
TONE_OFFSETS: dict[Transmitter, float] = {"source": 16 / 128 - BAND_CENTRE, "relay": -12 / 128 - BAND_CENTRE}
_BLOCK_SYMBOLS = 128
_RAMP_SYMBOLS = 64
LEAD_SYMBOLS = _BLOCK_SYMBOLS // 2 + _RAMP_SYMBOLS  # a tone starts this long before its symbols
TAIL_SYMBOLS = LEAD_SYMBOLS + _BLOCK_SYMBOLS  # and ends this long after them
_WANTED_SNR = 200.0  # after smoothing; the phase noise that is left costs 0.01 dB
_CANDIDATES = 12
_MAX_CYCLES_PER_BLOCK = 0.15  # by which a mark's estimate of the carrier may be off


def _tone_of(transmitter: Transmitter, lock: Lock) -> Lock:
    return replace(lock, frequency=lock.frequency + TONE_OFFSETS[transmitter] / lock.step)


def add_tone(
    samples: np.ndarray, transmitter: Transmitter, amplitude: float, lock: Lock, span: slice
) -> None:
    """Add the tone that goes with these symbols. It fades in and out, so as to stay out of the band."""
    first, stop = (round(lock.position(at)) for at in (span.start - LEAD_SYMBOLS, span.stop + TAIL_SYMBOLS))
    envelope = np.full(stop - first, amplitude, np.complex64)
    ramp = np.sin(np.linspace(0, np.pi / 2, _RAMP_SYMBOLS * round(lock.step))) ** 2
    envelope[: len(ramp)] *= ramp
    envelope[-len(ramp) :] *= ramp[::-1]
    add_on_carrier(samples, envelope, _tone_of(transmitter, lock), first)


def likely_carriers(samples: np.ndarray, transmitter: Transmitter, guess: Lock, reach: float) -> list[float]:
    """Carriers within ± reach of the guess whose tone would be one of the strongest lines, best first.

    DC and spurs are lines too, so each is only a candidate on which to look for a mark.
    """
    length = MARK_SYMBOLS * round(guess.step)
    mixed = to_baseband(samples, _tone_of(transmitter, guess), slice(0, max(len(samples), length)))
    heights = np.abs(fft.fft(sliding_window_view(mixed, length)[:: length // 2], 4 * length)).max(axis=0)
    offsets = fft.fftfreq(4 * length)
    heights[np.abs(offsets) > reach] = 0
    carriers: list[float] = []
    while len(carriers) < _CANDIDATES and heights.any():
        offset = offsets[heights.argmax()]
        carriers.append(guess.frequency + float(offset))
        heights[np.abs(offsets - offset) < 6 / length] = 0
    return carriers


class ToneTracker:
    """Follows one transmitter through a span of its symbols, in samples that may still be arriving."""

    def __init__(self, transmitter: Transmitter, lock: Lock, span: slice) -> None:
        self._lock, self._tone = lock, _tone_of(transmitter, lock)
        self._block = _BLOCK_SYMBOLS * round(lock.step)
        self._first = round(lock.position(span.start)) - self._block // 2
        self._blocks = math.ceil((span.stop - span.start) / _BLOCK_SYMBOLS) + 1
        self._means = np.empty(0, np.complex64)

    def follow(self, samples: np.ndarray) -> Lock:
        """The lock that the samples so far give. The weaker the tone, the longer it is averaged."""
        done, whole = len(self._means), min((len(samples) - self._first) // self._block, self._blocks)
        if whole > done:
            extent = slice(self._first + done * self._block, self._first + whole * self._block)
            means = to_baseband(samples, self._tone, extent).reshape(-1, self._block).mean(axis=1)
            self._means = np.concatenate([self._means, means])
        if len(self._means) < 2:
            return self._lock
        cycles = peak_frequency(self._means, _MAX_CYCLES_PER_BLOCK)
        centres = self._first + self._block // 2 + self._block * np.arange(len(self._means))
        steady = self._means * np.exp(-2j * np.pi * cycles / self._block * centres)
        noise = np.mean(np.abs(np.diff(steady)) ** 2) / 2
        power = max(np.mean(np.abs(steady) ** 2) - noise, 1e-3 * noise, 1e-30)
        reach = min(math.ceil(0.75 * _WANTED_SNR * noise / power), 2 * len(steady))
        smooth = np.convolve(steady, np.hanning(2 * reach + 3))[reach + 1 : -reach - 1]
        return replace(
            self._lock,
            frequency=self._lock.frequency + cycles / self._block,
            phase_start=int(centres[0]),
            phase_step=self._block,
            phases=tuple(np.unwrap(np.angle(smooth)).round(4).tolist()),
        )
