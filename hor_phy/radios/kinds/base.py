"""What is known of each kind of radio before one is opened. docs/bench.md gives the sources."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from hor_phy.basics.environment import Finding

MAX_BUFFERS = 4096


class RadioKind(ABC):
    """The levels are nominal: a real unit may be several dB away, which is what calibration is for."""

    max_output_dbm: float
    max_input_dbm: float
    max_tx_gain_db: float
    max_rx_gain_db: float
    min_rx_gain_db: float
    rx_full_scale_at_no_gain_dbm: float
    latency_samples: int
    buffers: int
    buffer_limits: tuple[int, int] = (0, MAX_BUFFERS)
    has_timestamps: bool
    tx_gain_span_db: float = 89.75
    tx_gain_step_db: float = 0.25
    rx_gain_step_db: float = 1.0
    address_pattern: str  # of an address that names one radio, and starts no search
    address_example: str

    twin_values: Mapping[str, Any]  # where its virtual twin differs from `Twin`'s defaults
    twin_slope_pivot_db: float  # the transmit gain at which `tx_gain_slope` makes no error
    transmits_when_idle: bool  # its carrier leaks between bursts too

    @property
    def min_tx_gain_db(self) -> float:
        return self.max_tx_gain_db - self.tx_gain_span_db

    def tx_full_scale_dbm(self, gain_db: float) -> float:
        return self.max_output_dbm + gain_db - self.max_tx_gain_db

    def rx_full_scale_dbm(self, gain_db: float) -> float:
        return self.rx_full_scale_at_no_gain_dbm - gain_db

    def rate_warning(self, sample_rate_hz: float) -> str | None:
        """For a rate that it accepts, but may not keep up with."""
        return None

    @abstractmethod
    def twin_address(self, host: str, port: int) -> str:
        """What the client library opens to reach the twin on this port."""

    @abstractmethod
    def findings(self) -> list[Finding]:
        """What is installed for it and for its twin."""

    def hardware_findings(self) -> list[Finding]:
        """What only a real one needs."""
        return []
