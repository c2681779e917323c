"""The name by which generated programs import `companion.radio`."""

from hor_phy.companion.radio import *  # noqa: F403
