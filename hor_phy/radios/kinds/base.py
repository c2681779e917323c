"""What is known of each kind of radio before one is opened. docs/bench.md gives the sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from hor_phy.basics.environment import Finding

if TYPE_CHECKING:
    from hor_phy.radios.bench import BenchNode
    from hor_phy.radios.interface import BackEnd
    from hor_phy.radios.virtual.air import Air
    from hor_phy.radios.virtual.connection import Connection
    from hor_phy.radios.virtual.transceiver import Transceiver


class RadioKind(ABC):
    """The levels are nominal: a real unit may be several dB away, which is what calibration is for.

    Reading a bench file needs only the facts, so the methods import the rest of the folder when called.
    """

    max_output_dbm: float
    max_input_dbm: float
    max_tx_gain_db: float
    max_rx_gain_db: float
    min_rx_gain_db: float
    rx_full_scale_at_no_gain_dbm: float
    latency_samples: int
    buffers: int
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

    def check(self, node: "BenchNode") -> None:  # noqa: B027
        """Raise ValueError for a setting that this kind cannot have."""

    def warning(self, node: "BenchNode") -> str | None:
        """Of a setting that it can have, but may not keep up with."""
        return None

    @abstractmethod
    def back_end(self) -> "BackEnd": ...

    @abstractmethod
    def mute(self, address: str, node: "BenchNode", transmits: bool) -> None:
        """Mute a radio that this process has not opened."""

    @abstractmethod
    def twin(self, air: "Air", radio: "Transceiver") -> Callable[["Connection"], None]:
        """What serves each connection to a virtual one."""

    @abstractmethod
    def twin_address(self, host: str, port: int) -> str:
        """What the client library opens to reach that server."""

    @abstractmethod
    def findings(self) -> list[Finding]:
        """What is installed for it and for its twin."""

    def hardware_findings(self) -> list[Finding]:
        """What only a real one needs."""
        return []
