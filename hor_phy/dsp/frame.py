"""Where everything lies within a slot, in symbols.

    sounding   payload
    | pilot |  | S pilot | S data ..................... |
               |         |  delay  | R data ..................... | R pilot |
                                   |<---- overlap ----->|

R's pilot comes last, so it cannot collide with S whatever the relay's latency turns out to be.
"""

from dataclasses import dataclass
from typing import Literal

Transmitter = Literal["source", "relay"]


@dataclass(frozen=True)
class Frame:
    """Every span is a slice of the payload."""

    pilot_symbols: int
    data_symbols: int
    delay_symbols: int

    @property
    def source_pilot(self) -> slice:
        return slice(0, self.pilot_symbols)

    @property
    def source_data(self) -> slice:
        return slice(self.pilot_symbols, self.pilot_symbols + self.data_symbols)

    @property
    def relay_data(self) -> slice:
        return slice(self.source_data.start + self.delay_symbols, self.source_data.stop + self.delay_symbols)

    @property
    def relay_pilot(self) -> slice:
        return slice(self.relay_data.stop, self.payload_symbols)

    @property
    def payload_symbols(self) -> int:
        return 2 * self.pilot_symbols + self.data_symbols + self.delay_symbols

    @property
    def slot_symbols(self) -> int:
        return self.pilot_symbols + self.payload_symbols

    @property
    def overlap_symbols(self) -> int:
        return self.data_symbols - self.delay_symbols

    def data(self, transmitter: Transmitter) -> slice:
        return self.source_data if transmitter == "source" else self.relay_data

    def pilot(self, transmitter: Transmitter) -> slice:
        return self.source_pilot if transmitter == "source" else self.relay_pilot

    def codeword(self, transmitter: Transmitter, index: int, symbols: int) -> slice:
        start = self.data(transmitter).start + index * symbols
        return slice(start, start + symbols)
