"""What is installed for a USRP and its twin. No radio is opened or searched for."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from hor_phy.basics.environment import install_command, is_conda
from hor_phy.basics.errors import RunError
from hor_phy.radios.kinds.usrp.soapy_build import build_module

INSTALL_HINT = f"it comes with {install_command(apt='gnuradio', conda='gnuradio-uhd')}"
_B2XX_MODELS = ("b200", "b210", "b200mini", "b205mini")
_B2XX_IMAGES = ("usrp_b200_fw.hex", *(f"usrp_{model}_fpga.bin" for model in _B2XX_MODELS))
_IMAGES_HINT = (
    f"a real B2xx needs them: {install_command(apt='uhd-host', conda='uhd')}, "
    f"then `{'' if is_conda() else 'sudo '}uhd_images_downloader -t b2xx`, "
    "and set UHD_IMAGES_DIR to the folder that it names"
)
NO_SOAPY_UHD = "the virtual USRP needs SoapyUHD, which this UHD has not loaded"


def import_uhd() -> Any:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise RunError(f"gr-uhd cannot be loaded ({error}); {INSTALL_HINT}") from None
    return uhd


def library_version() -> str:
    return f"gr-uhd with UHD {import_uhd().get_version_string()}"


def require_soapy_uhd() -> None:
    import_uhd()
    # UHD loads its modules as it is itself loaded.
    if (loaded := _memory_map()) and "libsoapySupport" not in loaded:
        fix = (
            "build it against the conda environment's UHD, or use virtual-pluto. Real USRPs do not need it"
            if is_conda()
            else "run `sudo apt install uhd-soapysdr`"
        )
        raise RunError(f"{NO_SOAPY_UHD}; {fix}")


def twin_driver() -> str:
    require_soapy_uhd()
    return f"driver built in {build_module()}"


def _memory_map() -> str:
    """This names the libraries that the process has loaded. Empty where the system does not tell."""
    maps = Path("/proc/self/maps")
    return maps.read_text() if maps.exists() else ""


def _images_folder() -> Path | None:
    """UHD looks in the first of these folders that exists, and in no other."""
    library = re.search(r"(/.*?)/lib(?:64)?/(?:[^/\n]+/)?libuhd\.", _memory_map())
    prefixes = (os.environ.get("UHD_PKG_PATH"), library[1] if library else sys.base_prefix)
    folders = [Path(name) for name in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if name]
    folders += [Path(prefix, "share/uhd/images") for prefix in prefixes if prefix]
    return next((folder for folder in folders if folder.is_dir()), None)


def images() -> str:
    import_uhd()
    folder = _images_folder()
    if folder is None:
        raise RunError(f"UHD has no folder of images; {_IMAGES_HINT}")
    missing = [name for name in _B2XX_IMAGES if not (folder / name).is_file()]
    if missing:
        raise RunError(f"{folder} lacks {', '.join(missing)}; {_IMAGES_HINT}")
    return str(folder)
