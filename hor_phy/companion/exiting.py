"""A generated program has no error handling of its own."""

import contextlib
import sys
from collections.abc import Iterator

from hor_phy.basics.errors import HorError


@contextlib.contextmanager
def exiting_on_error() -> Iterator[None]:
    try:
        yield
    except HorError as error:
        sys.exit(f"error: {error}")
