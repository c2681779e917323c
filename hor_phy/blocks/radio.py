"""A radio and its front end as one block, which stands at a node's antenna."""

import threading
from collections.abc import Iterable

from hor_phy.blocks.session import Session
from hor_phy.blocks.station import Station
from hor_phy.nodes.protocol import Output
from hor_phy.radios.bench import Bench
from hor_phy.radios.frontend.destination import DestinationFrontEnd
from hor_phy.radios.frontend.mailbox import Mailbox
from hor_phy.radios.frontend.relay import RelayFrontEnd
from hor_phy.radios.frontend.source import SourceFrontEnd
from hor_phy.radios.interface import Radio

_FRONT_ENDS = {"source": SourceFrontEnd, "relay": RelayFrontEnd, "destination": DestinationFrontEnd}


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
            session, name, mailbox, inputs=int(role != "destination"), outputs=int(role != "source")
        )
        self.front_end = _FRONT_ENDS[role](session.plan, bench, radio, mailbox)
        self.thread = mailbox.thread = threading.Thread(target=self._serve, name=name, daemon=True)
        session.at_end(mailbox.end)

    def _serve(self) -> None:
        try:
            self.front_end.run()
        except Exception as error:
            self._session.fail(self._name, error)

    def _send(self, output: Output) -> None:
        self._act(lambda: [output])
