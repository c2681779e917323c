"""What is installed here, and what to do about what is not."""

import importlib
import platform
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass

from hor_phy.basics.errors import HorError, RunError

HOW_TO_GET_GNURADIO = (
    "Install it (`sudo apt install gnuradio`, or `conda install -c conda-forge gnuradio`), then install "
    "hor_phy in a venv made with --system-site-packages from the Python that imports it. "
    "In a clone, `make setup` does both."
)


def require_gnuradio() -> str:
    """GNU Radio's version, or a RunError that says how to get it."""
    try:
        from gnuradio import gr
    except ModuleNotFoundError:
        raise RunError(
            f"this needs GNU Radio, which {sys.executable} cannot import. {HOW_TO_GET_GNURADIO}"
        ) from None
    except ImportError as error:
        raise RunError(
            f"GNU Radio is installed, but does not load: {error}. The usual cause is a NumPy of another "
            "major version than it was built for: try `pip install 'numpy<2'`, or `make setup` in a clone."
        ) from None
    version = str(gr.version())
    if (int(gr.major_version()), int(gr.api_version())) < (3, 10):
        raise RunError(f"this needs GNU Radio 3.10 or later, and found {version}. {HOW_TO_GET_GNURADIO}")
    return version


@dataclass(frozen=True)
class Finding:
    """`detail` is the version or place of what was found, or else what is wrong and how to fix it."""

    name: str
    is_found: bool
    detail: str

    @classmethod
    def of(cls, name: str, describe: Callable[[], str]) -> "Finding":
        try:
            return cls(name, True, describe())
        except HorError as error:
            return cls(name, False, str(error))


def _library(name: str, module: str, fix: str) -> Finding:
    try:
        return Finding(name, True, getattr(importlib.import_module(module), "__version__", module))
    except Exception as error:  # a mismatched binary can raise almost anything
        return Finding(name, False, f"{error}; {fix}")


def _companion() -> str:
    if (program := shutil.which("gnuradio-companion")) is None:
        raise RunError("no gnuradio-companion on PATH; it comes with GNU Radio")
    try:
        importlib.import_module("gi").require_version("Gtk", "3.0")
    except (ImportError, ValueError):
        raise RunError("its window needs GTK 3: `sudo apt install python3-gi gir1.2-gtk-3.0`") from None
    return program


def core_findings() -> list[Finding]:
    reinstall = "install hor_phy again, or run `make setup` in a clone"
    return [
        Finding("Python", True, f"{platform.python_version()} at {sys.executable}"),
        Finding.of("GNU Radio", require_gnuradio),
        *(
            _library(name, name.lower(), reinstall)
            for name in ("NumPy", "SciPy", "Numba", "Matplotlib", "SigMF")
        ),
        Finding.of("Companion", _companion),
        _library("live window", "gnuradio.qtgui", "install GNU Radio with its Qt blocks"),
        _library("ZeroMQ, for hor node", "zmq", "install hor_phy's extra `radios`"),
        _library("Dask, for --scheduler", "distributed", "install hor_phy's extra `cluster`"),
    ]
