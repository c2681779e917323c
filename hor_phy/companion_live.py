"""The name by which generated programs import `companion.live`."""

from hor_phy.companion.live import *  # noqa: F403
