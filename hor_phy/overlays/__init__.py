"""The ways in which R lays its covert symbols over the forwarded ones, one file each."""

from typing import TYPE_CHECKING

from hor_phy.basics.registry import Registry

if TYPE_CHECKING:
    from hor_phy.overlays.base import Overlay

OVERLAYS: "Registry[type[Overlay]]" = Registry(__name__, default="additive")
