"""The blocks of the HOR link."""

from hor_phy.basics.errors import InputError
from hor_phy.blocks.session import Session
from hor_phy.blocks.station import Station
from hor_phy.channel.air import Air
from hor_phy.nodes.covert import CovertReceiver
from hor_phy.nodes.destination import Destination
from hor_phy.nodes.equaliser import Equaliser
from hor_phy.nodes.relay import Relay
from hor_phy.nodes.source import Source
from hor_phy.nodes.waves import WaveRelay, WaveSource


class SourceBlock(Station):
    """S. Connect D's and R's control outputs to it, and its own to R."""

    def __init__(self, session: Session, in_waves: bool = False) -> None:
        node = WaveSource(session.plan) if in_waves else Source(session.plan)
        super().__init__(session, "source", node, inputs=0, outputs=1)


class RelayBlock(Station):
    """R: from its receiving antenna to its transmitting one."""

    def __init__(self, session: Session, in_waves: bool = False) -> None:
        node = WaveRelay(session.plan) if in_waves else Relay(session.plan)
        super().__init__(session, "relay", node, inputs=1, outputs=1)


class DestinationBlock(Station):
    """D, with the wardens."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "destination", Destination(session.plan), inputs=1, outputs=0)


class CovertReceiverBlock(Station):
    """C, which recovers the file in the overlay."""

    def __init__(self, session: Session) -> None:
        if (file := session.plan.covert_file) is None:
            raise InputError("the covert receiver needs a run with a covert file")
        assert file.receiver_key is not None
        node = CovertReceiver(session.plan, file.receiver_key)
        super().__init__(session, "covert", node, inputs=1, outputs=0)


class AirBlock(Station):
    """From S and R to the antennas of R, D and, with a covert file, C."""

    def __init__(self, session: Session, noise_at_receivers: bool = False) -> None:
        outputs = 3 if session.plan.covert_file else 2
        super().__init__(session, "air", Air(session.plan, noise_at_receivers), inputs=2, outputs=outputs)


class EqualiserBlock(Station):
    """From D's antenna to symbols for a constellation display."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "equaliser", Equaliser(session.plan), inputs=1, outputs=1)
