"""D's relayed slots from a recording, one at a time, as a user's warden would be given them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hor_phy.dsp.phy import Phy
from hor_phy.dsp.watch import Slot, Watch
from hor_phy.nodes.protocol import Burst, Kind
from hor_phy.records.recorded_run import RecordedRun


@dataclass(frozen=True, eq=False)
class RecordedSlot(Slot):
    true_covert: bool  # whether R sent its overlay


def recorded_slots(recorded: RecordedRun) -> Iterator[RecordedSlot]:
    """The valid relayed slots, on which the wardens were scored, until the log or the recording ends."""
    heard = _heard(recorded)
    slot = next(heard, None)
    for rows in recorded.folder.rows(("slot", "case", "invalid", "true_covert")):
        is_scored = (rows["case"] == Kind.RELAYED) & ~(rows["invalid"] > 0) & ~np.isnan(rows["true_covert"])
        for number, covert in zip(rows["slot"][is_scored], rows["true_covert"][is_scored], strict=True):
            while slot and slot.number < number:
                slot = next(heard, None)
            if slot is None:
                return
            if slot.number == number:
                yield RecordedSlot(slot.number, slot.samples, slot.overlap, bool(covert))


def _heard(recorded: RecordedRun) -> Iterator[Slot]:
    plan, recording = recorded.folder.plan, recorded.receivers["destination"]
    recording.capture.verify_checksum()
    phy = Phy(plan)
    for burst in recording.events():
        if isinstance(burst, Burst) and burst.kind == Kind.RELAYED and not burst.fault:
            yield from Watch(
                plan.scenario, phy, phy.receive(burst.samples, burst.side), burst.slots
            ).each_slot()
