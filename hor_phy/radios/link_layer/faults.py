"""Which fault to blame, which slots to send again, and when to give up."""

from collections import Counter, deque

from hor_phy.basics.errors import RunError
from hor_phy.nodes.protocol import Fault, Kind
from hor_phy.radios.link_layer.layout import Turn

MAX_REPEATS = 5
_WINDOW_SLOTS, _MOST_INVALID, _MOST_GIVEN_UP_IN_A_ROW = 20, 10, 3
# Other people's traffic comes and goes, so it takes longer to end a run.
_BUSY_WINDOW_SLOTS, _MOST_INTERFERED, _MOST_INTERFERED_IN_A_ROW = 100, 60, 10
_CALIBRATE = "run `hor calibrate bench` on this computer and give --calibration"
# Causes before their effects: a late burst looks like lost samples, and both look unlocked and out of range.
REMEDIES = {
    Fault.LATE: f"A host was late: {_CALIBRATE}, or raise latency_samples and chunk_samples",
    Fault.LOST: f"Samples were lost: lower sample_rate_hz, free the host of other work, or {_CALIBRATE}",
    Fault.CLIPPED: "A converter clipped: lower rx_gain_db, or add attenuation",
    Fault.INTERFERED: (
        "Another transmitter is on this frequency: choose another, shield the bench, or rise above its "
        "packets with the scenario that `hor scenario --design` gives"
    ),
    Fault.UNLOCKED: "A preamble was not found: check the cables, and let the radios warm up",
    Fault.OUT_OF_RANGE: "The radios add more noise than the scenario has: see `hor calibrate plan`",
}
_SILENT_RELAY = (
    "R does not hear its own bursts, so its transmitter may be dead or muted: check it with "
    "`hor calibrate bench`, which also finds a host that is too late"
)


class BenchFailingError(RunError):
    def __init__(self, message: str, fault: Fault = Fault.NONE, *, advice: str = "") -> None:
        super().__init__(message, advice=advice)
        self.fault = fault


def first_fault(*faults: int) -> Fault:
    """The one to blame: the first of them in the order of REMEDIES."""
    return next((fault for fault in REMEDIES if fault in faults), Fault.NONE)


class Referee:
    """S's account of what the bench has spoilt."""

    def __init__(self, can_repeat: bool) -> None:
        """Natural fading allows no repeats: each would meet a new channel, which favours good ones."""
        self._most_repeats = MAX_REPEATS if can_repeat else 0
        self.silent_turns = 0  # in a row, in which R sent and heard no echo of it
        self.spoilt_attempts: Counter[str] = Counter()
        self.repeats: Counter[int] = Counter()  # by slot, until it is logged
        self._invalid: dict[int, Fault] = {}  # likewise
        self._recent = {is_relayed: deque[Fault](maxlen=_BUSY_WINDOW_SLOTS) for is_relayed in (False, True)}

    def judge(self, turn: Turn, faults: list[Fault]) -> list[Fault]:
        """The faults of the slots that stand. From the first repeat on, the train is sent again."""
        standing = len(faults)
        for index, ((slot, _), fault) in enumerate(zip(turn.slots, faults, strict=True)):
            is_chance = fault not in (Fault.NONE, Fault.OUT_OF_RANGE)  # a repeat would be as far out
            if is_chance:
                self.spoilt_attempts[fault.name.lower()] += 1
            if is_chance and self.repeats[slot] < self._most_repeats:
                self.repeats[slot] += 1
                standing = min(standing, index)
            elif fault and index < standing:
                self._invalid[slot] = first_fault(fault, self._invalid.get(slot, Fault.NONE))
        return faults[:standing]

    def close(self, slot: int, kind: Kind) -> int:
        """Returns how often the slot was repeated, or raises if too many recent slots stayed invalid.

        Relayed slots have a window of their own, since they may be few.
        """
        recent = self._recent[kind == Kind.RELAYED]
        recent.append(self._invalid.pop(slot, Fault.NONE))
        which = "relayed slots" if kind == Kind.RELAYED else "slots that were not relayed"
        own: list[Fault] = [fault for fault in recent if fault != Fault.INTERFERED]
        self._check(own[-_WINDOW_SLOTS:], _MOST_INVALID, _MOST_GIVEN_UP_IN_A_ROW, which)
        foreign = [fault if fault == Fault.INTERFERED else Fault.NONE for fault in recent]
        self._check(foreign, _MOST_INTERFERED, _MOST_INTERFERED_IN_A_ROW, which)
        return self.repeats.pop(slot, 0)

    def _check(self, recent: list[Fault], most: int, most_in_a_row: int, which: str) -> None:
        invalid = [fault for fault in recent if fault]
        given_up = [
            fault for fault in recent[-most_in_a_row:] if fault not in (Fault.NONE, Fault.OUT_OF_RANGE)
        ]
        repeats_are_vain = self._most_repeats > 0 and len(given_up) == most_in_a_row
        if len(invalid) >= most or repeats_are_vain:
            fault = Counter(invalid).most_common(1)[0][0]
            is_silent = fault == Fault.LATE and self.silent_turns >= _MOST_INVALID
            raise BenchFailingError(
                f"the bench keeps failing: {len(invalid)} of the last {len(recent)} {which} stayed invalid "
                f"({fault.name.lower()}). {_SILENT_RELAY if is_silent else REMEDIES[fault]}",
                fault,
            )
