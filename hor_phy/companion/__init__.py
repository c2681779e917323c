"""What the code that GNU Radio Companion generates may call."""

from hor_phy.blocks.nodes import AirBlock, CovertReceiverBlock, DestinationBlock, RelayBlock, SourceBlock
from hor_phy.companion.loopback import air_block, finish, open_run

__all__ = [
    "AirBlock",
    "CovertReceiverBlock",
    "DestinationBlock",
    "RelayBlock",
    "SourceBlock",
    "air_block",
    "finish",
    "open_run",
]
