"""The computer at the far end of a virtual radio's cable: its time, and where its streams stand."""

import itertools
from collections import deque
from dataclasses import dataclass, field

from hor_phy.radios.interface import Pace
from hor_phy.radios.virtual.options import Twin


@dataclass(eq=False)
class Stream:
    """One reader's samples. Indices are on the radio's clock."""

    cursor: int
    capacity: int  # how many samples may wait for the host
    gaps: deque[range] = field(default_factory=deque)


class Host:
    """The air's lock guards all of this."""

    def __init__(self, twin: Twin) -> None:
        self.time_s = 0.0  # when it had its last answer
        self.stream: Stream | None = None
        self.pace = Pace.FREE
        self.spare_work_s = 0.0  # of its work on the last chunk, what no push has overlapped yet
        self.has_overflowed = False
        self.samples_to_drop = 0
        self.drops_due_s = sorted(twin.drop_at_s)
        self.freezes_due_s = sorted(twin.freeze_at_s)
        # On the wall clock, by which a client's time-outs run.
        self.frozen_until_s = self.cut_until_s = 0.0
        lengths_ms = itertools.cycle(twin.stall_ms)
        self._stalls_s = sorted((at_s, at_s + next(lengths_ms) / 1000) for at_s in twin.stall_at_s)

    @property
    def holds_clock(self) -> bool:
        return self.stream is not None or self.pace == Pace.HOLDING

    def awake_s(self, time_s: float) -> float:
        """The first moment from then on at which it is not stalled."""
        for start_s, stop_s in self._stalls_s:
            if start_s <= time_s < stop_s:
                time_s = stop_s
        return time_s
