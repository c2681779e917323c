"""What a heading of a rectifier's table means, in whatever words: a quantity, and its unit."""

import re
import unicodedata

_EFFICIENCY = {"efficiency", "efficiencies", "eff", "pce", "eta", "η"}
_INPUT = {"input", "pin", "prf", "pinc", "rf", "incident", "available", "received", "level", "rfin"}
_FREQUENCY = {"frequency", "freq", "f", "fc"}
# With one of these, a column holds another quantity in the same unit.
_SPREAD = {"error", "err", "std", "stdev", "sd", "sigma", "deviation", "uncertainty", "delta", "δ", "step"}
_OTHER_EFFICIENCY = {"antenna", "radiation", "matching", "drain", "pae", "pmic", "pmu", "boost", "voltage"}
_OTHER_POWER = {"out", "output", "pout", "dc", "pdc", "load", "harvested", "reflected", "loss", "noise"}
_OTHER_FREQUENCY = {"offset", "span", "bandwidth", "switching", "modulation", "sampling", "sample"}
_SHARE_UNITS = {"percent": "_percent", "percentage": "_percent", "pct": "_percent", "fraction": "_fraction"}
_POWER_UNITS = {"dbm", "w", "mw", "uw"}
_FREQUENCY_UNITS = {"hz", "khz", "mhz", "ghz"}
# A setting, as in "Efficiency at 915 MHz (%)", is not the column's unit.
_SETTING = re.compile(r"(?<![a-z\d])\d+([.,]\d+)?[ _]?([kmg]?hz|dbm?|[mu]?w|[km]?(ω|ohms?)|%)(?![a-z])")


def usual_heading(heading: str) -> str | None:
    """The plain heading of the same meaning, such as efficiency_percent, or None."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().replace("μ", "u")
    text = _SETTING.sub(" ", text).replace("%", " percent ").replace("η", " η ")
    text = re.sub(r"\bp[ _]?[({]?(in|rf)(?![a-z])", " pin ", text)
    words = set(re.findall(r"[^\W\d_]+", text))
    if words & _SPREAD or re.search(r"/\s*c?m\W?2|dc\W*(to)?\W*dc|±", text):
        return None
    if words & _EFFICIENCY:
        if words & (_OTHER_EFFICIENCY | _POWER_UNITS | {"db"}):
            return None
        return "efficiency" + next((unit for word, unit in _SHARE_UNITS.items() if word in words), "")
    if len(units := words & _POWER_UNITS) == 1 and words & _INPUT and not words & _OTHER_POWER:
        return f"level_{units.pop()}"
    if len(units := words & _FREQUENCY_UNITS) == 1 and words & _FREQUENCY and not words & _OTHER_FREQUENCY:
        return f"frequency_{units.pop()}"
    return None
