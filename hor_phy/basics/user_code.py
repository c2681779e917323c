"""A user's function: where it came from, and calling it so that a fault names its place."""

import hashlib
import inspect
import marshal
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

from hor_phy.basics.errors import RunError


@dataclass(frozen=True, eq=False)
class UserFunction:
    kind: str
    name: str
    function: Callable[[Any], Any]
    file: str
    line: int
    sha256: str  # of the file or, in a notebook, of the function's text

    @classmethod
    def of(cls, kind: str, name: str, function: Callable[[Any], Any], caller: FrameType) -> "UserFunction":
        """`caller` is the code that registers it."""
        file = caller.f_code.co_filename
        try:
            text = Path(file).read_bytes()
        except OSError:
            text = _own_text(function)
        return cls(kind, name, function, file, caller.f_lineno, hashlib.sha256(text).hexdigest())

    @property
    def description(self) -> str:
        text = inspect.getdoc(self.function) if inspect.isfunction(self.function) else None
        return (text or "").partition("\n")[0][:200]

    def __call__(self, argument: Any, when: str = "") -> Any:
        try:
            return self.function(argument)
        except (Exception, SystemExit) as error:
            raise self.fault(f"raised {describe(error)}", when, line_in(self.file, error)) from error

    def fault(self, what: str, when: str = "", line: int | None = None) -> RunError:
        return RunError(" ".join(filter(None, (self.place(line), when, what))))

    def place(self, line: int | None = None) -> str:
        return f"the {self.kind} plug-in {self.name!r} ({self.file}, line {line or self.line})"


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def line_in(file: str, error: BaseException) -> int | None:
    """The last line of this file that the error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    return next((frame.lineno for frame in reversed(frames) if frame.filename == file), None)


def _own_text(function: Callable[[Any], Any]) -> bytes:
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        # Version 2 writes no references, which would depend on what else holds the constants.
        return marshal.dumps(code, 2) if code else repr(function).encode()
