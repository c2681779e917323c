"""What one radio has heard in one turn."""

import math

import numpy as np

from hor_phy.nodes.protocol import Fault
from hor_phy.radios.interface import Chunk, Radio


class Tape:
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._buffer = np.empty(1 << 17, np.complex64)
        self.samples = self._buffer[:0]
        self.radio_index = 0  # just past the last sample, on the radio's own count
        self._gaps: list[int] = []
        self._clipped: list[slice] = []

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, most_chunks: int = 1) -> None:
        for chunk in self._radio.read_chunks(most_chunks):
            self._append(chunk)

    def _append(self, chunk: Chunk) -> None:
        span = slice(len(self), len(self) + len(chunk.samples))
        if span.stop > len(self._buffer):
            self._buffer = np.concatenate([self.samples, np.empty(span.stop, np.complex64)])
        self._buffer[span] = chunk.samples
        self.samples, self.radio_index = self._buffer[: span.stop], chunk.end
        if chunk.lost:
            self._gaps.append(span.start)
        if chunk.clipped:
            self._clipped.append(span)

    def read_to(self, position: float) -> None:
        while (missing := math.ceil(position) - len(self)) > 0:
            self.read(math.ceil(missing / self._radio.node.chunk_samples))

    def fault(self, start: float, stop: float) -> Fault:
        if any(max(start, 0) < gap < stop for gap in self._gaps):
            return Fault.LOST
        is_clipped = any(span.start < stop and start < span.stop for span in self._clipped)
        return Fault.CLIPPED if is_clipped else Fault.NONE
