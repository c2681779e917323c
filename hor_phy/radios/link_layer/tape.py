"""What one radio has heard in one turn."""

import math

import numpy as np

from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.pulse import Lock, demodulate
from hor_phy.nodes.protocol import Fault
from hor_phy.radios.interface import Chunk
from hor_phy.radios.link_layer.faults import first_fault
from hor_phy.radios.link_layer.stream import Stream


class Tape:
    def __init__(self, stream: Stream, expected_samples: int = 0, armed_at: float = 0.0) -> None:
        self._stream, self._radio = stream, stream.radio
        self.armed_at = armed_at  # what comes before may be the end of the last turn
        self._buffer: np.ndarray = np.empty(expected_samples, np.complex64)
        self.samples = self._buffer[:0]  # R takes its own signal off these
        self.radio_index = 0  # just past the last sample, on the radio's own count
        self._chunks: list[Chunk] = []
        self._spoilt: list[tuple[slice, Fault]] = []

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, most_chunks: int = 1) -> None:
        for chunk in self._stream.read(most_chunks):
            span = slice(len(self), len(self) + len(chunk.samples))
            if span.stop > len(self._buffer):
                self._buffer = np.concatenate([self.samples, np.empty(span.stop, np.complex64)])
            self._buffer[span] = chunk.samples
            self.samples, self.radio_index = self._buffer[: span.stop], chunk.end
            self._chunks.append(chunk)

    def read_to(self, position: float) -> None:
        while (missing := math.ceil(position) - len(self)) > 0:
            self.read(math.ceil(missing / self._radio.node.chunk_samples))

    def close(self) -> None:
        """Leave the stream, and note where samples were lost or clipped."""
        if self._radio.has_overflowed():
            self._spoilt.append((slice(0, len(self)), Fault.LOST))
            self._stream.stop()  # the gap may be in the samples that are still queued
        else:
            self._stream.rest()
        start = 0
        for chunk in self._chunks:
            if chunk.lost and start:
                self._spoilt.append((slice(start, len(self)), Fault.LOST))  # all that follows is out of place
            if chunk.clipped:
                self._spoilt.append((slice(start, start + len(chunk.samples)), Fault.CLIPPED))
            start += len(chunk.samples)

    def as_received(self) -> np.ndarray:
        """With R's own signal still in them."""
        return np.concatenate([chunk.samples for chunk in self._chunks])

    def fault(self, start: float, stop: float) -> Fault:
        overlapping = [fault for span, fault in self._spoilt if span.start < stop and start < span.stop]
        return first_fault(*overlapping)

    def power_in_band(self, lock: Lock, span: slice) -> float:
        """The mean power of these symbols at the matched filter's output."""
        return float(mean_power(demodulate(self.samples, lock, span)[None])[0])
