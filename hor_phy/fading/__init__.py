"""The distributions of a link's gain, one file each."""

from typing import TYPE_CHECKING

from hor_phy.basics.registry import Registry

if TYPE_CHECKING:
    from hor_phy.fading.base import Distribution

FADING: "Registry[Distribution]" = Registry(__name__, default="rayleigh")
NO_FADING = "static"  # for a channel of which only the mean gains are known
