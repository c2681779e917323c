"""What is installed here, and what to do about what is not."""

import importlib
import importlib.util
import os
import platform
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hor_phy.basics.errors import HorError, RunError

HOW_TO_GET_GNURADIO = (
    "Install it (`sudo apt install gnuradio`, or `conda install -c conda-forge gnuradio`), then install "
    "hor_phy in a venv made with --system-site-packages from the Python that imports it. "
    "In a clone, `make setup` does both."
)


def is_conda() -> bool:
    """Whether this Python, or the one behind this venv, is a conda environment's."""
    return Path(sys.base_prefix, "conda-meta").is_dir()


def install_command(*, apt: str, conda: str) -> str:
    """The command that brings these packages to this Python."""
    return f"`conda install -c conda-forge {conda}`" if is_conda() else f"`sudo apt install {apt}`"


def _gnuradios_numpy() -> str | None:
    """The version of NumPy that was installed with GNU Radio, where that can be told."""
    from importlib import metadata  # slow to import

    try:
        spec = importlib.util.find_spec("gnuradio")
    except ImportError:
        return None
    if spec is None or spec.origin is None:
        return None
    site = Path(spec.origin).parents[1]
    if site.is_relative_to(sys.base_prefix):
        # conda's record outlives a NumPy that pip has replaced.
        for record in Path(sys.base_prefix).glob("conda-meta/numpy-[0-9]*.json"):
            return record.name.split("-")[1]
    return next((each.version for each in metadata.distributions(name="numpy", path=[str(site)])), None)


def numpy_mismatch() -> str | None:
    """What is wrong and the fix, if NumPy's major version is not GNU Radio's. This loads neither."""
    from importlib import metadata  # slow to import

    wanted = _gnuradios_numpy()
    found = next((each.version for each in metadata.distributions(name="numpy")), None)
    if not wanted or not found or found.split(".")[0] == wanted.split(".")[0]:
        return None
    # Naming the others lets pip replace any of them that needs the wrong NumPy.
    return (
        f"NumPy {found} is in use, but GNU Radio came with NumPy {wanted}. "
        f"Fix: `{sys.executable} -m pip install numpy=={wanted} scipy numba matplotlib h5py`"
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
        cause = numpy_mismatch() or (
            "The usual cause is a NumPy of another major version than it was built for: "
            "try `pip install 'numpy<2'`, or `make setup` in a clone."
        )
        raise RunError(f"GNU Radio is installed, but does not load ({error}). {cause}") from None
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
        importlib.import_module(module)
        return Finding(name, True, getattr(sys.modules[module.partition(".")[0]], "__version__", module))
    except Exception as error:  # a mismatched binary can raise almost anything
        return Finding(name, False, f"{error}; {fix}")


def companion_folder() -> Path:
    """Where Companion and grcc look for this user's blocks."""
    require_gnuradio()
    try:
        from gnuradio.grc.core.Config import Config
    except ImportError as error:
        fix = install_command(apt="gnuradio", conda="gnuradio-grc")
        raise RunError(f"Companion does not load ({error}); it comes with {fix}") from None
    # Of the class, since the arguments of its constructor differ between releases.
    return Path(Config.hier_block_lib_dir)


def _companion() -> str:
    blocks = companion_folder()
    # A venv does not put the programs of the conda environment behind it on the PATH.
    places = os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.environ.get("PATH", "")])
    if (program := shutil.which("gnuradio-companion", path=places)) is None:
        raise RunError(f"no gnuradio-companion: {install_command(apt='gnuradio', conda='gnuradio-grc')}")
    try:
        importlib.import_module("gi").require_version("Gtk", "3.0")
    except (ImportError, ValueError):
        fix = install_command(apt="python3-gi gir1.2-gtk-3.0", conda="pygobject gtk3")
        raise RunError(f"its window needs GTK 3: {fix}") from None
    return f"{program}, with the user's blocks in {blocks}"


def core_findings() -> list[Finding]:
    mismatch = numpy_mismatch()
    reinstall = mismatch or "install hor_phy again, or run `make setup` in a clone"
    qt = install_command(apt="gnuradio python3-pyqt5.qtsvg", conda='gnuradio-qtgui "qwt=6.3.0=*_0"')
    return [
        Finding("Python", True, f"{platform.python_version()} at {sys.executable}"),
        Finding.of("GNU Radio", require_gnuradio),
        Finding("NumPy", False, mismatch) if mismatch else _library("NumPy", "numpy", reinstall),
        _library("SciPy", "scipy.special", reinstall),  # SciPy alone loads nothing compiled
        *(_library(name, name.lower(), reinstall) for name in ("Numba", "Matplotlib")),
        Finding.of("Companion", _companion),
        _library("live window", "gnuradio.qtgui", mismatch or qt),
        _library("ZeroMQ, for hor node", "zmq", "install hor_phy's extra `radios`"),
        _library("Dask, for --scheduler", "distributed", "install hor_phy's extra `cluster`"),
    ]
