"""What a new installation tells its user: that NumPy does not fit, and why it is slow at first."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from hor_phy.basics.environment import numpy_mismatch
from hor_phy.basics.errors import RunError
from hor_phy.basics.progress import announcing_compilation

# These commands need not wait for Numba to load.
_WITHOUT_KERNELS = {"theory", "keys", "scenario", "companion", "mute", "examples"}


@contextmanager
def first_run_notices(arguments: Sequence[str]) -> Iterator[None]:
    if not arguments or arguments[0] == "doctor" or "--help" in arguments or "--version" in arguments:
        yield
        return
    announcing = nullcontext() if arguments[0] in _WITHOUT_KERNELS else announcing_compilation()
    if mismatch := numpy_mismatch():
        print(f"warning: {mismatch}", file=sys.stderr)
    try:
        with announcing:
            yield
    except (ImportError, ValueError, AttributeError) as error:  # from a library built for another NumPy
        if mismatch is None:
            raise
        raise RunError(f"a library does not load ({error}). {mismatch}") from None
