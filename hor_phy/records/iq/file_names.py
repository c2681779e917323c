"""The centre frequency and the sample rate that recorders put in a file's name."""

import re
from pathlib import PurePath

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc\.raw$", re.IGNORECASE)
_WAV = re.compile(r"_(\d{1,12})(k?)Hz_(?:IQ|RF)(?![a-z])", re.IGNORECASE)  # SDR# and HDSDR
_QUANTITY = re.compile(r"(?<![a-z\d.,])(\d{1,12}(?:\.\d+)?)([kmg]?)(hz|sps)?(?![a-z\d])", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def is_gqrx(path: str) -> bool:
    return bool(_GQRX.search(path))


def tuning_of_raw(path: str) -> tuple[float | None, float | None]:
    """Frequency and rate in Hz. rtl_433 writes them as 433.92M or 433920kHz, and 250k or 1Msps.

    Such a word alone could be a length or a tone, so it counts only in rtl_433's own names, or in sps.
    """
    name = PurePath(path).name
    if gqrx := _GQRX.search(name):
        return float(gqrx[1]), float(gqrx[2])
    frequencies_hz, rates_hz = [], []
    for match in _QUANTITY.finditer(name):
        prefix, unit = match[2].lower(), (match[3] or "").lower()
        is_split = "." not in match[1] and re.search(r"(?<![a-z\d])\d{1,4}_$", name[: match.start()], re.I)
        value_hz = round(float(match[1]) * _PREFIXES[prefix], 3)
        if unit == "hz" or (prefix, unit) == ("m", ""):
            frequencies_hz.append(0.0 if is_split else value_hz)  # 433_920MHz may be 433.92
        elif unit == "sps" or (prefix, unit) == ("k", ""):
            rates_hz.append(0.0 if is_split else value_hz)
    frequency_hz = frequencies_hz[0] if len(frequencies_hz) == 1 else 0.0
    rate_hz = rates_hz[0] if len(rates_hz) == 1 else 0.0
    if frequency_hz > rate_hz > 0 or re.match(r"g\d{3,}_", name):
        return frequency_hz or None, rate_hz or None
    return None, (rate_hz or None) if "sps" in name.lower() else None


def frequency_of_wav(path: str) -> float | None:
    match = _WAV.search(PurePath(path).name)
    return (float(match[1]) * _PREFIXES[match[2].lower()] or None) if match else None
