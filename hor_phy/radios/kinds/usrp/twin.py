"""A virtual USRP's firmware. Its driver is soapy_module.cpp, which sends these requests:

GET name / SET name value    the value that is in force
RANGE name                   low high step
START / STOP                 receive, until the stop or the end of this connection
READ count                   "count time_ns" and the samples; or "0 0" for an overflow
WRITE count time_ns end      followed by the samples; time_ns is -1 for "now"; answers "none",
                             or with an event, its time_ns, and the milliseconds for which to hold it back
"""

import numpy as np

from hor_phy.radios.virtual.air import MAX_TRANSFER_SAMPLES, Air
from hor_phy.radios.virtual.connection import Connection, Talk
from hor_phy.radios.virtual.host import Stream
from hor_phy.radios.virtual.transceiver import Transceiver

_MASTER_CLOCK_HZ = 32e6
_PACKET_SAMPLES = 4096
_FIFO_SAMPLES = 1 << 16  # in the radio and the driver, each way
_TUNING_RANGE_HZ = (70e6, 6e9, 0.0)
_BANDWIDTH_RANGE_HZ = (200e3, 56e6, 0.0)


class UsrpSession:
    """One connection. The driver opens one for settings and one for each stream."""

    def __init__(self, air: Air, radio: Transceiver, connection: Connection) -> None:
        self._air, self._radio, self._connection = air, radio, connection
        self._stream: Stream | None = None
        self._stamp_offset = 0.0  # in samples
        self._in_burst = self._is_timed = self._is_dropping = False
        kind = radio.kind
        self._ranges = {
            "rate_hz": (_MASTER_CLOCK_HZ / 512, _MASTER_CLOCK_HZ, 0.0),
            "tx_frequency_hz": _TUNING_RANGE_HZ,
            "rx_frequency_hz": _TUNING_RANGE_HZ,
            "tx_bandwidth_hz": _BANDWIDTH_RANGE_HZ,
            "rx_bandwidth_hz": _BANDWIDTH_RANGE_HZ,
            "iq_tracking": (0, 1, 1),
            "tx_gain_db": (kind.min_tx_gain_db, kind.max_tx_gain_db, kind.tx_gain_step_db),
            "rx_gain_db": (kind.min_rx_gain_db, kind.max_rx_gain_db, kind.rx_gain_step_db),
        }

    def run(self) -> None:
        try:
            for line in self._connection.lines():
                self._air.await_answering(self._radio)
                self._answer(line.split())
        except ValueError:
            return
        finally:
            self._air.stop_receiving(self._radio, self._stream)

    def _answer(self, words: list[str]) -> None:
        send = self._connection.send
        if words[0] not in ("READ", "WRITE"):  # packets of samples wait for no answer
            self._air.exchange(self._radio, opens_buffer=words[0] == "START")
        match words:
            case ["START"]:
                self._stream = self._air.start_receiving(self._radio, self._capacity())
                # A stream starts on any tick of the master clock.
                ticks, stated = (
                    round(_MASTER_CLOCK_HZ / self._radio.rate_hz),
                    self._radio.twin.stamp_offset_samples,
                )
                self._stamp_offset = (
                    int(self._radio.jitter.integers(ticks)) / ticks if stated is None else stated
                )
                send("started")
            case ["STOP"]:
                self._air.stop_receiving(self._radio, self._air.hosts[self._radio].stream)
                send("stopped")
            case ["READ", count] if self._stream and 0 < int(count) <= MAX_TRANSFER_SAMPLES:
                self._read(self._stream, min(int(count), _PACKET_SAMPLES))
            case ["WRITE", count, time_ns, end] if 0 < int(count) <= MAX_TRANSFER_SAMPLES:
                samples = np.frombuffer(self._connection.take(8 * int(count)), np.complex64)
                send(self._write(samples, int(time_ns)))
                self._in_burst = end == "0"
            case ["GET", "time_ns"]:
                send(self._time_ns(self._air.present(self._radio)))
            case ["GET", "transmitters"]:
                send(int(not self._radio.twin.receive_only))
            case ["GET", name] if name == "serial" or name in self._ranges:
                send(getattr(self._radio, name))
            case ["SET", name, value] if name in self._ranges:
                self._set(name, float(value))
                send(getattr(self._radio, name))
            case ["RANGE", name] if name in self._ranges:
                send(" ".join(map(str, self._ranges[name])))
            case _:
                raise ValueError(words)

    def _set(self, name: str, value: float) -> None:
        """Like the real one, this takes the nearest value that it can, and does not complain."""
        if name in self._radio.refused_attributes:
            return
        low, high, step = self._ranges[name]
        value = min(max(value, low), high)
        value = step * round(value / step) if step else value
        if name == "rate_hz":
            self._air.set_rate(self._radio, _MASTER_CLOCK_HZ / round(_MASTER_CLOCK_HZ / value))
        elif name == "tx_gain_db":
            self._air.set_transmitter(self._radio, value, powered=True)
        else:
            setattr(self._radio, name, value)

    def _time_ns(self, index: float) -> int:
        return round(index * 1e9 / self._radio.rate_hz)

    def _capacity(self) -> int:
        """A host that keeps step with the clock does not read ahead, so its own queue is counted here."""
        node = self._radio.node
        queued = node.buffers * node.chunk_samples if self._air.options.clock == "samples" else 0
        return _FIFO_SAMPLES + queued

    def _read(self, stream: Stream, count: int) -> None:
        air, radio = self._air, self._radio
        if air.take_gap(radio, stream):
            self._connection.send("0 0")
        else:
            index, samples = air.receive(radio, stream, count, radio.rx_gain_db, is_streamed=True)
            air.await_answering(radio)
            self._connection.send(f"{count} {self._time_ns(index + self._stamp_offset)}", samples.tobytes())

    def _write(self, samples: np.ndarray, time_ns: int) -> str:
        """Like a B2xx, it drops all that is left of a timed burst once a part of it is late."""
        radio = self._radio
        if not self._in_burst:
            self._is_timed, self._is_dropping = time_ns >= 0, False
        if self._is_dropping:
            return "none"
        at = radio.queue_end if self._in_burst else round(time_ns * 1e-9 * radio.rate_hz)
        timed_at = at if self._is_timed else None
        if self._air.transmit(radio, samples, _FIFO_SAMPLES, timed_at, is_streamed=True):
            return "none"
        self._is_dropping = self._is_timed
        if not (self._in_burst or self._is_timed):
            return "none"
        when = f"{self._time_ns(self._air.present(radio))} {round(radio.twin.report_delay_ms)}"
        return f"underflow {when}" if self._in_burst else f"late {when}"


def make_twin(air: Air, radio: Transceiver) -> Talk:
    return lambda connection: UsrpSession(air, radio, connection).run()


VARIANT = make_twin
