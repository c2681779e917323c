"""What the columns of a table or an array are: I, Q, time, or something else."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

_PARTS = dict.fromkeys(("i", "re", "real", "inphase"), "i") | dict.fromkeys(
    ("q", "im", "imag", "imaginary", "quadrature", "quad"), "q"
)
_AXES = {"t", "time", "timestamp", "index", "idx", "n", "nr", "no", "row", "second", "seconds", "zeit"}
_NOT_PARTS = {"mag", "magnitude", "abs", "phase", "angle", "db", "dbm", "dbfs", "power", "freq", "frequency"}
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FREQUENCY = re.compile(r"freq|(?<![a-z])[kmg]?hz\b", re.IGNORECASE)
_FEWEST_AXIS_ROWS = 8


def words(heading: str) -> list[str]:
    """Those of "rx1_I", "IData" or "In-phase (V)", in lower case."""
    text = unicodedata.normalize("NFKC", heading).replace("μ", "u")
    text = re.sub(r"(?i)in[-_ ]?phase", " inphase ", text)
    text = re.sub(r"(?i)quadrature[-_ ]?phase", " quadrature ", text)
    text = re.sub(r"(?i)^(i|q|re|im|real|imag)(data|values?|samples?|part)$", r"\1 \2", text.strip())
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", text)]


def named_pairs(headings: Sequence[str]) -> list[tuple[int, int]]:
    """The places of each I and its Q, as far as the headings tell."""
    found: dict[str, list[tuple[list[str], int]]] = {"i": [], "q": []}
    for place, heading in enumerate(headings):
        parts = [word for word in words(heading) if word in _PARTS]
        if len({_PARTS[word] for word in parts}) == 1:
            found[_PARTS[parts[0]]].append(([word for word in words(heading) if word not in _PARTS], place))
    if len(found["i"]) == len(found["q"]) == 1:
        return [(found["i"][0][1], found["q"][0][1])]
    pairs = []
    for rest, place in found["i"]:
        if match := next((each for each in found["q"] if each[0] == rest), None):
            found["q"].remove(match)
            pairs.append((place, match[1]))
    return pairs


def is_axis_heading(heading: str) -> bool:
    return bool(_AXES.intersection(words(heading)[:1]))


def is_frequency_heading(heading: str) -> bool:
    return bool(_FREQUENCY.search(heading))


def is_other_quantity(heading: str) -> bool:
    """A magnitude, a phase or a level, which must not pass for I or Q."""
    return bool(_NOT_PARTS.intersection(words(heading)))


def seconds_per_unit(heading: str) -> float | None:
    """Only where a time's heading states its unit."""
    return _SECONDS.get(words(heading)[-1]) if is_axis_heading(heading) else None


def is_axis(values: np.ndarray) -> bool:
    """Whether these count time or rows: they never fall, and keep close to a straight line."""
    if len(values) < _FEWEST_AXIS_ROWS or not np.all(np.abs(values) < 1e30):
        return False
    values = values.astype(np.float64)
    steps = np.diff(values)
    if steps.min() < 0 or not steps.any():
        return False
    usual = np.median(steps)
    if usual > 0 and np.mean(np.abs(steps - usual) < 1e-3 * usual) > 0.9:
        return True
    # A clock that jitters, or is rounded, strays by a step or two. A slow wave bends much further.
    line = np.linspace(values[0], values[-1], len(values))
    return np.count_nonzero(steps) > 4 and np.abs(values - line).max() < 3 * np.median(steps[steps > 0])
