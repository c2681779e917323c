"""Builds the virtual USRP's SoapySDR module into the user's cache. `python -m` on this builds it at once."""

import ctypes.util
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hor_phy.basics.environment import install_command, is_conda
from hor_phy.basics.errors import RunError

SOURCE = Path(__file__).with_name("soapy_module.cpp")
MODULE_NAME = "libhorVirtual.so"
INSTALL_HINT = f"run {install_command(apt='g++ libsoapysdr-dev', conda='cxx-compiler soapysdr')}"


def compiler() -> str | None:
    return next(filter(None, map(shutil.which, (os.environ.get("CXX", "c++"), "g++", "clang++"))), None)


def module_folder() -> Path:
    """A folder of its own for each source, machine type, SoapySDR version and environment."""
    build = f"{platform.machine()} {ctypes.util.find_library('SoapySDR')} {sys.base_prefix}"
    digest = hashlib.sha256(SOURCE.read_bytes() + build.encode()).hexdigest()[:16]
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hor_phy" / f"soapy-{digest}"


def build_module() -> Path:
    """The folder that holds the module, which is compiled if it is not there."""
    folder = module_folder()
    if (folder / MODULE_NAME).exists():
        return folder
    program = compiler()
    if program is None:
        raise RunError(f"the virtual USRP needs a C++ compiler; {INSTALL_HINT}")
    command = [program, "-std=c++17", "-O1", "-shared", "-fPIC", "-pthread", str(SOURCE), "-lSoapySDR"]
    if is_conda():
        prefix = sys.base_prefix
        command += [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Built aside and then moved, since several processes may be doing this at once.
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            built = Path(scratch) / MODULE_NAME
            done = subprocess.run([*command, "-o", str(built)], capture_output=True, text=True, check=False)
            if done.returncode:
                errors = [line for line in done.stderr.splitlines() if "error" in line]
                cause = errors[0] if errors else done.stderr[-300:]
                raise RunError(f"the virtual USRP's driver did not compile ({cause}); {INSTALL_HINT}")
            built.replace(folder / MODULE_NAME)
    except OSError as error:
        raise RunError(f"{folder}: cannot build here ({error.strerror}); set XDG_CACHE_HOME") from None
    return folder


def offer_module() -> None:
    """Let SoapySDR find the module, in this process. It looks once, when UHD first opens a device."""
    known = [path for path in os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep) if path]
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(dict.fromkeys([str(build_module()), *known]))


if __name__ == "__main__":
    try:
        build_module()
    except RunError as failure:
        sys.exit(str(failure))
