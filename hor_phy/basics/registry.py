"""The variants of one idea, by name. Each is a file, or a folder, that adds itself when it is imported."""

import importlib
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

Variant = TypeVar("Variant")


class Registry(Mapping[str, Variant]):
    """A variant is imported at its first use, so that checking a name costs no start-up time.

    Every module of `package` is a variant, except `base` and those that begin with an underscore.
    Where a variant is a folder, `entry` is the module in it that calls `add`.
    """

    def __init__(self, package: str, default: str, entry: str = "") -> None:
        self.default = default
        self._modules = {
            name: ".".join(filter(None, (package, name, entry)))
            for _, name, _ in pkgutil.iter_modules(sys.modules[package].__path__)
            if name != "base" and not name.startswith("_")
        }
        self._variants: dict[str, Variant] = {}
        self._ranks: dict[str, int] = {}

    def add(self, name: str, variant: Variant, rank: int = 100) -> None:
        """Tables list the variants by `rank`, and then by name."""
        self._variants[name], self._ranks[name] = variant, rank

    def names(self) -> list[str]:
        """In alphabetical order, and without importing any."""
        return sorted({*self._modules, *self._variants})

    def check(self, name: Any) -> Any:
        """A validator for a key that names a variant."""
        if name not in self.names():
            *others, last = map(repr, self)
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
