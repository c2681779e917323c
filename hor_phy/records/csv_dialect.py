"""Text as people, instruments and spreadsheets save it: its lines, their cells, and headings."""

import csv
import functools
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import detect_encoding

DELIMITERS = "\t;,| "
MAX_LINES_ABOVE_HEADER = 200


class Lines:
    """One pass over a text file in any encoding. The attributes describe the latest line, which ends in LF.

    With `may_end_in_zeros`, NULs from some line to the end are passed over, as a power cut leaves them.
    """

    def __init__(self, path: Path, max_characters: int = 100_000, may_end_in_zeros: bool = False) -> None:
        self._path, self._max_characters, self._may_end_in_zeros = path, max_characters, may_end_in_zeros
        self.number = 0
        self.ends_mid_line = self.has_carriage_returns = False

    def __iter__(self) -> Iterator[str]:
        try:
            with self._path.open("rb") as raw:
                encoding = detect_encoding(raw.read(1 << 16))
            with self._path.open(encoding=encoding, errors="replace") as file:
                pieces = iter(functools.partial(file.readline, self._max_characters + 2), "")
                for self.number, line in enumerate(pieces, 1):
                    if "\0" in line:
                        self._check_zeros(pieces)
                        return
                    if len(line) > self._max_characters + 1:
                        limit = f"{self._max_characters:,} characters"
                        raise self.error(f"longer than the limit of {limit}; give one row a line")
                    self.ends_mid_line = line[-1] != "\n"
                    self.has_carriage_returns = file.newlines not in (None, "\n")
                    yield line
        except OSError as error:
            raise InputError(f"{self._path}: cannot read it: {error.strerror}") from None
        except UnicodeError as error:
            raise InputError(f"{self._path}: not a text file: {error}") from None

    def error(self, cause: str, number: int | None = None) -> InputError:
        return InputError(f"{self._path}, line {number or self.number}: {cause}")

    def _check_zeros(self, rest: Iterable[str]) -> None:
        if not self._may_end_in_zeros or self.number == 1 or any(piece.strip("\0") for piece in rest):
            raise self.error("not a text file; from a spreadsheet, save as CSV")


def split_line(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("\ufeff").removeprefix("#").strip(" \n")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def heading_key(name: str) -> str:
    """What "Level (dBm)" and "level_dbm" have in common."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("%", "percent").replace("μ", "u")
    return "".join(filter(str.isalnum, name))
