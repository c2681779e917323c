"""Powers and spectra that pass for samples. Squared as amplitudes, −40 dBm would read +32 dBFS."""

import re

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.records.iq.capture import Capture
from hor_phy.records.iq.column_roles import words

NEEDS_SAMPLES = "The radiometer needs the amplitudes of I and Q, and squaring these would give a wrong power"
UNLESS_COUNTS = "Only for a converter's counts with an offset, give --full-scale or an integer --format"
_FEWEST_VALUES, _PROBED_VALUES = 8, 4096
# After a number, as in "gain 20 dB", it is a setting and not the column's unit.
_DECIBELS = re.compile(
    r"(?<![\d.])(?<!\d[ _])(?:(?<![A-Za-z])(?i:db(?:m|w|fs|[uµμm]?v|c)?)|dB(?:m|W|FS)?)(?![a-z])"
)
_WATTS = re.compile(r"(?:[(\[_/]|\bin )\s*([munpµμ]?W|[munp]w|(?i:watts?))(/Hz)?\s*[)\]]?$")
_POWER_WORDS = {"power", "pwr", "psd", "rssi"}


def power_unit(heading: str, values: np.ndarray) -> str | None:
    """Words such as "in dBm", if the heading says that this column holds powers."""
    if unit := _DECIBELS.search(heading):
        return f"in {unit[0]}"
    if np.any(values < 0) and np.any(values > 0):
        return None
    if unit := _WATTS.search(heading):
        return f"in {unit[1]}"
    return "by its heading" if _POWER_WORDS.intersection(words(heading)) else None


def are_decibels(values: np.ndarray) -> bool:
    """Amplitudes swing about zero. Levels in dB lie far below it, bar a strong carrier or two."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_VALUES:
        return False
    return bool(-250 < np.median(values) < -6 and np.mean(values < -1) > 0.98)


def head_of(capture: Capture) -> np.ndarray:
    """Its first values, as stored."""
    return capture.storage.read(0, min(capture.sample_count, _PROBED_VALUES))


def doubt_of_signs(values: np.ndarray) -> str:
    """A sentence to put before any advice to read these as amplitudes."""
    if np.any(values < 0):
        return ""
    return "The values are never negative, as in a meter's log or a spectrum, which cannot be read. "


def refuse_levels(name: str, values: np.ndarray) -> None:
    if are_decibels(values):
        raise InputError(
            f"{name}: its values lie about {np.nanmedian(values):.4g} and do not swing about zero, as in a "
            f"meter's log or a spectrum in dB or dBm. {NEEDS_SAMPLES}. {UNLESS_COUNTS}"
        )


def check_amplitudes(capture: Capture) -> None:
    """For numbers that nothing labels as samples."""
    count, middle = capture.sample_count, capture.sample_count // 2
    values = np.vstack([head_of(capture), capture.storage.read(middle, min(count - middle, _PROBED_VALUES))])
    values = values[np.isfinite(values).all(axis=1)]  # reading the others names them
    are_counts = capture.datatype.is_complex and np.array_equal(values, np.rint(values))
    if not are_counts:  # a quiet receiver's offset can pass its noise
        for lane in values.T:
            refuse_levels(capture.name, lane)
    if len(values) >= 8 * _FEWEST_VALUES and 0 <= values.min() < values.max():
        warn(
            f"{capture.name}: its values are never negative, but are squared as amplitudes. If they are "
            "powers, levels in dB or a spectrum, the result is wrong"
        )
