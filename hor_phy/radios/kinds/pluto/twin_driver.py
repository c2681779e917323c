"""A virtual Pluto's driver: what its attributes, status registers and buffers do."""

import errno
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from hor_phy.radios.kinds.pluto.twin_attributes import ADC, DAC, GROUPS, PHY, Address, starting_values
from hor_phy.radios.virtual.air import Air
from hor_phy.radios.virtual.host import Stream
from hor_phy.radios.virtual.transceiver import Transceiver

STATUS_REGISTER, OVERFLOW_BIT, UNDERFLOW_BIT = 0x80000088, 0x4, 0x1
_RX, _TX = "INPUT voltage0", "OUTPUT voltage0"
_RX_LO, _TX_LO = "OUTPUT altvoltage0", "OUTPUT altvoltage1"
_FIR_ON = (PHY, "INPUT out", "voltage_filter_fir_en")
_LOWEST_RATE_WITH_FIR = 520833
_TX_GAINS = (PHY, _TX, "hardwaregain_available")
_OLD_TX_GAINS = "[0 250 89750]"  # as firmware 0.29 lists them: attenuations, in thousandths of a dB
_CALIBRATING = ("rf_bandwidth", "voltage_filter_fir_en")
_LEFTOVERS = {
    (PHY, "DEBUG", "loopback"): "1",
    (PHY, "", "ensm_mode"): "alert",
    (PHY, _RX_LO, "powerdown"): "1",
}
_READ_ONLY = ("_available", "path_rates")


def _invalid() -> OSError:
    return OSError(errno.EINVAL, "invalid value")


class VirtualPluto:
    def __init__(self, air: Air, radio: Transceiver) -> None:
        self.air, self.radio = air, radio
        self.kernel_buffers = {ADC: 4, DAC: 4}
        self.sending_session: object = None
        missing = radio.twin.missing_attributes
        self._values = {
            address: value for address, value in starting_values().items() if address[2] not in missing
        }
        self._hidden = starting_values()  # what a missing attribute would have held
        self._stream_dividers = {ADC: 1, DAC: 1}  # the FPGA's decimator and interpolator
        if radio.twin.leftover_settings:
            self._values |= _LEFTOVERS
            self._stream_dividers = {ADC: 8, DAC: 8}
            self._spread_rate(self._values[PHY, _RX, "sampling_frequency"])
        self._register = dict.fromkeys((ADC, DAC), 0)
        self._status = dict.fromkeys((ADC, DAC), 0)
        self._queued_gains_db: deque[float] = deque()
        self._has_refilled = False
        self._follow_attributes()

    def read(self, address: Address) -> str:
        device, _, name = address
        with self.air.using(self.radio):
            if address not in self._values:
                raise OSError(errno.ENOENT, "no such attribute")
            if address == _TX_GAINS and self.radio.twin.old_firmware:
                return _OLD_TX_GAINS
            if name != "direct_reg_access":
                return self._values[address]
            if self.radio.queue_end < self.air.present(self.radio):
                self._status[DAC] |= UNDERFLOW_BIT
            self._note_overflow()
            return hex(self._status[device] if self._register[device] == STATUS_REGISTER else 0)

    def write(self, address: Address, text: str) -> None:
        device, _, name = address
        with self.air.using(self.radio):
            if address not in self._values or name.endswith(_READ_ONLY):
                raise OSError(errno.EACCES, "no such attribute to write")
            if name in self.radio.refused_attributes:
                raise _invalid()
            try:
                if name == "direct_reg_access":
                    self._register[device], *written = (int(word, 0) for word in text.split())
                    if written and self._register[device] == STATUS_REGISTER:
                        self._note_overflow()
                        self._status[device] &= ~written[0]
                else:
                    self._store(address, self._accepted(address, text.strip()))
                    self._follow_attributes()
            except (ValueError, OverflowError):
                raise _invalid() from None

    def _accepted(self, address: Address, text: str) -> str:
        """The value that the driver keeps for `text`."""
        device, place, name = address
        if address == (PHY, _RX, "hardwaregain") and self._values[PHY, _RX, "gain_control_mode"] != "manual":
            raise OSError(errno.EOPNOTSUPP, "the gain is under automatic control")
        if name == "filter_fir_config":
            taps = text.count(",")
            return f"FIR Rx: {taps},4 Tx: {taps},4"
        if address == _FIR_ON and text == "1" and "Rx: 0," in self._values[PHY, "", "filter_fir_config"]:
            raise _invalid()
        allowed = self._values.get((device, place, f"{name}_available"), text)
        if not allowed.startswith("["):
            if text not in allowed.split():
                raise _invalid()
            return text
        low, step, high = map(float, allowed.strip("[]").split())
        if name == "sampling_frequency" and self._values[_FIR_ON] == "1":
            low = _LOWEST_RATE_WITH_FIR
        value = float(text.removesuffix("dB"))
        if not low <= value <= high:
            raise _invalid()
        value = step * math.trunc(value / step)
        return f"{value:.6f} dB" if name == "hardwaregain" else str(int(value))

    def _store(self, address: Address, value: str) -> None:
        device, _, name = address
        self._values[address] = value
        if name in _CALIBRATING and self._value(PHY, "", "calib_mode") != "manual_tx_quad":
            self.radio.tx_calibrations += 1  # each radiates, even from a muted transmitter
            self.radio.calibrated_at_hz.append(self._number(_TX_LO, "frequency"))
        if name == "sampling_frequency":
            rate = value if device == PHY else self._values[PHY, _RX, name]
            if device != PHY:
                self._stream_dividers[device] = round(int(rate) / int(value))
            self._spread_rate(rate)

    def _spread_rate(self, rate: str) -> None:
        """One rate serves both directions, and each stream runs at that or an eighth of it."""
        for group in GROUPS:
            if "sampling_frequency" in group.shared:
                divider = self._stream_dividers.get(group.device, 1)
                self._values[group.device, group.place, "sampling_frequency"] = str(int(rate) // divider)
            if group.scan_format:
                choices = f"{rate} {int(rate) // 8} "
                self._values[group.device, group.place, "sampling_frequency_available"] = choices

    def _value(self, device: str, place: str, name: str) -> str:
        return self._values.get((device, place, name)) or self._hidden[device, place, name]

    def _number(self, place: str, name: str) -> float:
        return float(self._value(PHY, place, name).removesuffix("dB"))

    def _follow_attributes(self) -> None:
        radio = self.radio
        radio.rx_frequency_hz = self._number(_RX_LO, "frequency")
        radio.tx_frequency_hz = self._number(_TX_LO, "frequency")
        radio.rx_gain_db = self._number(_RX, "hardwaregain")
        radio.rx_bandwidth_hz = self._number(_RX, "rf_bandwidth")
        radio.tx_bandwidth_hz = self._number(_TX, "rf_bandwidth")
        radio.iq_tracking = int(self._number(_RX, "quadrature_tracking_en"))
        self.air.set_rate(radio, self._number(_RX, "sampling_frequency") / self._stream_dividers[ADC])
        is_on_air = (
            self._value(PHY, "", "ensm_mode") == "fdd" and self._value(PHY, "DEBUG", "loopback") == "0"
        )
        radio.is_deaf = not is_on_air or bool(self._number(_RX_LO, "powerdown"))
        is_powered = is_on_air and not self._number(_TX_LO, "powerdown")
        self.air.set_transmitter(radio, self._number(_TX, "hardwaregain"), is_powered)

    def _note_overflow(self) -> None:
        host = self.air.hosts[self.radio]
        self.air.find_overflow(self.radio)
        if host.has_overflowed:
            self._status[ADC] |= OVERFLOW_BIT
        host.has_overflowed = False

    def open_receiver(self, buffer_samples: int) -> Stream:
        self._queued_gains_db = deque([self.radio.rx_gain_db] * self.kernel_buffers[ADC])
        self._has_refilled = False
        return self.air.start_receiving(self.radio, buffer_samples * self.kernel_buffers[ADC])

    def refill(self, stream: Stream, count: int, keep_alive: Callable[[], None]) -> bytes:
        # A client clears the overflow flag once it has started, so a drop waits for the second buffer.
        if self._has_refilled:
            self.air.take_gap(self.radio, stream)
        self._has_refilled = True
        # The buffers that the kernel has already filled are stale: they hold the gain of their time.
        self._queued_gains_db.append(self.radio.rx_gain_db)
        gain_db = self._queued_gains_db.popleft()
        _, samples = self.air.receive(self.radio, stream, count, gain_db, keep_alive=keep_alive)
        return (samples.view(np.float32) * 2048).astype("<i2").tobytes()

    def push(self, data: bytes) -> None:
        upper_bits = np.frombuffer(data, "<i2") >> 4
        samples = (upper_bits.astype(np.float32) / np.float32(2048)).view(np.complex64)
        if not self.air.transmit(self.radio, samples, len(samples) * self.kernel_buffers[DAC]):
            self._status[DAC] |= UNDERFLOW_BIT
