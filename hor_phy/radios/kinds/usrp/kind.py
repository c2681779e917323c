"""What is known of a USRP before one is opened: a B2xx, which has the family's lowest input limit."""

from types import MappingProxyType

from hor_phy.basics.environment import Finding
from hor_phy.radios.kinds.base import RadioKind
from hor_phy.radios.kinds.usrp.diagnosis import images, library_version, require_soapy_uhd, twin_driver
from hor_phy.radios.kinds.usrp.soapy_build import offer_module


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

    def twin_address(self, host: str, port: int) -> str:
        require_soapy_uhd()
        offer_module()
        return f"type=soapy,driver=hor_virtual,port={port}"

    def findings(self) -> list[Finding]:
        """This builds the twin's driver if it can, which takes a few seconds the first time."""
        return [Finding.of("USRP", library_version), Finding.of("virtual USRP", twin_driver)]

    def hardware_findings(self) -> list[Finding]:
        return [Finding.of("USRP B2xx firmware and FPGA images", images)]


VARIANT = Usrp()
