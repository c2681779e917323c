"""Which slots other people's packets have spoilt at one receiver. Powers are in full scale."""

import math
from itertools import pairwise

import numpy as np

from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.interference import HOP_SAMPLES, InterferenceMonitor, foreign_in_data, foreign_in_pilot
from hor_phy.dsp.marks import MARK_SYMBOLS
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock, demodulate
from hor_phy.dsp.tone import LEAD_SYMBOLS, TAIL_SYMBOLS
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.radios.bench import Bench
from hor_phy.radios.link_layer.layout import Layout, Turn
from hor_phy.radios.link_layer.tape import Tape

HARMLESS_NOISE_SHARE = 0.12  # 0.5 dB over a pilot or a codeword: twice the error of a pilot's noise estimate
_HARMLESS_SIGNAL_SHARE = 0.01
_CODEWORD_SYMBOLS = 972  # the default code's, which also serves for uncoded symbols
_EDGE_SYMBOLS = 2 * REACH_SYMBOLS
_HIDING_NOISE_FACTOR = 3.0  # a mark that a weaker packet can hide is far below the noise
_HIDING_SYMBOLS = 128


class PacketWatch:
    def __init__(self, bench: Bench, layout: Layout, phy: Phy, role: str) -> None:
        self._layout, self._phy, self._role = layout, phy, role
        self._monitor = InterferenceMonitor(bench.samples_per_symbol)
        self._codeword_symbols = phy.codec.symbols if phy.is_coded else _CODEWORD_SYMBOLS
        self._codeword_frames = max(self._codeword_symbols * bench.samples_per_symbol // HOP_SAMPLES, 1)
        # Imposed fading promises the scenario's SNR in a strong slot too.
        self._signal_share = _HARMLESS_SIGNAL_SHARE if bench.fading == "natural" else 0.0
        self._powers = np.zeros(0)

    def listen(self, tape: Tape, turn: Turn) -> None:
        """Once the tape is closed. A beacon may be anywhere in the spectrum, so it is not watched."""
        self._tape = tape
        self._powers = np.zeros(0) if turn.is_beacon else self._monitor.measure(tape.as_received())

    @property
    def packets(self) -> int:
        """How many were heard beside the band in this turn."""
        return int(np.count_nonzero(np.diff((self._powers > 0).astype(int), prepend=0) > 0))

    def is_hit(self, start: float, stop: float) -> bool:
        return bool(self._frames(start, stop).any())

    def faults(
        self, turn: Turn, locks: dict[Transmitter, Lock], noises: list[float], floor: float
    ) -> list[Fault]:
        """`locks` are those of the marks that were found. `noises` are each slot's, with what is added."""
        if "source" not in locks:
            foreign = [self._in_a_codeword(0, len(self._tape))] * len(noises)
            signals = [0.0] * len(noises)
        else:
            foreign, signals = self._in_each_slot(turn, locks, floor)
        return [
            Fault.INTERFERED
            if power > HARMLESS_NOISE_SHARE * noise + self._signal_share * signal
            else Fault.NONE
            for power, noise, signal in zip(foreign, noises, signals, strict=True)
        ]

    def could_hide_a_mark(self, carrier: Lock, stop: float, noise: float) -> bool:
        """Whether something loud was in the band up to that sample, where no mark was found."""
        first = REACH_SYMBOLS + round(self._tape.armed_at / carrier.step)
        blocks = max(int(stop / carrier.step - first) // _HIDING_SYMBOLS, 1)
        span = slice(first, first + blocks * _HIDING_SYMBOLS)
        powers = np.abs(demodulate(self._tape.samples, carrier, span).reshape(blocks, -1)) ** 2
        return bool(powers.mean(axis=1).max() > _HIDING_NOISE_FACTOR * noise)

    def _in_each_slot(
        self, turn: Turn, locks: dict[Transmitter, Lock], floor: float
    ) -> tuple[list[float], list[float]]:
        """The most foreign power in any of its pilots and codewords, and the power of S's pilot."""
        layout, lock = self._layout, locks["source"]
        closing = layout.closing(turn)
        on_marks = max(
            self._in_a_codeword(lock.position(layout.opening(turn)), lock.position(0)),
            self._in_a_codeword(lock.position(closing), lock.position(closing + MARK_SYMBOLS)),
        )
        starts = [index * layout.stride(turn.shape) for index in range(len(turn.kinds))]
        foreign, signals = [], []
        for start, stop in pairwise([*starts, closing]):
            own = lock.counted_from(start)
            on_pilot, signal = self._on_pilot("source", own, floor)
            found = [on_marks, on_pilot, self._in_a_codeword(lock.position(start), lock.position(stop))]
            for span in self._steady_spans(turn.shape):
                found.append(
                    foreign_in_data(demodulate(self._tape.samples, own, span), self._codeword_symbols)
                )
            relay = locks.get("relay") if layout.has_relay else own
            if turn.shape == Kind.RELAYED and relay:
                found.append(self._on_pilot("relay", relay, floor)[0])
            foreign.append(max(found))
            signals.append(signal)
        return foreign, signals

    def _on_pilot(self, transmitter: Transmitter, lock: Lock, floor: float) -> tuple[float, float]:
        span = self._phy.frame.pilot(transmitter)
        heard = demodulate(self._tape.samples, lock, span)
        within, signal = foreign_in_pilot(heard, self._phy.pilots[transmitter].ravel(), floor or math.inf)
        beside = self._frames(lock.position(span.start), lock.position(span.stop))
        return max(within, float(beside.mean()) if len(beside) else 0.0), signal

    def _steady_spans(self, shape: Kind) -> list[slice]:
        """The stretches of a slot in which no transmitter starts or stops, nor its tone."""
        source, relay = self._phy.frame.source_data, self._phy.frame.relay_data
        if shape == Kind.SOUNDING:
            return []
        if shape != Kind.RELAYED:
            return [slice(0, source.stop)]
        spans = [
            slice(0, relay.start - LEAD_SYMBOLS - _EDGE_SYMBOLS),
            slice(relay.start + _EDGE_SYMBOLS, source.stop - _EDGE_SYMBOLS),
        ]
        if self._role != "relay":
            spans.append(slice(source.stop + TAIL_SYMBOLS, relay.stop - _EDGE_SYMBOLS))
        return [span for span in spans if span.start < span.stop]

    def _frames(self, start: float, stop: float) -> np.ndarray:
        """Those whose middle half meets these samples."""
        return self._powers[max(round(start / HOP_SAMPLES) - 1, 0) : max(round(stop / HOP_SAMPLES), 0)]

    def _in_a_codeword(self, start: float, stop: float) -> float:
        """The highest mean over a codeword's length, of what was heard beside the band."""
        powers = self._frames(start, stop)
        if not powers.any():
            return 0.0
        return float(np.convolve(powers, np.ones(self._codeword_frames)).max()) / self._codeword_frames
