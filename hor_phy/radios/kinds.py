"""What is known of each kind of radio before one is opened. docs/bench.md gives the sources."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RadioKind:
    """The levels are nominal: a real unit may be several dB away, which is what calibration is for."""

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

    @property
    def min_tx_gain_db(self) -> float:
        return self.max_tx_gain_db - self.tx_gain_span_db

    def tx_full_scale_dbm(self, gain_db: float) -> float:
        return self.max_output_dbm + gain_db - self.max_tx_gain_db

    def rx_full_scale_dbm(self, gain_db: float) -> float:
        return self.rx_full_scale_at_no_gain_dbm - gain_db


KINDS = {
    # The chip survives +2.5 dBm, but its maker asks for 10 dB in a cable between two Plutos.
    "pluto": RadioKind(
        max_output_dbm=7.0,
        max_input_dbm=-3.0,
        max_tx_gain_db=0.0,
        max_rx_gain_db=71.0,
        min_rx_gain_db=-3.0,
        rx_full_scale_at_no_gain_dbm=3.0,
        latency_samples=8192,
        buffers=64,
        has_timestamps=False,
    ),
    # A B2xx, which has the lowest input limit of the family.
    "usrp": RadioKind(
        max_output_dbm=20.0,
        max_input_dbm=-15.0,
        max_tx_gain_db=89.75,
        max_rx_gain_db=76.0,
        min_rx_gain_db=0.0,
        rx_full_scale_at_no_gain_dbm=-15.0,
        latency_samples=12288,
        buffers=256,
        has_timestamps=True,
    ),
}
