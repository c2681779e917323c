"""Opens a bench so that it is checked first, and muted however the program ends."""

import itertools
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from types import FrameType

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.registry import Registry
from hor_phy.radios.bench import TRANSMITTERS, Bench
from hor_phy.radios.interface import Clock, Radio
from hor_phy.radios.kinds import KINDS
from hor_phy.radios.safety import check_safety
from hor_phy.radios.virtual.client import VirtualAir

_BACK_ENDS: Registry[type[Radio]] = Registry(KINDS.package, entry="back_end")
_THREAD_SWITCH_S = 3e-4
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")


@dataclass
class OpenBench:
    bench: Bench
    air: VirtualAir | None = None
    radios: dict[str, Radio] = field(default_factory=dict)

    def mute(self) -> dict[str, Exception]:
        """Mute every radio. Returns what went wrong, by role."""
        return _at_once(lambda role: self.radios[role].mute(), self.radios)

    def retime(self, bench: Bench) -> None:
        """Take on the latencies and chunk sizes of a bench that is otherwise the same, and unmute."""
        for role, radio in self.radios.items():
            radio.mute()  # which lets go of buffers of the old size
            radio.node = bench.nodes[role]
        self.unmute()

    def unmute(self) -> None:
        for radio in self.radios.values():
            if radio.transmits and radio.node.tx_gain_db is not None:
                radio.set_tx_gain(radio.node.tx_gain_db)


def _at_once(action: Callable[[str], None], roles: Iterable[str]) -> dict[str, Exception]:
    """In a thread for each role, so that a radio that has stopped answering holds up no other."""
    failures: dict[str, Exception] = {}

    def attempt(role: str) -> None:
        try:
            action(role)
        except Exception as error:
            failures[role] = error

    threads = [threading.Thread(target=attempt, args=(role,), daemon=True) for role in list(roles)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return failures


@contextmanager
def _handling_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # one that nohup ignores stays so
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def _quick_thread_switches() -> Iterator[None]:
    """Python's usual 5 ms would be added to the latency at each of a codeword's hand-offs."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_THREAD_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)


@contextmanager
def open_bench(
    bench: Bench,
    transmit: bool = False,
    roles: Iterable[str] | None = None,
    air_port: int | None = None,
    *,
    air: VirtualAir | None = None,
    listens_only: bool = False,
    unmutes: bool = True,
) -> Iterator[OpenBench]:
    """The radios of `roles` (default: all), set and read back, with S and R ready to transmit.

    `transmit` is the user's --transmit; virtual radios need none. Processes that give the same `air_port`
    share one virtual air, and an `air` that is given stays open.
    Enter this from the main thread, since only that can catch signals.
    """
    roles = list(bench.nodes if roles is None else roles)
    for role in roles:
        if role not in bench.radios:
            raise InputError(f"the bench has no [{role}]")
    if not listens_only:
        check_safety(bench, roles, transmit)
    opened = OpenBench(bench)
    closing = False

    def stop(number: int, frame: FrameType | None) -> None:
        if closing:  # a second Ctrl-C must not cut the muting short
            return
        # At once, and not only when the caller has finished its own tidying up.
        threading.Thread(target=opened.mute, daemon=True).start()
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        raise RunError(f"stopped by {signal.Signals(number).name}")

    with _handling_signals(stop), _quick_thread_switches():
        try:
            if bench.is_virtual:
                opened.air = air or VirtualAir(bench, air_port)
            clock = Clock()
            if opened.air and bench.waits_for_hosts:
                clock = Clock(opened.air.now_s, waits_for_hosts=True, set_pace=opened.air.set_pace)
            for role in roles:
                node = bench.radios[role]
                address = opened.air.address(role) if opened.air else node.address
                transmits = role in TRANSMITTERS and not listens_only
                opened.radios[role] = _BACK_ENDS[node.radio](role, node, address, transmits, clock)
                _check_serial(opened.radios[role])
                check_serials_differ({name: radio.settings.serial for name, radio in opened.radios.items()})
            if unmutes:  # only now, so that nothing is sent on a bench of which some part is wrong
                opened.unmute()
            yield opened
        finally:
            closing = True
            _shut_down(opened)
            if opened.air and not air:
                opened.air.close()


def _check_serial(radio: Radio) -> None:
    if radio.node.serial not in (None, radio.settings.serial):
        raise InputError(
            f"{radio} has serial {radio.settings.serial!r}, but the bench or its calibration is for "
            f"{radio.node.serial!r}. Check the address, or calibrate this radio"
        )


def check_serials_differ(serials: dict[str, str]) -> None:
    """Every Pluto ships with one address, and two clients can share one without an error."""
    for one, other in itertools.combinations(serials, 2):
        if serials[one] and serials[one] == serials[other]:
            raise InputError(
                f"the {one} and the {other} are one radio, with serial {serials[one]!r}. Give each node a "
                "radio of its own, and each radio its own address"
            )


def _shut_down(opened: OpenBench) -> None:
    failures = opened.mute()
    _at_once(lambda role: opened.radios[role].close(), opened.radios)
    for role, error in failures.items():
        if opened.radios[role].transmits:
            print(f"warning: not muted: {error}. Switch it off, or run `hor mute`.", file=sys.stderr)


def mute_bench(bench: Bench, roles: Iterable[str], air_port: int | None = None) -> dict[str, Exception]:
    """Mute radios that no process has open, without tuning them. Returns what went wrong, by role."""
    with ExitStack() as tidy:
        addresses = {role: bench.nodes[role].address for role in roles}
        if bench.is_virtual:
            air = VirtualAir(bench, air_port, start=False)
            tidy.callback(air.close)
            addresses = {role: air.address(role) for role in addresses}

        def mute(role: str) -> None:
            node = bench.nodes[role]
            _BACK_ENDS[node.radio].mute_unopened(node, addresses[role], role in TRANSMITTERS)

        return _at_once(mute, addresses)
