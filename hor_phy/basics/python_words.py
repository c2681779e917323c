"""Errors and warnings are worded for the command line. The Python API gives them in its own terms."""

import functools
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from hor_phy.basics.errors import HorError, HorWarning

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Where the Python is more than a keyword of the flag's name.
_PHRASES = {
    "choose another --out": "choose another `out`, or replace it with overwrite=True",
    "the same command with --out": "the same call with --out",
    "--engine flowgraph --weighting never": 'engines=["flowgraph"] and flowgraph={"weighting": "never"}',
    "--engine flowgraph": 'engines=["flowgraph"]',
    "--plugin FILE.py": "hor_phy.register_warden or register_fading",
    " (in a command, by --plugin)": "",
    "--record-format": "--record",
    "--set ": "",
}
_SWITCHES = ("transmit", "record", "record-relayed-only", "remove-dc", "keep-all-noise")
_NUMBER, _WORD = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?", r"coded|qpsk|rows|columns|[cr][fiu]\d+\w*"
# A command in backticks, or a flag with any value or placeholder.
_FLAG = re.compile(
    rf"`hor [^`]*`|(?<!\S)--(?P<flag>[a-z][a-z0-9-]*)"
    rf"(?: (?:(?P<number>{_NUMBER})(?<!,)|(?P<word>{_WORD})|FILE|DIR|N)(?![\w/]|[.:-]\w))?"
)
_IS_WORDED = ContextVar("is_worded", default=False)


def in_python_words(message: str) -> str:
    """
    >>> in_python_words("give --format ci16, and --skip-bytes 32 or --remove-dc")
    "give format='ci16', and skip_bytes=32 or remove_dc=True"
    """
    for phrase, python in _PHRASES.items():
        message = message.replace(phrase, python)
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(found: re.Match[str]) -> str:
    if not found["flag"]:
        return found[0]
    name = found["flag"].replace("-", "_")
    if found["number"]:
        return f"{name}={found['number'].replace(',', '_')}"
    if found["word"]:
        return f"{name}={found['word']!r}"
    return f"{name}=True" if found["flag"] in _SWITCHES else f"`{name}`"


@contextmanager
def wording_settled() -> Iterator[None]:
    """Within this, `speaks_python` changes nothing. The commands call some of the same functions."""
    token = _IS_WORDED.set(True)
    try:
        yield
    finally:
        _IS_WORDED.reset(token)


def speaks_python(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Its errors and warnings name keywords, not flags, and its errors have no traceback of the package."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if _IS_WORDED.get():
            return function(*arguments, **keywords)
        try:
            with wording_settled(), _rewording_warnings():
                return function(*arguments, **keywords)
        except HorError as error:
            error.args, error.advice = (in_python_words(error.reason),), in_python_words(error.advice)
            error.__suppress_context__ = True
            failure = error.with_traceback(None)
        raise failure

    return call


@contextmanager
def _rewording_warnings() -> Iterator[None]:
    show = warnings.showwarning

    def reworded(message: Any, category: Any, *place: Any, **more: Any) -> None:
        if category is HorWarning:  # the line of the package that gave it is of no use
            show(HorWarning(in_python_words(str(message)), is_kept=False), category, "hor_phy", 0)
        else:
            show(message, category, *place, **more)

    warnings.showwarning = reworded
    try:
        yield
    finally:
        warnings.showwarning = show
