"""The base of every validated table of settings, with errors that name the key."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from hor_phy.basics.errors import InputError

SettingsType = TypeVar("SettingsType", bound="Settings")


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a misspelt name, with the nearest right one."""
    nearest = difflib.get_close_matches(name.lower()[:80], list(known), n=1, cutoff=0.0)
    message = f"unknown {kind} {name[:80]!r}"
    return f"{message}; did you mean {nearest[0]!r}?" if nearest else message


class Settings(BaseModel):
    """Frozen, finite and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        known = cls.model_fields  # slow to look up
        for key in values:
            if key not in known:
                raise ValueError(unknown_name("key", str(key), known))
        return values

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_true_as_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            kind = cls.model_fields[str(info.field_name)].annotation
            if bool not in (kind, *get_args(kind)):
                raise ValueError("should not be true or false")
        return value

    @classmethod
    def checked(cls: type[SettingsType], values: Mapping[str, Any], origin: object = "") -> SettingsType:
        """Validate `values`, or raise an InputError that names `origin` (a file, say) and each bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = "; ".join(describe_problem(problem) for problem in error.errors()[:5])
            raise InputError(f"{origin}: {problems}" if origin else problems) from None


def describe_problem(problem: Mapping[str, Any]) -> str:
    key = ".".join(map(str, problem["loc"]))
    cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "model_type":  # its message names the class
        cause = "should be a table of keys"
    if not key:
        return cause
    if isinstance(problem["input"], Mapping):
        return f"{key}: {cause}"
    return f"{key} = {repr(problem['input'])[:60]}: {cause}"
