"""The variants of one idea, by name. Each is a file, or a folder, that adds itself when it is imported."""

import importlib
import pkgutil
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from hor_phy.basics.errors import InputError

if TYPE_CHECKING:
    from hor_phy.basics.user_code import UserFunction

Variant = TypeVar("Variant")
PLUGIN_NAME = "[A-Za-z][A-Za-z0-9_-]{0,39}"


class Registry(Mapping[str, Variant]):
    """A variant is imported at its first use, so that checking a name costs no start-up time.

    Every module of `package` is a variant, except `base` and those that begin with an underscore.
    Where a variant is a folder, `entry` is the module in it that calls `add`.
    The mapping holds these alone. Plug-ins differ from run to run, and come by `with_plugins`.
    """

    def __init__(self, package: str, default: str, entry: str = "") -> None:
        self.default, self._package = default, package
        self._modules = {
            name: ".".join(filter(None, (package, name, entry)))
            for _, name, _ in pkgutil.iter_modules(sys.modules[package].__path__)
            if name != "base" and not name.startswith("_")
        }
        self._variants: dict[str, Variant] = {}
        self._ranks: dict[str, int] = {}
        self.plugged: dict[str, UserFunction] = {}  # the latest of each name
        self.functions: dict[tuple[str, str], UserFunction] = {}  # by name and checksum

    def add(self, name: str, variant: Variant, rank: int = 100) -> None:
        """Tables list the variants by `rank`, and then by name."""
        self._variants[name], self._ranks[name] = variant, rank

    def plug(self, function: "UserFunction") -> None:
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

    @property
    def adapter(self) -> ModuleType:
        """Its `stored_data` is what a scenario keeps of a function, and its `variant` is made from that."""
        return importlib.import_module(f"{self._package}._plugin")

    def with_plugins(self, plugins: Iterable[Any]) -> dict[str, Variant]:
        return dict(self) | {plugin.name: self.adapter.variant(plugin) for plugin in plugins}

    def names(self) -> list[str]:
        """In alphabetical order, and without importing any."""
        return sorted({*self._modules, *self._variants})

    def check(self, name: Any) -> Any:
        """A validator for a key that names a variant."""
        if name not in self.names():
            *others, last = map(repr, (*self, *self.plugged))
            raise ValueError(f"should be {', '.join(others)} or {last}" if others else f"should be {last}")
        return name

    def __getitem__(self, name: str) -> Variant:
        if name not in self._variants:
            importlib.import_module(self._modules[name])
        return self._variants[name]

    def __iter__(self) -> Iterator[str]:
        names = self.names()
        for name in names:
            self[name]
        return iter(sorted(names, key=self._ranks.__getitem__))

    def __len__(self) -> int:
        return len(self.names())


def as_heading(name: str) -> str:
    """As it stands in a table's header."""
    return name.lower().replace("-", "_")
