"""The names that a scenario may give. The layer that uses a variant looks it up in its own registry."""

import re

from hor_phy.basics.errors import InputError
from hor_phy.basics.registry import Names
from hor_phy.basics.user_code import UserFunction

PLUGIN_NAME = "[A-Za-z][A-Za-z0-9_-]{0,39}"


class PluggableNames(Names):
    """The built-in names, and the users' functions that have been registered beside them."""

    def __init__(self, package: str, default: str) -> None:
        super().__init__(package, default)
        self.plugged: dict[str, UserFunction] = {}  # the latest of each name
        self.functions: dict[tuple[str, str], UserFunction] = {}  # by name and checksum

    def choices(self) -> list[str]:
        return [*self.names(), *self.plugged]

    def plug(self, function: UserFunction) -> None:
        """It replaces an earlier plug-in of that name, as when a notebook's cell is run again."""
        kind, name = function.kind, function.name
        if not re.fullmatch(PLUGIN_NAME, name) or name.lower() == "none":
            raise InputError(
                f"{name[:60]!r} cannot name a {kind}: use a letter, then up to 39 letters, digits, _ or -"
            )
        if as_heading(name) in self.names():
            raise InputError(f"{name!r} is the name of a built-in {kind}; choose another")
        for other in self.plugged.keys() - {name}:
            if as_heading(other) == as_heading(name):
                raise InputError(f"{name!r} is too like the {kind} plug-in {other!r}; choose another name")
        self.plugged[name] = self.functions[name, function.sha256] = function


def as_heading(name: str) -> str:
    """As it stands in a table's header."""
    return name.lower().replace("-", "_")


# The two wardens that the paper's claims are about. The first is the one whose errors the theory predicts.
PAPERS_WARDEN, PAPERS_RIVAL = "radiometer", "cancelling"

WARDEN_NAMES = PluggableNames("hor_phy.wardens", default=PAPERS_WARDEN)
FADING_NAMES = PluggableNames("hor_phy.fading", default="rayleigh")
OVERLAY_NAMES = Names("hor_phy.overlays", default="additive")
PLUGGABLE = {"warden": WARDEN_NAMES, "fading": FADING_NAMES}  # by scenario key
