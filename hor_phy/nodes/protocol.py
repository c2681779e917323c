"""What passes between the nodes: bursts of samples, protocol messages, and entries for the log."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np


class Kind(IntEnum):
    """What a burst is for. The last three are the protocol's cases."""

    SOUNDING = 0
    DIRECT = 1
    CHARGE = 2
    RELAYED = 3


class Fault(IntEnum):
    """Why a slot is invalid. An invalid slot is counted, and never scored."""

    NONE = 0
    LOST = 1
    CLIPPED = 2
    LATE = 3
    UNLOCKED = 4
    OUT_OF_RANGE = 5
    INTERFERED = 6


@dataclass(frozen=True)
class Burst:
    """The same stretch of one or more slots, which are consecutive unless `scattered` lists them.

    `samples` is (slots, samples) complex64 in √W, and starts `offset` symbols into the payload.
    `side` is what the air or a link layer tells the receiver besides; it must be fit for JSON.
    """

    kind: Kind
    first_slot: int
    samples: np.ndarray
    offset: int = 0
    fault: Fault = Fault.NONE
    side: dict[str, Any] = field(default_factory=dict)
    scattered: tuple[int, ...] = ()  # rising from `first_slot`; such bursts come in no fixed order

    @property
    def slots(self) -> np.ndarray:
        if self.scattered:
            return np.array(self.scattered, np.int64)
        return np.arange(self.first_slot, self.first_slot + len(self.samples))

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.samples.shape[1])

    def entry(self, part: str, **columns: Any) -> "Entry":
        """Columns of the log for the slots of this burst, with its fault."""
        columns = {"invalid": self.fault, **columns}
        return Entry(part, self.first_slot, len(self.samples), columns, self.scattered)

    def header(self) -> dict[str, Any]:
        """Everything but the samples, fit for JSON."""
        return {
            "kind": self.kind.name.lower(),
            "first_slot": self.first_slot,
            "shape": list(self.samples.shape),
            "offset": self.offset,
            "fault": self.fault.name.lower(),
            "side": self.side,
        } | ({"scattered": self.scattered} if self.scattered else {})

    @classmethod
    def from_header(cls, header: dict[str, Any], samples: np.ndarray) -> "Burst":
        return cls(
            Kind[header["kind"].upper()],
            header["first_slot"],
            samples.reshape(header["shape"]),
            header["offset"],
            Fault[header["fault"].upper()],
            header["side"],
            tuple(header.get("scattered", ())),
        )


ECHO_LEFT = "echo_left"  # in a burst's `side`: the share of R's echo that no linear canceller can remove
# In the `side` of a relayed slot's pieces: it may be sent again, so R closes it only on a piece without this.
UNJUDGED = "unjudged"
# There too, where radios have sent the slot before: how often. It is public, like the slot's number.
ATTEMPT = "attempt"

STRONG_FEEDBACK, WEAK_FEEDBACK = "11", "00"
STRONG_NOTICE, WEAK_NOTICE = "01", "10"
READY, NOT_READY = "1", "0"


@dataclass(frozen=True)
class Message:
    """The protocol's bits for several slots: `feedback` (D to S), `notice` (S to R), `readiness` (R to S)."""

    topic: Literal["feedback", "notice", "readiness", "cue"]  # a cue passes between link layers only
    slots: list[int]
    bits: list[str]

    def encode(self) -> bytes:
        return json.dumps([self.topic, self.slots, self.bits], separators=(",", ":")).encode()

    @classmethod
    def decode(cls, data: bytes) -> "Message":
        return cls(*json.loads(data))


@dataclass(frozen=True)
class Entry:
    """Columns of the log for `count` slots: consecutive and in order within each `part`, or `scattered`."""

    part: str
    first_slot: int
    count: int
    columns: dict[str, Any]
    scattered: tuple[int, ...] = ()
    is_last: bool = True  # of this part for these slots


@dataclass(frozen=True)
class Routed:
    """A burst for one of several outputs. A bare Burst goes to the first."""

    port: int
    burst: Burst


COVERT_FILE = "covert_received.bin"


@dataclass(frozen=True)
class File:
    """Something that a node recovered, for the run folder."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Glimpse:
    """One slot at one receiver, for the report's pictures. `name` is its case, its fault, or `beacon`.

    A radio's samples are in full scale, and have a second row where R's canceller has worked on them.
    """

    name: str
    node: str
    burst: Burst

    @property
    def is_from_radio(self) -> bool:
        return "spans" in self.burst.side


Output = Burst | Routed | Message | Entry | File | Glimpse


class Node:
    """Anything that answers bursts and messages. Only one of its methods runs at a time."""

    def start(self) -> Iterable[Output]:
        return ()

    def hear(self, burst: Burst, port: int = 0) -> Iterable[Output]:
        return ()

    def read(self, message: Message) -> Iterable[Output]:
        return ()
