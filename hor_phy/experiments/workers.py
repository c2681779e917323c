"""Where points are evaluated: in this process, on the local cores, or on a Dask cluster."""

import functools
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from typing import Any

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.basics.version import VERSION
from hor_phy.experiments.engines import evaluate
from hor_phy.experiments.points import Point
from hor_phy.experiments.rows import Result
from hor_phy.parameters.plugin_code import packed_code, unpack_code
from hor_phy.theory.chain import has_closed_form

MAX_WORKERS = 512
_QUICK_BATCH = 100
_QUICK_POINTS_AT_HOME = 1500  # fewer are done before a worker has started
_CONNECT_S = 20
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e9",  # its default takes loading GNU Radio and Numba for a leak
}


class Workers(ExitStack):
    """A context manager. Processes are started when the first point needs them, and end with it."""

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        super().__init__()
        if count is not None and not 1 <= count <= MAX_WORKERS:
            raise InputError(f"workers = {count}: should be from 1 to {MAX_WORKERS}")
        if count is not None and scheduler is not None:
            raise InputError("give workers or a scheduler, not both")
        self._count = count
        self._executor: Executor | None = None
        self._client: Any = None
        if scheduler is not None:
            self._connect(scheduler)

    def run(self, points: Iterable[Point]) -> Iterator[list[tuple[int, Result]]]:
        """Results by index, a few at a time, as they come."""
        pending: set[Future[list[tuple[int, Result]]]] = set()
        quick_points, code = 0, functools.cache(packed_code)
        try:
            for batch in _batches(points):
                is_small = False
                if _is_quick(batch[0]):
                    quick_points += len(batch)
                    is_small = quick_points <= _QUICK_POINTS_AT_HOME and not self._client
                on_radios = batch[0].bench != "loopback"  # they have the machine to themselves
                while len(pending) > (0 if on_radios else 2 * self._slots()):
                    yield from _collect(pending)
                if is_small or on_radios or self._count == 1:
                    yield evaluate(batch, VERSION)
                else:
                    plugins = batch[0].scenario.plugins if batch[0].engine == "flowgraph" else ()
                    pending.add(self._started().submit(_evaluate_with, code(plugins), batch, VERSION))
            while pending:
                yield from _collect(pending)
        except (BrokenExecutor, CancelledError) as error:
            raise RunError(f"a worker or the scheduler was lost ({type(error).__name__})") from error
        except Exception as error:
            if self._client is None or isinstance(error, HorError):
                raise
            raise RunError(
                f"the cluster failed: {error!r}; its scheduler and workers all need hor_phy"
            ) from error

    def _slots(self) -> int:
        if self._client:
            return 1024  # a cluster may grow while it works
        if self._count is None:
            import loky

            self._count = loky.cpu_count()
        return self._count

    def _started(self) -> Executor:
        if self._executor is None:
            import loky

            self._executor = pool = loky.ProcessPoolExecutor(
                self._slots(), initializer=_serve_parent, initargs=(os.getpid(),), env=_ENVIRONMENT
            )
            self.callback(pool.shutdown, kill_workers=True)
        return self._executor

    def _connect(self, scheduler: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise RunError("a scheduler needs Dask: pip install 'hor_phy[cluster]'") from None
        if not scheduler.rpartition(":")[2].isdecimal():
            raise InputError(f"scheduler = {scheduler!r}: expected an address such as tcp://HOST:8786")
        try:
            self._client = self.enter_context(Client(scheduler, timeout=_CONNECT_S, set_as_default=False))
            self._client.wait_for_workers(1, timeout=_CONNECT_S)
        except (OSError, TimeoutError, ValueError) as error:
            self.close()
            raise RunError(f"{scheduler}: no Dask scheduler with a worker answered: {error}") from None
        self._executor = self._client.get_executor(pure=False)


def _evaluate_with(code: bytes, points: list[Point], version: str) -> list[tuple[int, Result]]:
    unpack_code(code)
    return evaluate(points, version)


def _is_quick(point: Point) -> bool:
    """About a millisecond."""
    scenario = point.scenario
    is_chain = point.engine == "theory" and point.figure != "p_e" and has_closed_form(scenario)
    return is_chain and scenario.battery_levels <= 100


def _batches(points: Iterable[Point]) -> Iterator[list[Point]]:
    for is_quick, alike in itertools.groupby(points, _is_quick):
        while batch := list(itertools.islice(alike, _QUICK_BATCH if is_quick else 1)):
            yield batch


def _collect(pending: set[Future[list[tuple[int, Result]]]]) -> Iterator[list[tuple[int, Result]]]:
    done, _ = wait(pending, return_when=FIRST_COMPLETED)
    pending -= done
    # What was finished is kept before a failure is raised.
    for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
        yield future.result()


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    sys.stdout = sys.stderr  # what a plug-in prints must not spoil --json
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
