"""What is known of a USRP before one is opened: a B2xx, which has the family's lowest input limit."""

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


class Usrp(RadioKind):
    max_output_dbm = 20.0
    max_input_dbm = -15.0
    max_tx_gain_db = 89.75
    max_rx_gain_db = 76.0
    min_rx_gain_db = 0.0
    rx_full_scale_at_no_gain_dbm = -15.0
    latency_samples = 12288
    buffers = 256
    has_timestamps = True
    address_pattern = r"(.*,)?\s*(serial|addr|name|resource)=[^,\s].*"
    address_example = '"serial=31AB2CD" or "addr=192.168.10.2"'
    twin_values = MappingProxyType({"bits": 14})
    twin_slope_pivot_db = 84.75
    transmits_when_idle = False

    def back_end(self) -> "BackEnd":
        from hor_phy.radios.kinds.usrp.back_end import UsrpRadio

        return UsrpRadio

    def mute(self, address: str, node: BenchNode, transmits: bool) -> None:
        from hor_phy.radios.kinds.usrp.back_end import mute_usrp

        mute_usrp(address, transmits)

    def twin(self, air: "Air", radio: "Transceiver") -> Callable[["Connection"], None]:
        from hor_phy.radios.kinds.usrp.twin import UsrpSession

        return lambda connection: UsrpSession(air, radio, connection).run()

    def twin_address(self, host: str, port: int) -> str:
        from hor_phy.radios.kinds.usrp.diagnosis import require_soapy_uhd
        from hor_phy.radios.kinds.usrp.soapy_build import offer_module

        require_soapy_uhd()
        offer_module()
        return f"type=soapy,driver=hor_virtual,port={port}"

    def findings(self) -> list[Finding]:
        """This builds the twin's driver if it can, which takes a few seconds the first time."""
        from hor_phy.radios.kinds.usrp.diagnosis import library_version, twin_driver

        return [Finding.of("USRP", library_version), Finding.of("virtual USRP", twin_driver)]

    def hardware_findings(self) -> list[Finding]:
        from hor_phy.radios.kinds.usrp.diagnosis import images

        return [Finding.of("USRP B2xx firmware and FPGA images", images)]


VARIANT = Usrp()
