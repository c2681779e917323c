"""The block that carries a node's messages, and its radio's cues, to and from the other computers."""

from collections.abc import Callable, Iterable

from hor_phy.blocks.session import Session
from hor_phy.blocks.station import Station
from hor_phy.nodes.protocol import Message, Node, Output


class _Port(Node):
    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send

    def read(self, message: Message) -> Iterable[Output]:
        self._send(message)
        return ()


class NetworkBlock(Station):
    def __init__(self, session: Session, send: Callable[[Message], None]) -> None:
        super().__init__(session, "network", _Port(send), inputs=0, outputs=0)

    def deliver(self, message: Message) -> None:
        self._act(lambda: [message])
