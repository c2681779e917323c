"""The numbers in the cells of a table, with a decimal point or comma and perhaps thousands separators."""

import cmath
import contextlib
import math
import re
import unicodedata

FRACTION_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED_WHOLE = re.compile(r"[+-]?[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def tidy(cell: str) -> str:
    """With plain spaces, minus signs and apostrophes."""
    return unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("’", "'")


def without_thousands_separators(whole: str) -> str:
    return re.sub("[,. ']", "", whole) if GROUPED_WHOLE.fullmatch(whole) else whole


def number_with_mark(text: str, mark: str) -> float | None:
    """The value of a tidy cell whose decimal mark is `mark`. None if it is no finite number."""
    if not FRACTION_OR_THOUSANDS.fullmatch(text):
        whole, found_mark, fraction = text.partition(mark)
        text = without_thousands_separators(whole) + found_mark + fraction
    other = "," if mark == "." else "."
    if other in text or not _NUMBER.fullmatch(text := text.replace(",", ".")):
        return None
    return value if math.isfinite(value := float(text)) else None


def any_number(cell: str) -> float | None:
    """Its value with a decimal point or, failing that, a decimal comma."""
    if _NUMBER.fullmatch(cell):  # the usual case, quickly
        return plain if math.isfinite(plain := float(cell)) else None
    value = number_with_mark(tidy(cell), ".")
    return number_with_mark(tidy(cell), ",") if value is None else value


def is_number(cell: str) -> bool:
    return any_number(cell) is not None


def parse_complex(cell: str) -> complex | None:
    """As NumPy, pandas, MATLAB and C++ write one: (1+2j), 1 - 2i, 1+-2j or (1.0,2.0)."""
    if pair := re.fullmatch(r"\s*\(([+-]?\d+\.[\de+-]+), ?([+-]?\d+\.[\de+-]+)\)\s*", cell):
        cell = f"{pair[1]}+{pair[2].lstrip('+')}j"
    text = tidy(cell).lower().replace("+-", "-").replace("*", "").replace("i", "j")
    text = re.sub(r" *([+-]) *", r"\1", text)
    with contextlib.suppress(ValueError):
        if "_" not in text and re.search(r"\d\.?j", text) and not re.search(r",\d*$", text):
            return value if cmath.isfinite(value := complex(text.replace(",", "."))) else None
    return None
