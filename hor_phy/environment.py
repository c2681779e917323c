"""Whether GNU Radio can be used here, and what to do where it cannot."""

import sys

from hor_phy.errors import RunError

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
            f"GNU Radio is installed, but does not load: {error}. `hor doctor` says more."
        ) from None
    version = str(gr.version())
    if (int(gr.major_version()), int(gr.api_version())) < (3, 10):
        raise RunError(f"this needs GNU Radio 3.10 or later, and found {version}. {HOW_TO_GET_GNURADIO}")
    return version
