"""Starts or joins the virtual air, and works the faults and instruments that stand beside it."""

import errno
import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError, RunError
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Pace
from hor_phy.radios.virtual.connection import HOST, Connection

_ANSWER_TIMEOUT_S = 120.0


def _launch(listener: socket.socket) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", "hor_phy.radios.virtual.server", str(listener.fileno())],
        pass_fds=[listener.fileno()],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        cwd=Path(__file__).parents[3],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C must leave the radios there to be muted
    )


def _start_process(port: int) -> tuple[int, subprocess.Popen[bytes] | None]:
    """The air's port, and its process unless another program has the port already."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return port, None
        raise InputError(f"cannot serve the virtual air on {HOST}:{port}: {error.strerror}") from None
    with listener:
        return listener.getsockname()[1], _launch(listener)


class VirtualAir:
    """With no port, an air of its own. With one, the air on that port, which the first to come starts."""

    def __init__(self, bench: Bench, port: int | None = None, start: bool = True) -> None:
        self._bench, self._lock = bench, threading.Lock()
        self.port, self._process = port or 0, None
        if start:
            self.port, self._process = _start_process(self.port)
        try:
            self._connection = Connection(socket.create_connection((HOST, self.port), _ANSWER_TIMEOUT_S))
        except OSError:
            raise RunError(f"no virtual air answers on {HOST}:{self.port}") from None
        try:
            self._ports: dict[str, int] = self._ask("join", bench.to_dict()) if start else self._ask("ports")
        except BaseException:
            self.close()
            raise

    def address(self, role: str) -> str:
        """What this node's client library opens."""
        return self._bench.radios[role].kind.twin_address(HOST, self._ports[role])

    def now_s(self) -> float:
        return self._ask("time")

    def set_pace(self, role: str, pace: Pace) -> None:
        self._ask("pace", role, pace)

    def drop_samples(self, role: str, count: int) -> None:
        self._ask("drop", role, count)

    def disconnect(self, role: str) -> None:
        self._ask("disconnect", role)

    def freeze(self, role: str, seconds: float) -> None:
        self._ask("freeze", role, float(seconds))

    def cut(self, role: str, seconds: float) -> None:
        """A lost connection that returns. Unlike one that is disconnected, the radio stays on."""
        self._ask("cut", role, float(seconds))

    def refuse(self, role: str, *attributes: str) -> None:
        self._ask("refuse", role, attributes)

    def radiating(self, role: str) -> bool:
        """Whether this node's transmitter is on and above its lowest gain."""
        return self._ask("radiating", role)

    def state(self, role: str) -> dict[str, Any]:
        """What this node's hardware is set to, and how often it has calibrated its transmitter."""
        return self._ask("state", role)

    def meter_dbm(self, role: str, port: str) -> float:
        """A power meter in place of the node's `tx` or `rx` antenna."""
        return self._ask("meter", role, port)

    def connect_generator(self, role: str, level_dbm: float | None) -> None:
        """A signal generator's tone in place of the node's receive antenna; None puts the antenna back."""
        self._ask("generator", role, None if level_dbm is None else float(level_dbm))

    def close(self) -> None:
        self._connection.close()
        if self._process is not None:
            threading.Thread(target=self._process.wait, daemon=True).start()

    def _ask(self, *request: object) -> Any:
        try:
            with self._lock:
                self._connection.send(json.dumps(request))
                reply = json.loads(next(self._connection.lines()))
        except (OSError, StopIteration, ValueError):
            raise RunError(f"no virtual air answers on {HOST}:{self.port}") from None
        if "error" in reply:
            raise InputError(f"{HOST}:{self.port}: {reply['error']}")
        return reply["value"]
