"""What is installed for a USRP and its twin. No radio is opened or searched for."""

import os
import re
import sys
from pathlib import Path

from hor_phy.basics.errors import RunError
from hor_phy.radios.kinds.usrp.back_end import import_uhd
from hor_phy.radios.kinds.usrp.soapy_build import INSTALL_HINT, build_module

_B2XX_MODELS = ("b200", "b210", "b200mini", "b205mini")
_B2XX_IMAGES = ("usrp_b200_fw.hex", *(f"usrp_{model}_fpga.bin" for model in _B2XX_MODELS))
_IMAGES_HINT = (
    "a real B2xx needs them: apt-get install uhd-host, then sudo uhd_images_downloader -t b2xx, "
    "and set UHD_IMAGES_DIR to the folder that it names"
)


def library_version() -> str:
    return f"gr-uhd with UHD {import_uhd().get_version_string()}"


def twin_driver() -> str:
    library_version()
    # UHD loads its modules as it is itself loaded.
    if (loaded := _memory_map()) and "libsoapySupport" not in loaded:
        raise RunError(f"UHD has no SoapySDR support; {INSTALL_HINT}")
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
