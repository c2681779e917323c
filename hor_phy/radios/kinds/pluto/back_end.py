"""PlutoSDR through pyadi-iio. Its stock firmware has no timestamps, and sends whole buffers only."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.interface import Chunk, Clock, GainRange, Radio, RadioLostError, ReadBack
from hor_phy.radios.kinds.pluto.diagnosis import import_adi

STATUS_REGISTER, OVERFLOW_BIT, UNDERFLOW_BIT = 0x80000088, 0x4, 0x1
_FULL_SCALE_COUNTS = 2048
_SPARE_BITS = 4  # of a 16-bit word, the ADC fills the lower 12 and the DAC takes the upper 12
_TX_KERNEL_BUFFERS = 64  # so that handing over a whole slot does not keep the caller from reading
_SOURCE_BUFFER_S = 0.016384  # S answers nobody, so its buffers can be long and its pushes few
_BANDWIDTH_LIMITS_HZ = (200_000, 40_000_000)


def _connect(address: str, timeout_s: float) -> Any:
    adi = import_adi()
    try:
        sdr = adi.Pluto(address)
        sdr.ctx.set_timeout(round(1000 * timeout_s))
    except Exception as error:  # pyadi raises nothing narrower
        hint = "check its cable and address"
        raise RadioLostError(f"no Pluto answers at {address} ({error}); {hint}") from None
    return sdr


def _attribute(sdr: Any, channel: str, output: bool, name: str) -> Any:
    return sdr.ctx.find_device("ad9361-phy").find_channel(channel, output).attrs[name]


def _range(sdr: Any, channel: str, output: bool, name: str) -> list[float]:
    listed = _attribute(sdr, channel, output, f"{name}_available").value
    return [float(word) for word in listed.strip("[]").split()]


def _tx_gain_range(sdr: Any) -> GainRange:
    low, step, high = _range(sdr, "voltage0", True, "hardwaregain")
    if low < 0:
        return GainRange(low, step, high)
    # Old firmware lists the attenuation in thousandths of a dB, though it too takes a gain in dB.
    return GainRange(-high / 1000, step / 1000, 0.0)


def _silence(sdr: Any) -> None:
    lowest_db = _tx_gain_range(sdr).low_db
    sdr.tx_hardwaregain_chan0 = lowest_db
    # Closing the buffer hands the DAC back to the tone generators, at whatever scale they were left.
    sdr.dds_scales = [0] * len(sdr.dds_scales)
    powerdown = _attribute(sdr, "altvoltage1", True, "powerdown")
    powerdown.value = "1"
    if sdr.tx_hardwaregain_chan0 != lowest_db or powerdown.value != "1":
        raise OSError("it did not take the settings that mute it")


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
        self._sdr = _connect(address, node.timeout_s)
        self._adc = self._sdr.ctx.find_device("cf-ad9361-lpc")
        self._dac = self._sdr.ctx.find_device("cf-ad9361-dds-core-lpc")
        with self._talking():
            _silence(self._sdr)
            self._configure()

    @staticmethod
    def mute_unopened(node: BenchNode, address: str, transmits: bool) -> None:
        try:
            _silence(_connect(address, node.timeout_s))
        except OSError as error:
            raise RadioLostError(f"the Pluto at {address} was not muted: {error}") from None

    def _configure(self) -> None:
        sdr, node = self._sdr, self.node
        low_hz, _, high_hz = _range(sdr, "altvoltage0", True, "frequency")
        if not low_hz <= node.frequency_hz <= high_hz:
            raise InputError(
                f"{self.role}.frequency_hz = {node.frequency_hz:g}: {self} tunes from "
                f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MHz"
            )
        # A new rate or bandwidth calibrates the transmitter, which radiates. The mode outlasts this program.
        calibration = "auto" if self.transmits else "manual_tx_quad"
        sdr.ctx.find_device("ad9361-phy").attrs["calib_mode"].value = calibration
        try:
            sdr.sample_rate = round(node.sample_rate_hz)
        except (ValueError, OSError) as error:
            raise InputError(
                f"{self.role}.sample_rate_hz = {node.sample_rate_hz:g}: {self} refused it ({error})"
            ) from None
        sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = int(np.clip(node.sample_rate_hz, *_BANDWIDTH_LIMITS_HZ))
        self._confirm_rate(sdr.sample_rate)
        self._tune(node.frequency_hz)

        rx_range = GainRange(*_range(sdr, "voltage0", False, "hardwaregain"))
        self._check_gain("rx_gain_db", node.rx_gain_db, rx_range)
        sdr.gain_control_mode_chan0 = "manual"
        sdr.rx_hardwaregain_chan0 = node.rx_gain_db
        self._confirm("rx_gain_db", node.rx_gain_db, sdr.rx_hardwaregain_chan0)
        # Its tracking makes the amplitude jump when both mixers share a frequency, as the relay's do.
        _attribute(sdr, "voltage0", False, "quadrature_tracking_en").value = "0"
        self._adc.set_kernel_buffers_count(node.buffers)
        self._dac.set_kernel_buffers_count(_TX_KERNEL_BUFFERS)
        self.settings = ReadBack(
            radio="pluto",
            serial=sdr.ctx.attrs.get("hw_serial", ""),
            frequency_hz=float(sdr.rx_lo),
            sample_rate_hz=float(sdr.sample_rate),
            tx_gain_db=float(sdr.tx_hardwaregain_chan0),
            rx_gain_db=float(sdr.rx_hardwaregain_chan0),
            tx_gain_range=_tx_gain_range(sdr),
            rx_gain_range=rx_range,
        )

    def _tune(self, frequency_hz: float) -> float:
        with self._setting, self._talking():
            # Tuning can start a calibration that radiates, so a muted transmitter is left alone.
            for mixer in ("rx_lo",) if self._muted else ("rx_lo", "tx_lo"):
                setattr(self._sdr, mixer, round(frequency_hz))
                self._confirm_frequency(frequency_hz, getattr(self._sdr, mixer))
            return float(self._sdr.rx_lo)

    def _unmute(self, gain_db: float) -> None:
        with self._sending, self._setting, self._talking():
            sdr = self._sdr
            if self._muted:
                _attribute(sdr, "altvoltage1", True, "powerdown").value = "0"
                sdr.tx_lo = round(self.settings.frequency_hz)
                self._confirm_frequency(self.settings.frequency_hz, sdr.tx_lo)
                # Opening the buffer is slow, so it is not left to the first burst.
                sdr.tx(np.zeros(self._tx_buffer_samples, np.complex64))
                self._muted, self._pushed, self._held = False, None, self._held[:0]
            sdr.tx_hardwaregain_chan0 = gain_db
            self.settings = replace(self.settings, tx_gain_db=float(sdr.tx_hardwaregain_chan0))
        self._confirm("tx_gain_db", gain_db, self.settings.tx_gain_db)

    def _take_flag(self, device: Any, bit: int) -> bool:
        with self._setting:  # reading a register takes two exchanges, which no other may come between
            raised = bool(device.reg_read(STATUS_REGISTER) & bit)
            if raised:
                device.reg_write(STATUS_REGISTER, bit)
        return raised

    def _clear_flag(self, device: Any, bit: int) -> None:
        with self._setting:
            device.reg_write(STATUS_REGISTER, bit)

    def start(self) -> None:
        with self._reading, self._talking():
            if self._rx_buffer is None:
                self._sdr.rx_buffer_size = self.node.chunk_samples
                self._sdr._rx_init_channels()
                self._rx_buffer, self._is_starting = self._sdr._rxbuf, True

    def _refill(self) -> Chunk:
        self.start()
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
            self._clear_flag(self._adc, OVERFLOW_BIT)  # raised whenever nobody was reading
        lost, self._lost, self._is_starting = self._lost, False, False
        return Chunk(samples, self._index - len(samples), lost)

    def read_chunks(self, most: int, polls: bool = True) -> list[Chunk]:
        with self._reading, self._talking():
            chunks = [self._refill() for _ in range(most)]
            if polls and self.has_overflowed():
                self.pause()  # the flag has no position: the gap is in these buffers, or in those queued
                return [self._refill()]
            return chunks

    def has_overflowed(self) -> bool:
        with self._talking():
            raised = self._take_flag(self._adc, OVERFLOW_BIT)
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
        least = round(_SOURCE_BUFFER_S * self.node.sample_rate_hz / 512) * 512 if self.role == "source" else 0
        return max(self.node.chunk_samples, least)

    def _transmit(self, samples: np.ndarray, at: int | None, end: bool) -> None:
        self._write(lambda: self._send(samples, end))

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
            do()
        else:
            self._writes.append(self._writer.submit(do))
        while self._writes and self._writes[0].done():
            self._writes.popleft().result()

    def _send(self, samples: np.ndarray, end: bool) -> None:
        size = self._tx_buffer_samples
        if self._pushed is None:
            if not len(samples):
                return
            self._pushed, self._held = 0, np.zeros(self.node.latency_samples, np.complex64)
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
                self._clear_flag(self._dac, UNDERFLOW_BIT)  # raised whenever the DAC was idle
        if end:
            self._count_underflow()  # now, while the last buffer still plays
            self._pushed = None

    @property
    def _lead_buffers(self) -> int:
        """The silence before a burst, in which the DAC may still run dry."""
        return max(self.node.latency_samples // self._tx_buffer_samples, 1)

    def _count_underflow(self) -> None:
        is_past_lead = self._pushed is not None and self._pushed >= self._lead_buffers
        if is_past_lead and self._take_flag(self._dac, UNDERFLOW_BIT):
            self.counters.underflows += 1

    def mute(self) -> None:
        with self._setting, self._talking():
            self._muted = True
            _silence(self._sdr)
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
        self._destroy(self._sdr._txbuf)
        self._sdr.tx_destroy_buffer()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with self._destroying:
            for buffer in (self._rx_buffer, self._sdr._txbuf):
                if buffer is not None and buffer._buffer is not None:
                    buffer.cancel()  # wakes a thread that waits on it
        with self._reading, self._sending, self._setting:
            self.pause()
            self._drop_tx_buffer()
            self._writer.shutdown(wait=False, cancel_futures=True)
            # A USB context that lingers keeps the radio from being opened again.
            self._sdr = self._adc = self._dac = None


VARIANT = PlutoRadio
