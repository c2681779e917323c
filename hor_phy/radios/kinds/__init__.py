"""The kinds of radio, one folder each: facts, back end, diagnosis, virtual twin and presets."""

from typing import TYPE_CHECKING

from hor_phy.basics.registry import Registry

if TYPE_CHECKING:
    from hor_phy.radios.kinds.base import RadioKind

KINDS: "Registry[RadioKind]" = Registry(__name__, default="pluto", entry="kind")
