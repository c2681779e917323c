"""The variants of one idea, by name. Each is a file, or a folder, that defines `VARIANT`."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

Variant = TypeVar("Variant")


class Names:
    """Of a package's modules, except `base` and those that begin with an underscore. None is imported."""

    def __init__(self, package: str, default: str = "") -> None:
        self.package, self.default = package, default
        modules = pkgutil.iter_modules([str(Path(__file__).parents[2].joinpath(*package.split(".")))])
        self._names = sorted(name for _, name, _ in modules if name != "base" and not name.startswith("_"))

    def names(self) -> list[str]:
        """In alphabetical order."""
        return self._names

    def choices(self) -> list[str]:
        """What a message offers in place of a wrong name."""
        return self._names

    def check(self, name: Any) -> Any:
        """A validator for a key that names a variant."""
        if name not in self._names:
            *others, last = map(repr, self.choices())
            raise ValueError(f"should be {', '.join(others)} or {last}" if others else f"should be {last}")
        return name


class Registry(Names, Mapping[str, Variant]):
    """Imports a variant at its first use. Where a variant is a folder, `entry` is the module that defines it.

    Tables list the variants by their modules' `RANK`, and then by name.
    """

    def __init__(self, package: str, default: str = "", entry: str = "") -> None:
        super().__init__(package, default)
        self.modules = {name: f"{package}.{name}.{entry}".removesuffix(".") for name in self.names()}

    def _module(self, name: str) -> ModuleType:
        return importlib.import_module(self.modules[name])

    def __getitem__(self, name: str) -> Variant:
        return self._module(name).VARIANT

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self.modules, key=lambda name: getattr(self._module(name), "RANK", 100)))

    def __len__(self) -> int:
        return len(self.modules)
