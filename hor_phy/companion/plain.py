"""The blocks for plain streams, as the code that Companion generates makes them: bad input ends it."""

from hor_phy.blocks import plain
from hor_phy.blocks.plain.capture import capture_source
from hor_phy.companion.exiting import exiting_on_error

__all__ = ["canceller_block", "capture_block", "harvester_block", "overlay_block", "radiometer_block"]

canceller_block = exiting_on_error()(plain.SelfInterferenceCanceller)
capture_block = exiting_on_error()(capture_source)
harvester_block = exiting_on_error()(plain.Harvester)
overlay_block = exiting_on_error()(plain.CovertOverlay)
radiometer_block = exiting_on_error()(plain.Radiometer)
