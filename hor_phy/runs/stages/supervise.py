"""Run a flowgraph to its end, and never hang on it."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from hor_phy.blocks.session import Session

_POLL_S = 0.2
_STOP_LIMIT_S = 5.0
_REUSED_BYTES = 12 << 20


def supervise(graph: Any, session: Session, on_tick: Callable[[], None] = lambda: None) -> None:
    """Returns once the graph has stopped. What went wrong in it, if anything, is in `session.error`."""
    # Freeing a block this large raises glibc's mmap threshold, so bursts reuse memory, not new pages.
    np.empty(_REUSED_BYTES, np.uint8)
    try:
        graph.start()
        while not session.ended.wait(_POLL_S):
            session.check_for_stall()
            on_tick()
    finally:
        session.end()
        _stop(graph, session)


def _stop(graph: Any, session: Session) -> None:
    def stop_and_wait() -> None:
        graph.stop()
        graph.wait()

    stopper = threading.Thread(target=stop_and_wait, daemon=True)
    stopper.start()
    stopper.join(_STOP_LIMIT_S)
    if stopper.is_alive():
        # A block is stuck. Destroying its graph would wait for it, so the graph is never freed.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(graph))
        return
    # A hierarchical block that is wired to its own ports holds itself, and so its buffers, for ever.
    for block in (graph, *(station for _, station in session.stations)):
        block.disconnect_all()
