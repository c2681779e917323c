"""What is known of a Pluto before one is opened."""

from collections.abc import Callable
from types import MappingProxyType
from typing import TYPE_CHECKING

from hor_phy.basics.environment import Finding
from hor_phy.radios.bench import BenchNode
from hor_phy.radios.kinds.base import RadioKind

if TYPE_CHECKING:
    from hor_phy.radios.interface import BackEnd
    from hor_phy.radios.virtual.air import Air
    from hor_phy.radios.virtual.connection import Connection
    from hor_phy.radios.virtual.transceiver import Transceiver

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
    has_timestamps = False
    address_pattern = r"(ip:[\w.:%\[\]-]+|usb:\d+\.\d+\.\d+)"
    address_example = '"ip:192.168.2.1" or "usb:1.4.5"'
    twin_values = MappingProxyType({"converter_noise_dbfs": -70.0})
    twin_slope_pivot_db = -10.0
    transmits_when_idle = True

    def check(self, node: BenchNode) -> None:
        if not 2 <= node.buffers <= 64:
            raise ValueError("buffers should be from 2 to 64 on a pluto")

    def warning(self, node: BenchNode) -> str | None:
        message = f"above {_USB_RATE_HZ / 1e6:g} MS/s a Pluto's USB link may lose samples"
        return message if node.sample_rate_hz > _USB_RATE_HZ else None

    def back_end(self) -> "BackEnd":
        from hor_phy.radios.kinds.pluto.back_end import PlutoRadio

        return PlutoRadio

    def mute(self, address: str, node: BenchNode, transmits: bool) -> None:
        from hor_phy.radios.kinds.pluto.back_end import mute_pluto

        mute_pluto(address, node.timeout_s)

    def twin(self, air: "Air", radio: "Transceiver") -> Callable[["Connection"], None]:
        from hor_phy.radios.kinds.pluto.twin import VirtualPluto
        from hor_phy.radios.kinds.pluto.twin_iiod import IiodSession

        pluto = VirtualPluto(air, radio)
        return lambda connection: IiodSession(pluto, connection).run()

    def twin_address(self, host: str, port: int) -> str:
        return f"ip:{host}:{port}"

    def findings(self) -> list[Finding]:
        return [Finding.of("PlutoSDR, real and virtual", _versions)]


def _versions() -> str:
    from hor_phy.radios.kinds.pluto.back_end import import_adi

    adi = import_adi()
    import iio

    return f"pyadi-iio {adi.__version__}, libiio {iio.version[0]}.{iio.version[1]}"


VARIANT = Pluto()
