"""The one family of errors. The command line prints their message and no traceback."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_kept: list[dict[str, None]] = []  # shared by all threads, since the link layers warn from their own


class HorError(Exception):
    """Base of every error that hor_phy raises on purpose."""

    def __init__(self, *args: object, advice: str = "") -> None:
        """`advice` says what is kept and how to go on. It is shown below the `reason`."""
        super().__init__(*args)
        self.advice = advice

    @property
    def reason(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.reason}\n{self.advice}" if self.advice else self.reason


class InputError(HorError, ValueError):
    """Bad input. The message names the key or file, and the cause. Exit status 2."""


class RunError(HorError, RuntimeError):
    """A failure while running. Exit status 1."""


class HorWarning(UserWarning):
    """The result stands, but the user should know this about it."""

    def __init__(self, *args: object, is_kept: bool = True) -> None:
        super().__init__(*args)
        # Kept here, since `warnings.warn` makes the instance before any filter can hide it.
        if is_kept:
            for kept in tuple(_kept):
                kept[str(self)] = None


def warn(message: str) -> None:
    warnings.warn(message, HorWarning, stacklevel=2)


@contextmanager
def keeping_warnings() -> Iterator[None]:
    """Within this, `kept_warnings` gives every HorWarning so far. They are still shown as usual."""
    kept: dict[str, None] = {}
    _kept.append(kept)
    try:
        yield
    finally:
        _kept[:] = [each for each in _kept if each is not kept]


def kept_warnings() -> list[str]:
    return list({text: None for kept in tuple(_kept) for text in tuple(kept)})
