"""Carries what R and D log, hear and read on their own computers to the log and the taps at S, in order."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hor_phy.blocks.session import Session, Tap
from hor_phy.nodes.protocol import Burst, Entry, Glimpse, Message
from hor_phy.runs.network.sockets import Network, Packet

HUB_PART = "hub"  # the only part of the log at R and D: the progress that the hub reports
_SAMPLE_TYPE = "<c8"


def wants_bursts(session: Session) -> bool:
    return any(type(tap).heard is not Tap.heard for tap in session.taps)


def _burst_in(packet: Packet) -> Burst:
    return Burst.from_header(packet["header"], np.frombuffer(packet["attachment"], _SAMPLE_TYPE))


class TapSender(Tap):
    def __init__(self, network: Network, sends_bursts: bool) -> None:
        self._network = network
        self._node = network.role if sends_bursts else None

    def heard(self, node: str, burst: Burst) -> None:
        if node == self._node:
            self._send("heard", burst)

    def show(self, glimpse: Glimpse) -> None:
        self._send("glimpse", glimpse.burst, name=glimpse.name)

    def _send(self, kind: str, burst: Burst, **fields: Any) -> None:
        samples = np.asarray(burst.samples, _SAMPLE_TYPE).tobytes()
        self._network.send(kind, attachment=samples, header=burst.header(), **fields)

    def read(self, node: str, message: Message) -> None:
        if node == self._node and message.topic != "cue":
            self._network.send("read", text=message.encode().decode())

    def logged(self, entry: Entry) -> None:
        if entry.part != HUB_PART:
            columns = {name: np.asarray(values, float).tolist() for name, values in entry.columns.items()}
            self._network.send(
                "entry", part=entry.part, first=entry.first_slot, count=entry.count, columns=columns
            )


class TapReceiver(Tap):
    """It is the session's first tap, so that no other is closed while a packet is on its way into it."""

    def __init__(self, network: Network, session: Session) -> None:
        self._session, self._delivering = session, threading.Lock()
        session.taps.insert(0, self)
        takers = {
            "heard": self._take_burst,
            "read": self._take_message,
            "entry": self._log,
            "glimpse": self._show,
        }
        for kind, take in takers.items():
            network.handlers[kind] = partial(self._deliver, take)

    def close(self) -> None:
        with self._delivering:
            pass

    def _deliver(self, take: Callable[[str, Packet], None], sender: str, packet: Packet) -> None:
        with self._delivering:
            if not self._session.ended.is_set():
                take(sender, packet)

    def _take_burst(self, sender: str, packet: Packet) -> None:
        burst = _burst_in(packet)
        for tap in self._session.taps:
            tap.heard(sender, burst)

    def _show(self, sender: str, packet: Packet) -> None:
        self._session.show(Glimpse(packet["name"], sender, _burst_in(packet)))

    def _take_message(self, sender: str, packet: Packet) -> None:
        for tap in self._session.taps:
            tap.read(sender, Message.decode(packet["text"]))

    def _log(self, sender: str, packet: Packet) -> None:
        columns = {name: np.asarray(values, float) for name, values in packet["columns"].items()}
        self._session.log(Entry(packet["part"], packet["first"], packet["count"], columns))
