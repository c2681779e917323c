"""A radio and its link layer as one block, which stands at a node's antenna."""

import threading
from collections.abc import Callable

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


class RadioBlock(Station):
    """Its input goes to the air, and its output comes from there. Its control ports carry cues."""

    def __init__(self, session: Session, role: str, bench: Bench, radio: Radio) -> None:
        name, mailbox = f"{role} radio", Mailbox(role, self._send)
        transmits, receives = role in TRANSMITTERS, role != "source"
        super().__init__(session, name, mailbox, inputs=int(transmits), outputs=int(receives))
        self.link_layer = _LINK_LAYERS[role](session.plan, bench, radio, mailbox)
        self.thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self.on_start = self.thread.start
        self._send_cue: Callable[[Message], None] | None = None
        session.at_end(mailbox.end)

    def cue_directly(self, send: Callable[[Message], None]) -> Callable[[bytes], None]:
        """Send cues by `send`, since a control port wakes a thread for each. Gives the handler of cues."""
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
