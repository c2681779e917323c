"""Progress bars, for a terminal and for a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Advance = Callable[[float], None]  # takes the amount that is done so far

COMPILING = "Compiling the signal processing for this computer. It takes up to a minute, and is done once."
_REFRESH_S = 0.25


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Advance]:
    """On standard error."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(file=sys.stderr), refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def progress_if_watched(label: str, total: float) -> Iterator[Advance]:
    """For the Python API: a bar in a notebook or a terminal, and nothing in a script's log."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        with announcing_compilation(), _notebook_bar(label, total) as advance:
            yield advance
    elif sys.stderr and sys.stderr.isatty():
        with announcing_compilation(), progress_bar(label, total) as advance:
            yield advance
    else:
        yield lambda done: None


@contextmanager
def _notebook_bar(label: str, total: float) -> Iterator[Advance]:
    """The browser's own bar. Those of Rich and tqdm need ipywidgets."""
    from IPython.display import display

    def drawn(done: float) -> dict[str, str]:
        words = f"{label}: {done / total:.0%}"
        bar = f'<progress value="{done}" max="{total}"></progress>'
        return {"text/plain": words, "text/html": f"{bar} {words}"}

    shown, due_at = display(drawn(0), raw=True, display_id=True), 0.0

    def advance(done: float) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + _REFRESH_S
            shown.update(drawn(done), raw=True)

    yield advance
    shown.update(drawn(total), raw=True)


@contextmanager
def announcing_compilation() -> Iterator[None]:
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
