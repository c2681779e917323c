"""What the overlay delivered to the covert receiver."""

from typing import Any

import numpy as np

from hor_phy.dsp.fountain import PACKET_BITS
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.shares import Share
from hor_phy.statistics.verdict import Comparison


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
        received = [run.path / COVERT_FILE for run in self._folder.runs]
        packets = self._failed_packets + round(self._bits / PACKET_BITS)
        per_slot = packets / max(self._slots, 1)
        failed = Share(self._failed_packets, packets, max(per_slot, 1.0))
        if packets and failed.stderr:
            # The packets of one slot share its fade, so the spread is taken between slots.
            spread = self._squared_bits / self._slots - (self._bits / self._slots) ** 2
            independent = per_slot * failed.value * (1 - failed.value) * PACKET_BITS**2
            failed = Share(self._failed_packets, packets, max(spread / independent, 1.0))
        errors = Comparison(failed).figure()

        def bits_per_slot(failed_share: float | None) -> float | None:
            return None if failed_share is None else (1 - failed_share) * per_slot * PACKET_BITS

        rate = {"measured": errors["measured"], "low": errors["high"], "high": errors["low"]}
        return {
            "file_bytes": len(file.content),
            "received_intact": all(each.is_file() and each.read_bytes() == file.content for each in received),
            "overlay_slots": self._slots,
            "bits_per_overlay_slot": {key: bits_per_slot(share) for key, share in rate.items()},
            "packet_error_rate": errors,
        }
