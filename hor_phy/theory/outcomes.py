"""What became of simulated or measured slots."""

from dataclasses import dataclass

import numpy as np

from hor_phy.statistics.tally import SlotTally


@dataclass(frozen=True)
class Outcomes:
    """The valid ones of some consecutive slots. `lost` has one flag per slot for each outage figure."""

    slots: np.ndarray  # their numbers in the run
    ready: np.ndarray
    lost: dict[str, np.ndarray]
    snr_sd: np.ndarray  # the true γ_SD, which says only to which stratum a slot belongs
    level: np.ndarray | None = None
    invalid_slots: int = 0

    def count_in(self, tally: SlotTally) -> None:
        tally.add(self.slots, self.lost, self.ready, self.level)
