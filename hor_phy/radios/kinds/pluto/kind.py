"""What is known of a Pluto before one is opened."""

from types import MappingProxyType

from hor_phy.basics.environment import Finding
from hor_phy.radios.kinds.base import RadioKind
from hor_phy.radios.kinds.pluto.diagnosis import library_versions

_USB_RATE_HZ = 2e6


class Pluto(RadioKind):
    max_output_dbm = 7.0
    max_input_dbm = -3.0  # the chip survives +2.5 dBm, but its maker asks for 10 dB between two Plutos
    max_tx_gain_db = 0.0
    max_rx_gain_db = 71.0
    min_rx_gain_db = -3.0
    rx_full_scale_at_no_gain_dbm = 3.0
    latency_samples = 8192
    buffers = 64
    buffer_limits = (2, 64)
    has_timestamps = False
    address_pattern = r"(ip:[\w.:%\[\]-]+|usb:\d+\.\d+\.\d+)"
    address_example = '"ip:192.168.2.1" or "usb:1.4.5"'
    twin_values = MappingProxyType({"converter_noise_dbfs": -70.0})
    twin_slope_pivot_db = -10.0
    transmits_when_idle = True

    def rate_warning(self, sample_rate_hz: float) -> str | None:
        message = f"above {_USB_RATE_HZ / 1e6:g} MS/s a Pluto's USB link may lose samples"
        return message if sample_rate_hz > _USB_RATE_HZ else None

    def twin_address(self, host: str, port: int) -> str:
        return f"ip:{host}:{port}"

    def findings(self) -> list[Finding]:
        return [Finding.of("PlutoSDR, real and virtual", library_versions)]


VARIANT = Pluto()
