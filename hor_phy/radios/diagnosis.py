"""What is installed for radios, for `hor doctor`. No radio is opened or searched for."""

from pathlib import Path

from hor_phy.environment import Finding
from hor_phy.errors import RunError
from hor_phy.radios.pluto import import_adi
from hor_phy.radios.usrp import import_uhd
from hor_phy.radios.virtual.soapy_build import INSTALL_HINT, build_module


def _pluto() -> str:
    adi = import_adi()
    import iio

    return f"pyadi-iio {adi.__version__}, libiio {iio.version[0]}.{iio.version[1]}"


def _usrp() -> str:
    return f"gr-uhd with UHD {import_uhd().get_version_string()}"


def _virtual_usrp() -> str:
    _usrp()
    # UHD loads its modules as it is itself loaded.
    if _loaded("libsoapySupport") is False:
        raise RunError(f"UHD has no SoapySDR support; {INSTALL_HINT}")
    return f"driver built in {build_module()}"


def _loaded(library: str) -> bool | None:
    """Whether this process has loaded the library. None where the system does not tell."""
    maps = Path("/proc/self/maps")
    return library in maps.read_text() if maps.exists() else None


def radio_findings() -> list[Finding]:
    """This builds the virtual USRP's driver if it can, which takes a few seconds the first time."""
    return [
        Finding.of("PlutoSDR, real and virtual", _pluto),
        Finding.of("USRP", _usrp),
        Finding.of("virtual USRP", _virtual_usrp),
    ]
