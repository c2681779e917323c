"""The name by which generated programs import `companion.replay`."""

from hor_phy.companion.replay import *  # noqa: F403
