"""Some relayed slots as D holds them, which is all that a warden may look at."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hor_phy.dsp.combining import Pilots
from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.reception import Reception
from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Slot:
    """One relayed slot for a user's code. The samples are complex64 in √W, one for each of S's symbols."""

    number: int
    samples: np.ndarray = field(repr=False)  # D's whole payload
    overlap: np.ndarray = field(repr=False)  # those of T


class Watch:
    """Arrays have a row for each slot. Decoding subtracts from `reception`, in place.

    `t_w` is the statistic of the paper's Lemma 1: T = Σ |y_D|² / n, while S and R both transmit.
    """

    def __init__(
        self,
        scenario: Scenario,
        phy: Phy,
        reception: Reception,
        slots: np.ndarray,
        side: dict[str, Any] | None = None,
        threshold_scale: float = 1.0,
    ) -> None:
        """`side` is the paper's side information, for its warden alone."""
        self.scenario, self.phy, self.reception, self.slots = scenario, phy, reception, slots
        self.side, self.threshold_scale = side, threshold_scale
        self.pilots = Pilots.measure(phy, reception)
        data = phy.frame.source_data
        start = data.start + min(max(reception.delay_symbols, 1), phy.frame.data_symbols - 1)
        # Spans of symbols on S's clock: before R starts, and those of T.
        self.source_alone = slice(data.start, start)
        self.overlap = slice(start, min(start + (scenario.warden_samples or data.stop), data.stop))
        self.overlap_symbols = self.overlap.stop - start
        self.t_w = mean_power(reception.symbols("source", self.overlap))

    def each_slot(self) -> Iterator[Slot]:
        """Copies, which the caller may change or keep."""
        payloads = self.reception.symbols("source", slice(0, self.phy.frame.payload_symbols))
        for number, payload in zip(self.slots.tolist(), payloads, strict=True):
            yield Slot(number, payload.copy(), payload[self.overlap].copy())
