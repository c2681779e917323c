"""Checks of the commands' arguments, chosen by their types and names."""

import cmath
import errno
import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.file_kinds import Kind, misplaced

_LARGEST_WHOLE_NUMBER = 2**63 - 1
_BAD_PATH = (errno.ENAMETOOLONG, errno.ELOOP, errno.ENOTDIR, errno.EISDIR)
# These are written into files of UTF-8. A file that is only read may have any name.
_STORED = ("out", "new_keys", "flowgraphs", "covert_key", "receiver_key", "assignments", "vary")
# The kinds of file that each parameter takes. A key is PARAMETER, or MODULE.PARAMETER for one command.
_ACCEPTED = {
    "scenario_file": (Kind.SCENARIO,),
    "bench": (Kind.BENCH,),
    "calibration": (Kind.CALIBRATION,),
    "experiment": (Kind.EXPERIMENT, Kind.SCENARIO),
    **dict.fromkeys(("folder", "folders", "resume"), (Kind.RUN,)),
    **dict.fromkeys(("radiometer.file", "noise", "h1", "tx", "rx"), (Kind.CAPTURE,)),
    "calibrate_rectifier.file": (Kind.RECTIFIER_TABLE,),
}


def checked(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def checked_command(**arguments: Any) -> None:
        for name, value in _each(arguments):
            _check(name, value)
        try:
            command(**arguments)
        except InputError as error:
            module = command.__module__.rpartition(".")[2]
            raise InputError(_wrong_kind(module, arguments, str(error)) or error) from None
        except UnicodeEncodeError as error:
            raise InputError(f"{error.object[-200:]!a}: not valid in {error.encoding}; rename it") from None
        except OSError as error:
            if error.errno not in _BAD_PATH:
                raise
            raise InputError(f"{str(error.filename)[:200]}: {error.strerror}") from None

    return checked_command


def parse_complex(flag: str, text: str | None) -> complex | None:
    if text is None:
        return None
    try:
        value = complex(text.replace(" ", "").replace("−", "-").replace("i", "j"))
    except ValueError:
        raise InputError(f"{flag}={text}: expected a complex number such as -0.001-0.0027j") from None
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > 1e3:
        raise InputError(f"{flag}={text}: each part must lie between -1000 and 1000")
    return value


def _each(arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Names and values, with a pair for each value of a repeated option."""
    for name, value in arguments.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            yield name, each


def _check(name: str, value: Any) -> None:
    flag = "--set" if name == "assignments" else f"--{name.replace('_', '-')}"
    if isinstance(value, float) and not math.isfinite(value):  # NaN passes Typer's own ranges
        raise InputError(f"{flag} {value}: expected a finite number")
    if isinstance(value, int) and abs(value) > _LARGEST_WHOLE_NUMBER:
        raise InputError(f"{flag}: far too large a number")
    if name in _STORED and value is not None:
        try:
            os.fspath(value).encode()
        except UnicodeEncodeError:
            shown = "" if name.endswith("_key") else f" {os.fsencode(value)!r}"
            raise InputError(f"{flag}{shown}: this is not UTF-8; choose another name") from None


def _wrong_kind(module: str, arguments: Mapping[str, Any], complaint: str) -> str | None:
    from hor_phy.parameters.scenario import Scenario

    for name, value in _each(arguments):
        accepted = _ACCEPTED.get(f"{module}.{name}") or _ACCEPTED.get(name)
        is_blamed = isinstance(value, str | Path) and str(Path(value)) in complaint
        if accepted and is_blamed and (message := misplaced(Path(value), accepted, Scenario.model_fields)):
            return message
    return None
