"""The rate, frequency and scale that stand beside the samples: above a table, or as variables."""

import re
from collections.abc import Iterable
from dataclasses import replace

from hor_phy.basics.errors import InputError
from hor_phy.records.cell_numbers import any_number
from hor_phy.records.csv_dialect import heading_key
from hor_phy.records.iq.capture import Capture, Request

Stated = dict[str, float]
_HERTZ = r"[kMG]?(?:Hz|Sa?/s|sps)"
_STATEMENT = re.compile(
    rf"""[#%\s"\ufeff]*(?P<key>[a-z][a-z\d_ ]*?)[\s_(\[]*(?P<before>{_HERTZ})?[)\]"]*[\s:=,;"]+
    (?P<value>[+-]?\d[\d.,]*?(e[+-]?\d+)?)[\s,;"]*(?P<after>{_HERTZ})?[\s,;"]*""",
    re.IGNORECASE | re.VERBOSE,
)
_RATES = ("samplerate", "samplingrate", "samplingfrequency", "fs", "samprate", "ch1clock")
_FREQUENCIES = ("inputcenter", "centerfrequency", "centrefrequency", "centerfreq", "ch1centerfrequency")
_KEYS = {
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_FREQUENCIES, "frequency"),
    "sampleinterval": "period",  # oscilloscopes
    "xdelta": "step",  # Keysight's 89600 VSA: seconds in a recording, but hertz in a spectrum
    "yscale": "scale",
}


def is_stated_by(variable: str) -> bool:
    return bool(stated_in_lines([f"{variable} = 1e6"]))


def stated_in_lines(lines: Iterable[str]) -> Stated:
    """From lines such as "Sample rate: 2 MHz"."""
    stated = {}
    for line in lines:
        match = _STATEMENT.fullmatch(" ".join(line.split())[:200])
        if not match or not (key := _KEYS.get(heading_key(match["key"]))):
            continue
        unit = (match["before"] or match["after"] or "").lower()
        value = (any_number(match["value"]) or 0) * {"k": 1e3, "m": 1e6, "g": 1e9}.get(unit[:1], 1)
        is_in_doubt = key in ("rate", "frequency") and not unit and value < 1000  # "fs = 2.4" is in MHz
        if 1e-15 < value < 1e15 and not is_in_doubt:
            stated[key] = value
    return stated


def apply_stated(capture: Capture, stated: Stated, request: Request) -> None:
    if (step := stated.get("step", 0)) >= 1 and not request.sample_rate_hz:
        raise InputError(
            f"{capture.name}: its XDelta of {step:g} is a step in hertz or in points, so this is a spectrum "
            "or another trace, and not samples. Save a recording instead"
        )
    period_s = stated.get("period") or stated.get("step")
    if rate_hz := stated.get("rate") or (period_s and 1 / period_s) or capture.sample_rate_hz:
        capture.sample_rate_hz = float(f"{rate_hz:.10g}")
    capture.segments = [replace(each, frequency_hz=stated.get("frequency")) for each in capture.segments]
    if "scale" in stated:
        capture.scale_by(stated["scale"])
