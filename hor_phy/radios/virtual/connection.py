"""TCP on 127.0.0.1, as the air's process serves it: a thread for each connection, a line for each request."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

HOST = "127.0.0.1"
MAX_LINE_BYTES = 1 << 20


class Connection:
    def __init__(self, handle: socket.socket) -> None:
        handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._handle, self._reader = handle, handle.makefile("rb")

    def lines(self) -> Iterator[str]:
        """Each line that is not blank, until the peer hangs up."""
        while line := self._reader.readline(MAX_LINE_BYTES):
            if text := line.decode(errors="replace").strip():
                yield text

    def take(self, count: int) -> bytes:
        data = self._reader.read(count)
        if len(data) < count:
            raise ConnectionError("the peer hung up")
        return data

    def send(self, line: object, data: bytes = b"") -> None:
        self._handle.sendall(f"{line}\n".encode() + data)

    def close(self) -> None:
        self._reader.close()
        self._handle.close()


Talk = Callable[[Connection], None]  # answers one connection until it ends


def serve(listener: socket.socket, talk: Talk) -> int:
    """Answer every connection with `talk`, in the background. Returns the port."""

    def answer(connection: Connection) -> None:
        try:
            with suppress(ConnectionError):
                talk(connection)
        finally:
            connection.close()

    def accept() -> None:
        while True:
            threading.Thread(target=answer, args=(Connection(listener.accept()[0]),), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return listener.getsockname()[1]
