"""What the overlay delivered to the covert receiver."""

from typing import Any

import numpy as np

from hor_phy.analysis.verdict import Comparison
from hor_phy.dsp.fountain import PACKET_BITS
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows
from hor_phy.theory.tally import Z_95, Share


class CovertTally:
    """Takes the valid relayed rows of a log, chunk by chunk."""

    COLUMNS = ("covert_bits", "covert_packet_errors", "true_covert")

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._slots = 0
        self._bits = 0.0
        self._squared_bits = 0.0
        self._failed_packets = 0

    def add(self, rows: Rows) -> None:
        carried = (rows["true_covert"] == 1) & ~np.isnan(rows["covert_bits"])
        bits = rows["covert_bits"][carried]
        self._slots += len(bits)
        self._bits += float(bits.sum())
        self._squared_bits += float(np.sum(bits**2))
        self._failed_packets += int(rows["covert_packet_errors"][carried].sum())

    def summary(self) -> dict[str, Any] | None:
        if (file := self._folder.plan.covert_file) is None:
            return None
        received = self._folder.path / COVERT_FILE
        packets = self._failed_packets + round(self._bits / PACKET_BITS)
        rate: dict[str, float | None] = dict.fromkeys(("measured", "low", "high"))
        if self._slots:
            mean = self._bits / self._slots
            half = Z_95 * float(np.sqrt(max(self._squared_bits / self._slots - mean**2, 0) / self._slots))
            rate = {"measured": mean, "low": max(mean - half, 0.0), "high": mean + half}
        return {
            "file_bytes": len(file.content),
            "received_intact": received.is_file() and received.read_bytes() == file.content,
            "overlay_slots": self._slots,
            "bits_per_overlay_slot": rate,
            "packet_error_rate": Comparison(Share(self._failed_packets, packets)).figure(),
        }
