"""How a link layer's thread meets its flowgraph: bursts from its node, and cues from the other radios."""

import json
import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from hor_phy.nodes.protocol import Burst, Kind, Message, Node, Output
from hor_phy.radios.bench import ROLES
from hor_phy.radios.link_layer.layout import Turn

_GATHERING_S = 0.002


class RunEndedError(Exception):
    """Unwinds a link layer's thread."""


def cue_audience(cue: Message) -> tuple[str, ...]:
    """The link layers that can be waiting for it."""
    sender, name, _ = cue.bits
    return ("source",) if (sender, name) == ("destination", "done") else ROLES


class Mailbox(Node):
    """A turn's cues: `next` from S, `armed` from each receiver, `sending`, `done`, and S's `verdict`."""

    def __init__(self, role: str, emit: Callable[[Output], None]) -> None:
        self.role, self.emit = role, emit
        self._changed = threading.Condition()
        self._bursts: deque[Burst] = deque()
        self._turns: deque[Turn] = deque()
        self._cues: dict[tuple[int, str, str], dict[str, Any]] = {}
        self._has_ended = False

    def hear(self, burst: Burst, port: int = 0) -> Iterable[Output]:
        with self._changed:
            self._bursts.append(burst)
            self._changed.notify_all()
        return ()

    def read(self, message: Message) -> Iterable[Output]:
        if message.topic == "cue":
            (serial,), (sender, name, text) = message.slots, message.bits
            details = json.loads(text)
            with self._changed:
                if name == "next":
                    kinds = tuple(map(Kind, details["kinds"]))
                    self._turns.append(Turn(serial, details["first_slot"], kinds))
                else:
                    self._cues[serial, sender, name] = details
                self._changed.notify_all()
        return ()

    def end(self) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def cue(self, turn: Turn, name: str, **details: Any) -> None:
        self.emit(Message("cue", [turn.serial], [self.role, name, json.dumps(details)]))

    def next_burst(self) -> Burst:
        self._wait(lambda: bool(self._bursts))
        return self._bursts.popleft()

    def take_bursts(self, waits: bool) -> list[Burst]:
        """All that have come. A node's bursts come one by one, so a moment is left for the next."""
        bursts = [self.next_burst()] if waits else []
        while self._wait(lambda: bool(self._bursts), _GATHERING_S):
            bursts.append(self._bursts.popleft())
        return bursts

    def next_turn(self) -> Turn:
        self._wait(lambda: bool(self._turns))
        turn = self._turns.popleft()
        self.forget_before(turn)
        return turn

    def forget_before(self, turn: Turn) -> None:
        with self._changed:
            self._cues = {key: details for key, details in self._cues.items() if key[0] >= turn.serial}

    def wait_for(self, turn: Turn, sender: str, name: str) -> dict[str, Any]:
        self._wait(lambda: (turn.serial, sender, name) in self._cues)
        return self._cues[turn.serial, sender, name]

    def _wait(self, is_there: Callable[[], bool], wait_s: float | None = None) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._has_ended or is_there(), wait_s)
            if self._has_ended:
                raise RunEndedError
            return is_there()
