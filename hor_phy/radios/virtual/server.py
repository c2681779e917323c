"""The air's process. It takes a listening socket from its parent, and ends when its last client leaves."""

import json
import socket
import sys
import threading
from collections.abc import Callable
from typing import Any

from hor_phy.basics.registry import Registry
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Pace
from hor_phy.radios.kinds import KINDS
from hor_phy.radios.virtual.air import Air
from hor_phy.radios.virtual.connection import HOST, Connection, Talk, serve
from hor_phy.radios.virtual.transceiver import Transceiver

_TWINS: Registry[Callable[[Air, Transceiver], Talk]] = Registry(KINDS.package, entry="twin")
FIRST_CLIENT_WAIT_S = 60.0
_STATE = (
    "tx_gain_db",
    "tx_bandwidth_hz",
    "rx_bandwidth_hz",
    "iq_tracking",
    "tx_calibrations",
    "calibrated_at_hz",
)


def _plug_in(air: Air, radio: Transceiver) -> int:
    return serve(socket.create_server((HOST, 0)), _TWINS[radio.node.radio](air, radio))


class Control:
    """Answers the requests of client.VirtualAir, each a JSON list on a line."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._clients = 0
        self._bench: dict[str, Any] | None = None

    def talk(self, connection: Connection) -> None:
        with self._changed:
            self._clients += 1
        paced: set[str] = set()
        try:
            for line in connection.lines():
                with self._changed:
                    try:
                        reply = {"value": self._answer(json.loads(line), paced)}
                    except (ValueError, KeyError, ConnectionError) as error:
                        reply = {"error": str(error)}
                connection.send(json.dumps(reply))
        finally:
            with self._changed:
                for role in paced:  # a host that has gone holds up nobody
                    self._air.set_pace(self._air.radios[role], Pace.FREE)
                self._clients -= 1
                self._changed.notify_all()

    def wait_until_unused(self) -> None:
        with self._changed:
            self._changed.wait(FIRST_CLIENT_WAIT_S)
            self._changed.wait_for(lambda: self._clients == 0)

    def _join(self, bench: dict[str, Any]) -> dict[str, int]:
        if self._bench is None:
            self._air = Air(Bench.checked(bench))
            self._ports = {role: _plug_in(self._air, radio) for role, radio in self._air.radios.items()}
            self._bench = bench
        if bench != self._bench:
            raise ValueError("the virtual air on this port was started for a different bench")
        return self._ports

    def _answer(self, request: Any, paced: set[str]) -> object:
        match request:
            case ["join", dict(bench)]:
                return self._join(bench)
            case _ if self._bench is None:
                raise ValueError("join first")
            case ["ports"]:
                return self._ports
            case ["time"]:
                return self._air.now_s
            case ["pace", role, pace]:
                self._air.set_pace(self._air.radios[role], Pace(pace))
                paced.add(role)
            case ["meter", role, port]:
                return self._air.meter_dbm(role, port)
            case ["radiating", role]:
                radio = self._air.radios[role]
                is_above_lowest = radio.tx_gain_db > radio.kind.min_tx_gain_db
                return radio.connected and radio.tx_powered and is_above_lowest
            case ["state", role]:
                return {name: getattr(self._air.radios[role], name) for name in _STATE}
            case ["disconnect", role]:
                self._air.disconnect(self._air.radios[role])
            case ["freeze", role, float(seconds)]:
                self._air.freeze(self._air.radios[role], seconds)
            case ["cut", role, float(seconds)]:
                self._air.cut(self._air.radios[role], seconds)
            case ["refuse", role, list(names)]:
                self._air.radios[role].refused_attributes = set(names)
            case ["drop", role, int(count)] if count > 0:
                with self._air.using(radio := self._air.radios[role]):
                    self._air.hosts[radio].samples_to_drop += count
            case ["generator", role, float() | None as level_dbm]:
                with self._air.using(radio := self._air.radios[role]):
                    radio.generator_dbm = level_dbm
            case _:
                raise ValueError(f"not a request: {request!r:.80}")
        return None


def main(listener: socket.socket) -> None:
    sys.setswitchinterval(2e-4)  # one radio's work must not hold up another's answer
    control = Control()
    serve(listener, control.talk)
    control.wait_until_unused()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
