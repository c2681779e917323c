"""The text protocol of libiio 0.x's daemon, in front of a virtual Pluto."""

import errno

from hor_phy.radios.kinds.pluto.twin_attributes import ADC, DAC, context_xml
from hor_phy.radios.kinds.pluto.twin_driver import VirtualPluto
from hor_phy.radios.virtual.air import BYTES_PER_SAMPLE, MAX_TRANSFER_SAMPLES, Air
from hor_phy.radios.virtual.connection import MAX_LINE_BYTES, Connection, Talk
from hor_phy.radios.virtual.host import Stream
from hor_phy.radios.virtual.transceiver import Transceiver

_I_AND_Q = "00000003"


class IiodSession:
    """One connection. The client opens one for the context and one more for each buffer."""

    def __init__(self, pluto: VirtualPluto, connection: Connection) -> None:
        self._pluto, self._connection = pluto, connection
        self._open_device: str | None = None
        self._stream: Stream | None = None

    def run(self) -> None:
        try:
            for line in self._connection.lines():
                if line == "EXIT":
                    return
                self._pluto.air.await_answering(self._pluto.radio)
                try:
                    self._answer(line.split())
                except ConnectionError:
                    raise
                except OSError as error:
                    self._connection.send(-(error.errno or errno.EIO))
                except ValueError:
                    self._connection.send(-errno.EINVAL)
        finally:
            self._close_buffer()

    def _answer(self, words: list[str]) -> None:
        pluto, send = self._pluto, self._connection.send
        if words[0] != "READBUF":  # whose time is that of its samples
            pluto.air.exchange(pluto.radio, len(" ".join(words)), opens_buffer=words[0] == "OPEN")
        match words:
            case ["READBUF", _, size] if self._stream:
                # The client skips empty lines before an answer.
                data = pluto.refill(self._stream, _sample_count(size), keep_alive=lambda: send(""))
                pluto.air.await_answering(pluto.radio)
                send(f"{len(data)}\n{_I_AND_Q}", data)
            case ["WRITEBUF", _, size] if self._open_device == DAC:
                count = _sample_count(size)
                send(0)
                pluto.push(self._connection.take(count * BYTES_PER_SAMPLE))
                send(size)
            case ["READ", device, *place, name]:
                self._send_text(pluto.read((device, " ".join(place), name)))
            case ["WRITE", device, *place, name, size] if 0 <= int(size) <= MAX_LINE_BYTES:
                text = self._connection.take(int(size)).rstrip(b"\0").decode(errors="replace")
                pluto.write((device, " ".join(place), name), text)
                send(size)
            case ["OPEN", device, samples, mask] if device in (ADC, DAC) and mask == _I_AND_Q:
                self._stream = pluto.open_receiver(int(samples)) if device == ADC else None
                self._open_device = device
                if device == DAC:
                    pluto.sending_session = self
                send(0)
            case ["CLOSE", _]:
                self._close_buffer()
                send(0)
            case ["SET", device, "BUFFERS_COUNT", count] if 1 <= int(count) <= 64:
                pluto.kernel_buffers[device] = int(count)
                send(0)
            case ["PRINT"]:
                self._send_text(context_xml(pluto.radio.serial, pluto.radio.twin.missing_attributes))
            case ["VERSION"]:
                send("0.24.virtual")
            case ["TIMEOUT" | "GETTRIG", _]:
                send(0)
            case _:
                send(-errno.EINVAL)

    def _send_text(self, text: str) -> None:
        self._connection.send(f"{len(text.encode())}\n{text}")

    def _close_buffer(self) -> None:
        pluto = self._pluto
        if self._open_device == ADC:
            pluto.air.stop_receiving(pluto.radio, self._stream)
        elif self._open_device == DAC and pluto.sending_session is self:
            pluto.air.discard_queue(pluto.radio)
        self._open_device = self._stream = None


def _sample_count(size_bytes: str) -> int:
    count, remainder = divmod(int(size_bytes), BYTES_PER_SAMPLE)
    if remainder or not 0 < count <= MAX_TRANSFER_SAMPLES:
        raise ValueError(size_bytes)
    return count


def make_twin(air: Air, radio: Transceiver) -> Talk:
    pluto = VirtualPluto(air, radio)
    return lambda connection: IiodSession(pluto, connection).run()


VARIANT = make_twin
