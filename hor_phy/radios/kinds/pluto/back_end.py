"""PlutoSDR through pyadi-iio. Its stock firmware has no timestamps, and sends whole buffers only."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.interface import (
    SOURCE_PIECE_S,
    Chunk,
    Clock,
    GainRange,
    Radio,
    RadioLostError,
    ReadBack,
    RefusedError,
    keep_trying,
)
from hor_phy.radios.kinds.pluto.attributes import (
    GAIN_MODE,
    PHY,
    RATE,
    RX_GAIN,
    RX_LO,
    STREAM_RATES,
    TX_GAIN,
    TX_LO,
    TX_LO_OFF,
    Attribute,
    Connection,
    naming,
)
from hor_phy.radios.kinds.pluto.diagnosis import library_versions

STATUS_REGISTER, OVERFLOW_BIT, UNDERFLOW_BIT = 0x80000088, 0x4, 0x1
_REGISTERS = "direct_reg_access, through which lost samples are reported"
_FULL_SCALE_COUNTS = 2048
_SPARE_BITS = 4  # of a 16-bit word, the ADC fills the lower 12 and the DAC takes the upper 12
_TX_KERNEL_BUFFERS = 64  # so that handing over a whole slot does not keep the caller from reading
_BANDWIDTH_LIMITS_HZ = (200_000, 40_000_000)


class PlutoRadio(Radio):
    library_error = OSError

    def __init__(self, role: str, node: BenchNode, address: str, transmits: bool, clock: Clock) -> None:
        super().__init__(role, node, address, transmits, clock)
        self._setting = threading.RLock()
        self._index, self._lost = 0, False
        self._destroying = threading.Lock()
        self._rx_buffer: Any = None
        self._is_starting = False
        self._writer = ThreadPoolExecutor(1, f"{role} writer")  # a push takes two round trips
        self._writes: deque[Future[None]] = deque()
        self._held: np.ndarray = np.zeros(0, np.complex64)  # less than a buffer
        self._pushed: int | None = None  # buffers of this burst
        self._lead_buffers = 1  # the silence before it, in which the DAC may still run dry
        self._is_configured = False
        self._link: Any = Connection(address, node.timeout_s)
        try:
            self._surviving(self._configure)
        except BaseException:
            self.close()
            raise

    @staticmethod
    def mute_unopened(node: BenchNode, address: str, transmits: bool) -> None:
        def attempt() -> None:
            try:
                Connection(address, node.timeout_s).silence()
            except OSError as error:
                raise RadioLostError(f"the Pluto at {address} was not muted: {error}") from None

        keep_trying(attempt)

    @property
    def _sdr(self) -> Any:
        return self._link.sdr

    def _configure(self) -> None:
        with self._setting, self._talking():
            link, node = self._link, self.node
            if refusals := link.silence():
                raise refusals[0]
            low_hz, _, high_hz = link.limits(RX_LO)
            if not low_hz <= node.frequency_hz <= high_hz:
                raise InputError(
                    f"{self.role}.frequency_hz = {node.frequency_hz:g}: {self} tunes from "
                    f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MHz"
                )
            self.leftovers += link.clear_leftovers()
            self._set_rate()
            self._tune(node.frequency_hz)
            rx_range = GainRange(*link.limits(RX_GAIN))
            self._check_gain("rx_gain_db", node.rx_gain_db, rx_range)
            link.write(GAIN_MODE, "manual")
            link.write(RX_GAIN, node.rx_gain_db)
            self._confirm("rx_gain_db", node.rx_gain_db, link.number(RX_GAIN))
            # Its tracking makes the amplitude jump when both mixers share a frequency, as the relay's do.
            link.write(RX_GAIN._replace(name="quadrature_tracking_en"), 0)
            self._count_buffers()
            self._take_flag(link.adc, OVERFLOW_BIT)  # without that register, no gap would ever show
            self.settings = ReadBack(
                radio="pluto",
                serial=link.sdr.ctx.attrs.get("hw_serial", ""),
                frequency_hz=link.number(RX_LO),
                sample_rate_hz=link.number(RATE),
                tx_gain_db=link.number(TX_GAIN),
                rx_gain_db=link.number(RX_GAIN),
                tx_gain_range=link.tx_gain_range(),
                rx_gain_range=rx_range,
            )
            self._is_configured = True

    def _set_rate(self) -> None:
        """A new rate or bandwidth calibrates the transmitter, which radiates wherever that is tuned."""
        link, node = self._link, self.node
        # The mode outlasts this program.
        link.write(Attribute(PHY, "", "calib_mode"), "auto" if self.transmits else "manual_tx_quad")
        if self.transmits:
            link.write(TX_LO, round(node.frequency_hz))
        try:
            with naming("that rate"):
                link.sdr.sample_rate = round(node.sample_rate_hz)
        except (ValueError, RefusedError) as error:
            raise InputError(
                f"{self.role}.sample_rate_hz = {node.sample_rate_hz:g}: {self} refused it ({error})"
            ) from None
        bandwidth_hz = int(np.clip(node.sample_rate_hz, *_BANDWIDTH_LIMITS_HZ))
        for side in (RX_GAIN, TX_GAIN):
            link.write(side._replace(name="rf_bandwidth"), bandwidth_hz)
        for attribute in (RATE, *STREAM_RATES):
            self._confirm_rate(link.number(attribute))

    def _ping(self) -> None:
        with self._setting, self._talking():
            self._link.read(GAIN_MODE)

    def _describe(self) -> dict[str, Any]:
        with self._setting, self._talking():
            return {"drivers": library_versions(), **self._link.describe()}

    def _count_buffers(self) -> None:
        with naming("a number of kernel buffers"):
            self._link.adc.set_kernel_buffers_count(self.node.buffers)
            self._link.dac.set_kernel_buffers_count(_TX_KERNEL_BUFFERS)

    def _reconnect(self) -> None:
        self._cancel_buffers()
        with self._reading, self._sending, self._setting:
            self._check_open()
            self._drop_buffers()
            if self._pushed is not None:
                self.counters.underflows += 1
            self._pushed, self._held = None, self._held[:0]
            self._link = None  # over USB, the old context must go first
            self._link = Connection(self._address, self.node.timeout_s)
            self._is_broken = False
            with self._talking():
                self._carry_on()

    def _carry_on(self) -> None:
        if self._muted:
            self._link.silence()
        if self._is_configured and self._link.read(GAIN_MODE) != "manual":
            self._muted = True
            self._link.silence()
            raise RunError(f"{self} has restarted, and lost its settings")
        if not self._muted:
            self._open_tx_buffer()

    def _tune(self, frequency_hz: float) -> float:
        with self._setting, self._talking():
            # Tuning can start a calibration that radiates, so a muted transmitter is left alone.
            for mixer in (RX_LO,) if self._muted else (RX_LO, TX_LO):
                self._link.write(mixer, round(frequency_hz))
                self._confirm_frequency(frequency_hz, self._link.number(mixer))
            return self._link.number(RX_LO)

    def _unmute(self, gain_db: float) -> None:
        with self._sending, self._setting, self._talking():
            link = self._link
            if self._muted:
                link.write(TX_LO_OFF, 0)
                link.write(TX_LO, round(self.settings.frequency_hz))
                self._confirm_frequency(self.settings.frequency_hz, link.number(TX_LO))
                self._open_tx_buffer()
                self._muted, self._pushed, self._held = False, None, self._held[:0]
            link.write(TX_GAIN, gain_db)
            self.settings = replace(self.settings, tx_gain_db=link.number(TX_GAIN))
        self._confirm("tx_gain_db", gain_db, self.settings.tx_gain_db)

    def _open_tx_buffer(self) -> None:
        """That is slow, so it is not left to the first burst."""
        self._sdr.tx(np.zeros(self._tx_buffer_samples, np.complex64))

    def _take_flag(self, device: Any, bit: int) -> bool:
        # Reading a register takes two exchanges, which no other may come between.
        with self._setting, self._talking(), naming(_REGISTERS):
            raised = bool(device.reg_read(STATUS_REGISTER) & bit)
            if raised:
                device.reg_write(STATUS_REGISTER, bit)
        return raised

    def _clear_flag(self, device: Any, bit: int) -> None:
        with self._setting, self._talking(), naming(_REGISTERS):
            device.reg_write(STATUS_REGISTER, bit)

    def start(self) -> None:
        self._surviving(self._start)

    def _start(self) -> None:
        with self._reading, self._talking():
            if self._rx_buffer is None:
                self._sdr.rx_buffer_size = self.node.chunk_samples
                self._sdr._rx_init_channels()
                self._rx_buffer, self._is_starting = self._sdr._rxbuf, True
                self.counters.stream_starts += 1

    def _refill(self) -> Chunk:
        self._start()
        if self._sdr._rxbuf is None:
            raise OSError("its buffer has failed")
        # pyadi's `rx` would take I and Q apart and join them again, which costs more than the transfer.
        try:
            self._rx_buffer.refill()
        except OSError:
            self._sdr._rxbuf = None
            raise
        words = np.frombuffer(self._rx_buffer.read(), "<i2") << _SPARE_BITS
        samples = (words * np.float32(1 / (_FULL_SCALE_COUNTS << _SPARE_BITS))).view(np.complex64)
        self._index += len(samples)
        if self._is_starting:
            self._clear_flag(self._link.adc, OVERFLOW_BIT)  # raised whenever nobody was reading
        lost, self._lost, self._is_starting = self._lost, False, False
        return Chunk(samples, self._index - len(samples), lost)

    def read_chunks(self, most: int, polls: bool = True) -> list[Chunk]:
        return self._surviving(lambda: self._read_chunks(most, polls))

    def _read_chunks(self, most: int, polls: bool) -> list[Chunk]:
        with self._reading, self._talking():
            chunks = [self._refill() for _ in range(most)]
            if polls and self._take_overflow():
                self.pause()  # the flag has no position: the gap is in these buffers, or in those queued
                return [self._refill()]
            return chunks

    def has_overflowed(self) -> bool:
        is_flagged = self._surviving(self._take_overflow)
        return super().has_overflowed() or is_flagged

    def _take_overflow(self) -> bool:
        with self._talking():
            raised = self._take_flag(self._link.adc, OVERFLOW_BIT)
        if raised:
            self.counters.overflows += 1
        return raised

    def pause(self) -> None:
        with self._reading:
            if self._rx_buffer is not None:
                self._destroy(self._rx_buffer)
                self._sdr.rx_destroy_buffer()
                self._rx_buffer, self._lost = None, True

    @property
    def _tx_buffer_samples(self) -> int:
        least = round(SOURCE_PIECE_S * self.node.sample_rate_hz / 512) * 512 if self.role == "source" else 0
        return max(self.node.chunk_samples, least)

    def _transmit(self, samples: np.ndarray, at: int | None, end: bool, lead_samples: int) -> None:
        self._write(lambda: self._send(samples, end, lead_samples))

    def flush(self) -> None:
        self._write(self._count_underflow)
        while self._writes:
            self._writes.popleft().result()

    def _write(self, job: Callable[[], None]) -> None:
        def do() -> None:
            with self._sending, self._talking():
                if not self._muted:
                    job()

        if self.in_step or self._closed:
            self._surviving(do)
        else:
            self._writes.append(self._writer.submit(self._surviving, do))
        while self._writes and self._writes[0].done():
            self._writes.popleft().result()

    def _send(self, samples: np.ndarray, end: bool, lead_samples: int) -> None:
        size = self._tx_buffer_samples
        if self._pushed is None:
            if not len(samples):
                return
            self._pushed, self._held = 0, np.zeros(lead_samples, np.complex64)
            self._lead_buffers = max(lead_samples // size, 1)
        tail = -(len(self._held) + len(samples)) % size if end else 0
        stream = np.concatenate([self._held, samples, np.zeros(tail, np.complex64)])
        whole = len(stream) - len(stream) % size
        self._held = stream[whole:]
        words = np.rint(stream[:whole].view(np.float32) * _FULL_SCALE_COUNTS).astype("<i2") << _SPARE_BITS
        for buffer_words in words.reshape(-1, 2 * size):
            if self._muted:
                return
            self._sdr._txbuf.write(bytearray(buffer_words))  # pyadi's conversions would only be a cost
            self._sdr._txbuf.push()
            self._pushed += 1
            if self._pushed == self._lead_buffers:
                self._clear_flag(self._link.dac, UNDERFLOW_BIT)  # raised whenever the DAC was idle
        if end:
            self._count_underflow()  # now, while the last buffer still plays
            self._pushed = None

    def _count_underflow(self) -> None:
        is_past_lead = self._pushed is not None and self._pushed >= self._lead_buffers
        if is_past_lead and self._take_flag(self._link.dac, UNDERFLOW_BIT):
            self.counters.underflows += 1

    def _mute(self) -> None:
        with self._setting, self._talking():
            self._muted = True  # again, in case an unmuting was under way
            self._link.silence()
            self.settings = replace(self.settings, tx_gain_db=self.settings.tx_gain_range.low_db)
        with self._sending, self._talking():
            self._drop_tx_buffer()

    def _destroy(self, buffer: Any) -> None:
        """Free it at once. A traceback could keep it past its context, and libiio would then crash."""
        if buffer is not None:
            with self._destroying:
                buffer.__del__()
                buffer._buffer = None

    def _drop_tx_buffer(self) -> None:
        if self._link:
            self._destroy(self._sdr._txbuf)
            self._sdr.tx_destroy_buffer()

    def _cancel_buffers(self) -> None:
        """Wakes the threads that wait on them."""
        with self._destroying:
            for buffer in (self._rx_buffer, self._link and self._sdr._txbuf):
                if buffer is not None and buffer._buffer is not None:
                    buffer.cancel()

    def _drop_buffers(self) -> None:
        self.pause()
        self._drop_tx_buffer()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._cancel_buffers()
        with self._reading, self._sending, self._setting:
            self._drop_buffers()
            self._writer.shutdown(wait=False, cancel_futures=True)
            self._link = None  # a USB context that lingers keeps the radio from being opened again


VARIANT = PlutoRadio
