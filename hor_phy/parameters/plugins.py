"""What a scenario keeps of a plug-in: data alone, which is enough for every report."""

import functools
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings
from hor_phy.basics.user_code import UserFunction
from hor_phy.parameters.variants import PLUGGABLE, PLUGIN_NAME

MAX_QUANTILES = 4096

_Column = Annotated[tuple[Annotated[float, Field(ge=-100, le=100)], ...], Field(max_length=MAX_QUANTILES)]


class Plugin(Settings):
    kind: Literal["warden", "fading"]
    name: str = Field(pattern=f"^{PLUGIN_NAME}$")
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    description: str = Field(default="", max_length=200)
    # A distribution's quantile function, as ln g against ln(u / (1 − u)).
    logits: _Column = Field(default=(), repr=False)
    log_gains: _Column = Field(default=(), repr=False)

    @model_validator(mode="after")
    def _is_whole(self) -> "Plugin":
        if self.name in PLUGGABLE[self.kind].names():
            raise ValueError(f"{self.name!r} is the name of a built-in {self.kind}")
        rises = all(list(column) == sorted(column) for column in (self.logits, self.log_gains))
        if self.kind == "fading" and not (rises and len(self.logits) == len(self.log_gains) > 1):
            raise ValueError("logits and log_gains should be two rising lists of one length")
        return self

    def code(self) -> UserFunction:
        """The very function that this record was made from."""
        names = PLUGGABLE[self.kind]
        if (function := names.functions.get((self.name, self.sha256))) is not None:
            return function
        loaded = names.plugged.get(self.name)
        cause = f"{loaded.file} has changed since" if loaded else "it is not loaded; give --plugin FILE.py"
        raise InputError(
            f"this run needs the {self.kind} plug-in {self.name!r} with SHA-256 {self.sha256[:12]}…, "
            f"and {cause}"
        )


def require_code(plugins: Iterable[Plugin]) -> list[UserFunction]:
    """What D needs. A distribution's table serves without its function."""
    return [plugin.code() for plugin in plugins if plugin.kind == "warden"]


def is_among(plugins: Iterable[Any], kind: str, name: Any) -> bool:
    """Each is a Plugin, or the table from which one will be made."""
    tables = (vars(each) if isinstance(each, Plugin) else each for each in plugins)
    return any(
        isinstance(each, dict) and (each.get("kind"), each.get("name")) == (kind, name) for each in tables
    )


def loaded_plugin(kind: str, name: Any) -> Plugin | None:
    """The record of the plug-in that has this name now."""
    function = PLUGGABLE[kind].plugged.get(name) if isinstance(name, str) else None
    return _record(function) if function else None


@functools.lru_cache(maxsize=64)
def _record(function: UserFunction) -> Plugin:
    facts = {key: getattr(function, key) for key in ("kind", "name", "sha256", "description")}
    if function.kind == "fading":
        from hor_phy.parameters.quantile_table import tabulate  # SciPy is slow to import

        facts |= tabulate(function, MAX_QUANTILES)
    return Plugin.checked(facts)
