"""What the code that GNU Radio Companion generates may call."""

from hor_phy.blocks.nodes import AirBlock, CovertReceiverBlock, DestinationBlock, RelayBlock, SourceBlock
from hor_phy.companion.loopback import finish, open_run

__all__ = [
    "AirBlock",
    "CovertReceiverBlock",
    "DestinationBlock",
    "RelayBlock",
    "SourceBlock",
    "finish",
    "open_run",
]
