"""The one family of errors. The command line prints their message and no traceback."""


class HorError(Exception):
    """Base of every error that hor_phy raises on purpose."""


class InputError(HorError, ValueError):
    """Bad input. The message names the key or file, and the cause. Exit status 2."""


class RunError(HorError, RuntimeError):
    """A failure while running. Exit status 1."""


class HorWarning(UserWarning):
    """The result stands, but the user should know this about it."""
