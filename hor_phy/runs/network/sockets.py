"""ZeroMQ between the nodes' computers. S is the hub, R and D connect to it, and every packet is JSON.

Bytes that are attached to a packet follow it, in further frames of the same ZeroMQ message.
"""

import contextlib
import ipaddress
import json
import re
import select
import shlex
import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.basics.textfiles import make_new_folder
from hor_phy.radios.bench import ROLES

try:
    import zmq
    import zmq.auth
    from zmq.auth.thread import ThreadAuthenticator
except ImportError as missing:
    raise RunError(f"pyzmq cannot be loaded ({missing}); install it with: pip install pyzmq") from None

HUB_ROLE = "source"
SILENCE_LIMIT_S = 6.0
_HEARTBEAT_S = 0.5
_LINGER_MS = 1000
_MAX_FRAME_BYTES = 1 << 22
# As plain integers: arithmetic on pyzmq's enums takes longer than sending a packet.
_POLLIN, _DONTWAIT, _MORE_FOLLOWS = int(zmq.POLLIN), int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)

Packet = dict[str, Any]


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", address.strip())
    if not match or not 1 <= int(match[2]) < 65535:
        raise InputError(f"--hub {address}: expected HOST:PORT, such as 127.0.0.1:5570")
    return "127.0.0.1" if match[1] == "localhost" else match[1], int(match[2])


def _is_this_computer(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def make_keys(folder: Path) -> None:
    """A CURVE key pair for each node: ROLE.key is public, and ROLE.key_secret is not."""
    make_new_folder(folder)
    folder.chmod(0o700)
    for role in ROLES:
        Path(zmq.auth.create_certificates(folder, role)[1]).chmod(0o600)


def _load_keys(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        if len(public) != 40 or (path.suffix == ".key_secret" and len(secret or b"") != 40):
            raise ValueError("it holds no CURVE key")
    except (OSError, ValueError) as error:
        raise InputError(
            f"--keys: cannot use {path}: {error}; `hor node --new-keys DIR` makes a set"
        ) from None
    return public, secret


class Network:
    """Packets of a kind with a handler go to it, in the network's thread. The others wait for `take`."""

    def __init__(self, role: str, address: str, keys: Path | None, bench: str = "BENCH") -> None:
        """`bench` is this computer's name for the bench, for the advice when a node dies."""
        host, port = split_address(address)
        if keys is None and not _is_this_computer(host):
            raise InputError(
                f"--hub {address}: any address but 127.0.0.1 needs --keys, since whoever reaches the hub "
                "can make the radios transmit; `hor node --new-keys DIR` makes them"
            )
        self.role, self.address, self.is_hub = role, f"tcp://{host}:{port}", role == HUB_ROLE
        self.peers = [other for other in ROLES if other != role] if self.is_hub else [HUB_ROLE]
        self.handlers: dict[str, Callable[[str, Packet], None]] = {}
        self.on_heartbeat: Callable[[], None] = lambda: None
        self.on_failure: Callable[[HorError], None] = lambda error: None
        self.failure: HorError | None = None
        self.has_finished = False  # until then, leaving the network is a failure
        self._keys, self._bench = keys, bench
        self._blame: Packet = {}  # what the others are told of a failure, with the nodes at fault
        self._joined = {role}
        self._changed = threading.Condition()
        self._using_socket = threading.Lock()  # ZeroMQ allows one thread at a time
        self._is_open = False
        self._waiting: dict[tuple[str, str], deque[Packet]] = defaultdict(deque)
        self._heard_at: dict[str, float] = {}
        self._thread = threading.Thread(target=self._serve, name="network", daemon=True)

    def __enter__(self) -> "Network":
        with contextlib.ExitStack() as tidy:
            context = zmq.Context()
            tidy.callback(context.destroy, _LINGER_MS)
            self._socket = context.socket(zmq.ROUTER if self.is_hub else zmq.DEALER)
            self._socket.sndhwm, self._socket.maxmsgsize = 0, _MAX_FRAME_BYTES
            if self._keys is not None:
                self._secure(context, self._keys, tidy)
            try:
                if self.is_hub:
                    self._socket.bind(self.address)
                else:
                    self._socket.identity = self.role.encode()
                    self._socket.connect(self.address)
            except zmq.ZMQError as error:
                raise InputError(f"--hub {self.address}: {error.strerror}") from None
            self._alarm, self._alarm_button = map(tidy.enter_context, socket.socketpair())
            self._alarm_button.setblocking(False)
            self._signal, self._is_open = self._socket.fileno(), True
            self._thread.start()
            self._tidy = tidy.pop_all()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        reason = str(error).split("\n")[0] if isinstance(error, Exception) else "it was interrupted"
        if reason == self._blame.get("reason"):
            self.send("left", **self._blame)
        else:
            self.send("left", reason=None if self.has_finished and error is None else reason)
        with self._using_socket:
            self._is_open = False
            self._wake()
        self._thread.join()
        self._tidy.close()

    def _secure(self, context: Any, keys: Path, tidy: contextlib.ExitStack) -> None:
        own_keys = _load_keys(keys / f"{self.role}.key_secret")
        self._socket.curve_publickey, self._socket.curve_secretkey = own_keys
        known = [_load_keys(keys / f"{peer}.key")[0] for peer in self.peers]
        if self.is_hub:
            authenticator = ThreadAuthenticator(context)
            authenticator.start()
            tidy.callback(authenticator.stop)
            authenticator.configure_curve(location=str(keys))
            self._socket.curve_server = True
        else:
            self._socket.curve_serverkey = known[0]

    def send(self, kind: str, to: Sequence[str] = ROLES, attachment: bytes = b"", **fields: Any) -> None:
        """From any thread. The hub passes a `message` on to the others in `to`."""
        frames = [json.dumps({"kind": kind, "to": to, **fields}).encode()]
        for start in range(0, len(attachment), _MAX_FRAME_BYTES):
            frames.append(attachment[start : start + _MAX_FRAME_BYTES])
        self._write(frames, [peer for peer in self.peers if peer in to or not self.is_hub])

    def join(self, wait_s: float, **greeting: Any) -> None:
        """Wait for all three nodes. R and D greet the hub, which tells them who has come."""
        if not self.is_hub:
            self.send("hello", **greeting)
        with self._changed:
            self._changed.wait_for(lambda: len(self._joined) == len(ROLES) or self.failure, wait_s)
            absent = [role for role in ROLES if role not in self._joined]
        if absent:
            rival = ""
            if HUB_ROLE in absent:  # only the hub would know whether the third has come
                absent, rival = [HUB_ROLE], f", and no second {self.role}"
            commands = " and ".join(f"`hor node {role}`" for role in absent)
            raise self._fail(
                f"the {' and the '.join(absent)} did not join on {self.address} in {wait_s:g} s; "
                f"start {commands} with the same --hub and keys of the same set{rival}",
                absent,
            )

    def take(self, sender: str, kind: str, wait_s: float) -> Packet:
        with self._changed:
            packets = self._waiting[sender, kind]
            self._changed.wait_for(lambda: packets or self.failure, wait_s)
            if packets:
                return packets.popleft()
        raise self.failure or self._fail(f"no `{kind}` from the {sender} in {wait_s:g} s", [sender])

    def _serve(self) -> None:
        beat_at = 0.0
        while self._is_open:
            if frames := self._take_frames():
                self._read(frames)
            else:
                # Only once all input is read: it may be this node that stood still.
                self._check_for_silence()
                self._wait_for_input()
            if self._heard_at and time.monotonic() > beat_at:
                beat_at = time.monotonic() + _HEARTBEAT_S
                self.send("alive")
                self.on_heartbeat()

    def _check_for_silence(self) -> None:
        silent = [peer for peer, at in self._heard_at.items() if time.monotonic() - at > SILENCE_LIMIT_S]
        if silent:
            reason = f"the {silent[0]} has been silent for {SILENCE_LIMIT_S:g} s"
            self._fail(reason, [silent[0]], has_died=True)

    def _wait_for_input(self) -> None:
        alarm = self._alarm.fileno()
        if alarm in select.select([self._signal, alarm], [], [], _HEARTBEAT_S)[0]:
            self._alarm.recv(4096)

    def _take_frames(self) -> list[bytes]:
        with self._using_socket:
            return self._socket.recv_multipart() if self._has_input() else []

    def _has_input(self) -> bool:
        return bool(int(self._socket.get(zmq.EVENTS)) & _POLLIN)

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):  # it is ringing already
            self._alarm_button.send(b"!")

    def _write(self, frames: list[bytes], peers: list[str]) -> None:
        with self._using_socket:
            if not (self._is_open and peers):
                return
            for peer in peers:
                with contextlib.suppress(zmq.Again):  # a peer that is gone shows by its silence
                    if self.is_hub:
                        self._socket.send(peer.encode(), _MORE_FOLLOWS)
                    for frame in frames[:-1]:
                        self._socket.send(frame, _MORE_FOLLOWS)
                    self._socket.send(frames[-1], _DONTWAIT)
            if self._has_input():  # sending may have used up the signal that a packet has come
                self._wake()

    def _read(self, frames: list[bytes]) -> None:
        sender = frames.pop(0).decode(errors="replace") if self.is_hub else HUB_ROLE
        if sender not in self.peers:
            return
        self._heard_at[sender] = time.monotonic()
        try:
            packet = json.loads(frames[0])
            kind = packet["kind"]
            if len(frames) > 1:
                packet["attachment"] = b"".join(frames[1:])
            if kind == "message" and self.is_hub:
                audience = packet.get("to", ROLES)
                self._write(frames, [peer for peer in self.peers if peer != sender and peer in audience])
            if kind == "hello" and self.is_hub:
                self._note_joined([sender])
                self.send("joined", roles=sorted(self._joined))
            if kind == "joined":
                self._note_joined(packet["roles"])
            elif kind == "left":
                self._note_left(sender, packet)
            elif kind in self.handlers:
                self.handlers[kind](sender, packet)
            elif kind != "alive":
                with self._changed:
                    self._waiting[sender, kind].append(packet)
                    self._changed.notify_all()
        except HorError as error:
            self._fail(str(error))
        except Exception as error:
            self._fail(f"the {sender} sent a packet that cannot be used ({type(error).__name__}: {error})")

    def _note_joined(self, roles: Sequence[str]) -> None:
        with self._changed:
            self._joined.update(roles)
            self._changed.notify_all()

    def _note_left(self, sender: str, packet: Packet) -> None:
        del self._heard_at[sender]
        reason, culprits = packet["reason"], packet.get("culprits")
        if culprits and self.role not in culprits:  # the sender only passes the news on
            self._fail(reason, culprits, packet["has_died"])
        elif reason is not None:
            self._fail(f"the {sender} has left the run: {reason}", [sender])

    def _fail(self, reason: str, culprits: Sequence[str] = (), has_died: bool = False) -> HorError:
        """Gives the first failure; later ones are dropped."""
        with self._changed:
            if self.failure is None:
                self._blame = {"reason": reason, "culprits": culprits, "has_died": has_died}
                if has_died:
                    reason += f"\n{self._muting_advice(culprits[0])}"
                self.failure = RunError(reason)
            self._changed.notify_all()
        self.on_failure(self.failure)
        return self.failure

    def _muting_advice(self, role: str) -> str:
        command = shlex.join(["hor", "mute", "--bench", self._bench, "--node", role])
        return f"A node that dies cannot mute its radio. On the {role}'s computer, run `{command}`."
