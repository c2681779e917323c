"""Slots that the bench spoilt: how many were sent again, and what those that stayed invalid might have been.

Faults strike the relayed slots, which are the hard ones, so the valid slots alone are no fair sample.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from hor_phy.analysis.link_budget import Level
from hor_phy.analysis.predictions import RELAYED_ERRORS
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.verdict import AGREES, DISAGREES, Comparison

COLUMNS = ("case", "invalid", "repeats", "true_covert")
# A gain has no two outcomes. The strongest 1% of Rayleigh gains hold 0.2 dB of their mean.
_HARMLESS_SHARE = 0.01
_BUSY_SHARE = 0.05
_RELAYED_LEVELS = ("rd", "self_interference", "overlay", "relay_power", "overlay_share", "transfer")


class SpoiltTally:
    """Takes every row of a log, chunk by chunk."""

    def __init__(self) -> None:
        self.faults: Counter[str] = Counter()
        self.repeated_slots = 0
        # The invalid slots that were relayed, or may have been. One of unknown hypothesis is under both.
        self.by_hypothesis = (0, 0)
        self._relayed = 0
        self._slots = self._valid_relayed = 0

    def add(self, rows: Rows) -> None:
        invalid = rows["invalid"] > 0
        self.faults.update(Fault(int(code)).name.lower() for code in rows["invalid"][invalid])
        self.repeated_slots += int(np.sum(rows["repeats"] > 0))
        relayed = (rows["case"] == Kind.RELAYED) | np.isnan(rows["case"])
        covert = rows["true_covert"][invalid & relayed]
        quiet_before, covert_before = self.by_hypothesis
        self.by_hypothesis = quiet_before + int(np.sum(covert != 1)), covert_before + int(np.sum(covert != 0))
        self._relayed += len(covert)
        self._slots += len(invalid)
        self._valid_relayed += int(np.sum(relayed & ~invalid))

    def widened(self, name: str, figure: Comparison, held_slots: int = 1) -> Comparison:
        """A metric of the summary, or any warden's P_E, whose trials take `held_slots` slots each."""
        if isinstance(measured := figure.measured, ErrorSum):
            quiet, covert = (math.ceil(count / held_slots) for count in self.by_hypothesis)
            return replace(figure, measured=measured.with_unscored(quiet, covert))
        unscored = self._relayed if name == RELAYED_ERRORS else self.faults.total()
        return replace(figure, measured=replace(measured, unscored=unscored))

    def judged_level(self, name: str, level: Level) -> Level:
        """A line of the link budget."""
        unscored, slots = self.faults.total(), self._slots
        if name in _RELAYED_LEVELS:
            unscored, slots = self._relayed, self._relayed + self._valid_relayed
        if unscored <= _HARMLESS_SHARE * slots or level.verdict not in (AGREES, DISAGREES):
            return level
        # The invalid slots may have had no gain at all, or the strongest ones of Rayleigh fading.
        share, (low, high) = unscored / slots, level.band
        band = low * (1 + share * math.log(share) / (1 - share)), high / (1 - share)
        return replace(level, band=band, is_partial=True)

    def notices(self) -> list[str]:
        if not self.faults:
            return []
        notices = [
            f"{self.faults.total():,} slots are invalid ({by_cause(self.faults)}), {self._relayed:,} of them "
            "relayed. They enter no measured value. Each interval covers both of their possible outcomes, "
            "and a verdict that depends on them is inconclusive."
        ]
        if self.faults["out_of_range"] > _HARMLESS_SHARE * self._slots:
            notices.append(
                "Slots out of the bench's range are those with extreme gains, so leaving them out biases the "
                "measured values. `hor calibrate plan` says what to change."
            )
        if self.faults["interfered"] > _BUSY_SHARE * self._slots:
            notices.append(
                "Other transmitters spoilt many slots. Choose another frequency, or rise above their packets "
                "with the scenario that `hor scenario --design` gives."
            )
        return notices


def by_cause(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {cause.replace('_', ' ')}" for cause, count in counts.items())
