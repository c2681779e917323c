"""The three nodes on the emulated air."""

from typing import Any

from gnuradio import gr

from hor_phy.blocks.nodes import AirBlock, CovertReceiverBlock, DestinationBlock, RelayBlock, SourceBlock
from hor_phy.blocks.session import Session
from hor_phy.blocks.station import CONTROL_IN, CONTROL_OUT
from hor_phy.channel import air
from hor_phy.runs.stages.base import Stage


class LoopbackGraph(gr.top_block):
    def __init__(self, session: Session) -> None:
        super().__init__("hor loopback")
        # A tap, such as a recorder, follows the slots in order. Slots that are all relayed need no waves.
        in_waves = not (session.taps or session.plan.relays_every_slot)
        self.source, self.relay = SourceBlock(session, in_waves), RelayBlock(session, in_waves)
        self.destination, self.air = DestinationBlock(session), AirBlock(session)
        self.connect(self.source, (self.air, air.FROM_SOURCE))
        self.connect((self.air, air.TO_RELAY), self.relay, (self.air, air.FROM_RELAY))
        self.connect((self.air, air.TO_DESTINATION), self.destination)
        if session.plan.covert_file:
            self.covert = CovertReceiverBlock(session)
            self.connect((self.air, air.TO_COVERT), self.covert)
        self.msg_connect(self.destination, CONTROL_OUT, self.source, CONTROL_IN)
        self.msg_connect(self.source, CONTROL_OUT, self.relay, CONTROL_IN)
        self.msg_connect(self.relay, CONTROL_OUT, self.source, CONTROL_IN)


class Loopback(Stage):
    def facts(self) -> dict[str, Any]:
        notices = []
        if self.plan.scenario.effective_sample_share < 1:
            notices.append(
                "The emulated noise is white, but the warden is predicted with effective_sample_share < 1."
            )
        return {"bench": {"name": "loopback"}, "notices": notices}

    def build(self, session: Session) -> LoopbackGraph:
        return LoopbackGraph(session)
