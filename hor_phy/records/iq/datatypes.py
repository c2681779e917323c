"""Sample types by their SigMF names, and the full-scale convention.

0 dBFS is a mean |x|² of 1. Floats are taken as they are. A b-bit integer is divided by 2^(b−1), after
taking 2^(b−1) off an unsigned one. So a full-scale complex tone reads 0 dBFS, and a real one −3.01 dBFS.
"""

import re
from dataclasses import dataclass

import numpy as np

from hor_phy.basics.errors import InputError

_NAME = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
# What UHD, SoapySDR, GNU Radio, rtl_sdr, hackrf_transfer and URH call these, also as file extensions.
OTHER_NAMES = {
    **dict.fromkeys(("cfile", "fc32", "complex", "complex64", "c64", "32fc"), "cf32"),
    **dict.fromkeys(("fc64", "complex128", "64fc"), "cf64"),
    **dict.fromkeys(("sc32", "cs32"), "ci32"),
    **dict.fromkeys(("sc16", "cs16", "c16", "16sc", "complex32s"), "ci16"),
    **dict.fromkeys(("sc8", "cs8", "c8", "complex16s"), "ci8"),
    **dict.fromkeys(("uc8", "complex16u"), "cu8"),
}


@dataclass(frozen=True)
class Datatype:
    """`component` is the stored type of I, of Q, or of a real sample."""

    component: np.dtype
    is_complex: bool

    @property
    def name(self) -> str:
        size = self.component.itemsize
        order = "" if size == 1 else "_be" if self.component.str[0] == ">" else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.component.kind}{8 * size}{order}"

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.parts * self.component.itemsize

    @property
    def is_integer(self) -> bool:
        return self.component.kind != "f"

    @property
    def full_scale(self) -> float:
        return 2.0 ** (8 * self.component.itemsize - 1) if self.is_integer else 1.0

    @property
    def zero(self) -> float:
        return self.full_scale if self.component.kind == "u" else 0.0


def find_datatype(name: str) -> Datatype | None:
    """Little-endian where the name does not say."""
    name = name.strip().lower()
    match = _NAME.fullmatch(OTHER_NAMES.get(name, name))
    if match is None:
        return None
    order = ">" if match[3] == "b" else "<"
    return Datatype(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")


def parse_datatype(name: object, origin: str) -> Datatype:
    datatype = find_datatype(name) if isinstance(name, str) else None
    if datatype is None:
        raise InputError(
            f"{origin} {repr(name)[:40]} is not a SigMF datatype. Those are c (complex) or r (real), then "
            "f64, f32, i32, i16, i8, u32, u16 or u8, then _le or _be: cf32_le, ci16_le and cu8, for example"
        )
    return datatype
