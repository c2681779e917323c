"""A radio and its link layer as one block, which stands at a node's antenna."""

import threading
from collections.abc import Callable, Iterable

from hor_phy.blocks.session import Session
from hor_phy.blocks.station import Station
from hor_phy.nodes.protocol import Message, Output
from hor_phy.radios.bench import TRANSMITTERS, Bench
from hor_phy.radios.interface import Radio
from hor_phy.radios.link_layer.covert import CovertLinkLayer
from hor_phy.radios.link_layer.destination import DestinationLinkLayer
from hor_phy.radios.link_layer.mailbox import Mailbox
from hor_phy.radios.link_layer.relay import RelayLinkLayer
from hor_phy.radios.link_layer.source import SourceLinkLayer

_LINK_LAYERS = {
    "source": SourceLinkLayer,
    "relay": RelayLinkLayer,
    "destination": DestinationLinkLayer,
    "covert": CovertLinkLayer,
}


class _StartingMailbox(Mailbox):
    thread: threading.Thread

    def start(self) -> Iterable[Output]:
        self.thread.start()
        return ()


class RadioBlock(Station):
    """Its input goes to the air, and its output comes from there. Its control ports carry cues."""

    def __init__(self, session: Session, role: str, bench: Bench, radio: Radio) -> None:
        name, mailbox = f"{role} radio", _StartingMailbox(role, self._send)
        super().__init__(
            session, name, mailbox, inputs=int(role in TRANSMITTERS), outputs=int(role != "source")
        )
        self.link_layer = _LINK_LAYERS[role](session.plan, bench, radio, mailbox)
        self.thread = mailbox.thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._send_cue: Callable[[Message], None] | None = None
        session.at_end(mailbox.end)

    def cue_directly(self, send: Callable[[Message], None]) -> Callable[[bytes], None]:
        """Spare cues the control ports, where each wakes a thread. Returns what takes those that come in."""
        self._send_cue = send
        return self._read

    def _serve(self) -> None:
        try:
            self.link_layer.run()
        except Exception as error:
            self._session.fail(self._name, error)

    def _send(self, output: Output) -> None:
        if self._send_cue and isinstance(output, Message):
            self._send_cue(output)
        else:
            self._act(lambda: [output])
