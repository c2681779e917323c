"""What a new installation tells its user: that NumPy does not fit, and why it is slow at first."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from hor_phy.basics.environment import numpy_mismatch
from hor_phy.basics.errors import RunError

COMPILING = "Compiling the signal processing for this computer. It takes up to a minute, and is done once."
# These commands need not wait for Numba to load.
_WITHOUT_KERNELS = {"theory", "keys", "scenario", "companion", "mute"}


@contextmanager
def first_run_notices(arguments: Sequence[str]) -> Iterator[None]:
    if not arguments or arguments[0] == "doctor" or "--help" in arguments or "--version" in arguments:
        yield
        return
    announcing = nullcontext() if arguments[0] in _WITHOUT_KERNELS else _announcing_compilation()
    if mismatch := numpy_mismatch():
        print(f"warning: {mismatch}", file=sys.stderr)
    try:
        with announcing:
            yield
    except (ImportError, ValueError, AttributeError) as error:  # from a library built for another NumPy
        if mismatch is None:
            raise
        raise RunError(f"a library does not load ({error}). {mismatch}") from None


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    """Says so once, when Numba begins on a kernel that is not yet in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, started: Any) -> None:
            if not self.has_spoken and started.data["dispatcher"].stats.cache_path:
                self.has_spoken = True
                print(COMPILING, file=sys.stderr, flush=True)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
