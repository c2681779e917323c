"""Files of named arrays, from MATLAB, HDF5 or NumPy: which of them holds the samples."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.arrays import choose_columns, join_parts
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.column_roles import named_pairs
from hor_phy.records.iq.statements import Stated, apply_stated, is_stated_by, stated_in_lines


def open_named(
    file: str,
    request: Request,
    arrays: list[str],
    others: Collection[str],
    open_variable: Callable[[str, Request], Capture],
    read_scalar: Callable[[str], float | None],
) -> Capture:
    """One variable, its columns as in x:0,1, or two variables as I and Q. `others` may name any variable."""
    wanted, colon, columns = (request.member or "").partition(":")
    names = [name.strip().strip("/").replace("/", ".") for name in wanted.split(",")] if wanted else []
    if not names and len(arrays) == 2 and (pairs := named_pairs(arrays)):
        names = [arrays[place] for place in pairs[0]]
    if len(names) > 2 or (len(names) == 2 and (colon or names[0] == names[1])):
        raise InputError(f"{file}:{request.member}: name one variable, or two as in FILE:I,Q")
    chosen = [_choose(file, name, arrays, others) for name in names or (None,)]
    if len(chosen) == 2:
        parts = (open_variable(name, replace(request, is_real=True)) for name in chosen)
        capture = join_parts(f"{file}:{','.join(chosen)}", *parts)
    else:
        capture = choose_columns(lambda each: open_variable(chosen[0], each), columns or None, request)
    apply_stated(capture, _stated_beside(chosen[0], others, read_scalar), request)
    return capture


def _stated_beside(chosen: str, names: Collection[str], read_scalar: Callable[[str], float | None]) -> Stated:
    """By the scalars at the top of the file, or in the same struct, which count before those."""
    struct, _, own_name = chosen.rpartition(".")
    lines = []
    for name in sorted(names, key=lambda name: "." in name):
        parent, _, field = name.rpartition(".")
        if parent in ("", struct) and is_stated_by(field) and (value := read_scalar(name)) is not None:
            lines.append(f"{field} = {value!r}")
    stated = stated_in_lines(lines)
    if not re.fullmatch(r"Y[\d_]*", own_name):  # YScale is that of the VSA's Y alone
        stated.pop("scale", None)
    return stated


def _choose(file: str, wanted: str | None, arrays: Collection[str], others: Collection[str]) -> str:
    """`arrays` are the variables that could hold samples."""
    if wanted is None and len(arrays) == 1:
        return next(iter(arrays))
    if wanted is not None and wanted in arrays:
        return wanted
    if wanted is None:
        cause = "name a variable, as in FILE:variable, or two, as in FILE:I,Q"
        cause = cause if arrays else "no variable holds samples"
    elif wanted in others:
        cause = f"{wanted} is not a numeric array; save the samples as a variable of their own"
    else:
        cause = f"no variable {wanted!r}"
    listed = ", ".join(repr(name)[1:-1][:64] for name in list(arrays)[:30])
    raise InputError(f"{file}: {cause}" + (f". Its arrays are {listed}" if arrays else ""))
