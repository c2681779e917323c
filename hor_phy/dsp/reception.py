"""What a receiver heard, as seen on the clock and carrier of each transmitter."""

from typing import Protocol

import numpy as np

from hor_phy.dsp.frame import Frame, Transmitter


class Reception(Protocol):
    """One burst of one or more slots. Spans count symbols of the Frame, on that transmitter's own clock."""

    @property
    def delay_symbols(self) -> int:
        """How far R's data really lag S's."""

    def symbols(self, transmitter: Transmitter, span: slice) -> np.ndarray:
        """(slots, symbols) complex64 in √W, in which that transmitter's gain is constant. Read only."""

    def subtract(self, transmitter: Transmitter, span: slice, symbols: np.ndarray) -> None:
        """Remove (slots, symbols) that this transmitter contributed, from what both views show."""


class AlignedReception:
    """Symbol-rate samples on which both transmitters share one clock and carrier, as on loopback."""

    def __init__(self, samples: np.ndarray, frame: Frame) -> None:
        self._samples = samples
        self._is_own_copy = False
        self.delay_symbols = frame.delay_symbols

    def symbols(self, transmitter: Transmitter, span: slice) -> np.ndarray:
        return self._samples[:, span]

    def subtract(self, transmitter: Transmitter, span: slice, symbols: np.ndarray) -> None:
        if not self._is_own_copy:
            self._samples, self._is_own_copy = self._samples.copy(), True
        self._samples[:, span] -= symbols
