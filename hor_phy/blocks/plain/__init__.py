"""Blocks for plain streams of complex samples. They need no run block and no tags."""

from hor_phy.blocks.plain.canceller import SelfInterferenceCanceller
from hor_phy.blocks.plain.harvester import Harvester
from hor_phy.blocks.plain.overlay import CovertOverlay
from hor_phy.blocks.plain.radiometer import Radiometer

__all__ = ["CovertOverlay", "Harvester", "Radiometer", "SelfInterferenceCanceller"]
