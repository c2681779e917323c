"""What is installed for a Pluto. No radio is opened or searched for."""

from typing import Any

from hor_phy.basics.environment import install_command
from hor_phy.basics.errors import RunError

_GET_LIBIIO = install_command(apt="libiio0", conda="pylibiio=0")
INSTALL_HINT = f"install libiio 0.x ({_GET_LIBIIO}), then: pip install pyadi-iio 'pylibiio<1'"


def import_adi() -> Any:
    try:
        import adi
    except (ImportError, OSError, AttributeError, TypeError) as error:  # the last three: a mismatched libiio
        raise RunError(f"pyadi-iio cannot be loaded ({error}); {INSTALL_HINT}") from None
    return adi


def library_versions() -> str:
    adi = import_adi()
    import iio

    return f"pyadi-iio {adi.__version__}, libiio {iio.version[0]}.{iio.version[1]}"
