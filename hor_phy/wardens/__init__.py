"""The wardens at D, one file each. All judge the same relayed slots."""

from typing import TYPE_CHECKING

from hor_phy.basics.registry import Registry

if TYPE_CHECKING:
    from hor_phy.wardens.base import Warden

WARDENS: "Registry[type[Warden]]" = Registry(__name__, default="radiometer")
# The two that the paper's claims are about. The first is the one whose errors the theory predicts.
PAPERS_WARDEN, PAPERS_RIVAL = "radiometer", "cancelling"
