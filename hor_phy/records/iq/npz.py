"""NumPy's .npz: a zip of .npy files. Only the arrays that are read are unpacked."""

import functools
import math
import zipfile

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.records.iq.archives import MAX_MEMBERS, naming_damage, unpack
from hor_phy.records.iq.arrays import NPY_HEAD_BYTES, NpyHeader, open_npy_array, read_npy_header
from hor_phy.records.iq.capture import Capture, Request
from hor_phy.records.iq.storage import Blob
from hor_phy.records.iq.variables import open_named


def open_npz(blob: Blob, request: Request) -> Capture:
    assert blob.path is not None
    with naming_damage(blob), zipfile.ZipFile(blob.path) as zipped:
        members = {info.filename[:-4]: info for info in zipped.infolist() if info.filename.endswith(".npy")}
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{blob.name}: more than the limit of {MAX_MEMBERS:,} arrays")
        headers: dict[str, NpyHeader] = {}
        for name, info in members.items():
            with zipped.open(info) as file:
                headers[name] = read_npy_header(f"{blob.name}:{name}", file.read(NPY_HEAD_BYTES))
        arrays = [
            name
            for name, each in headers.items()
            if math.prod(each.sizes) > 1 and each.dtype.kind not in "SUb"
        ]

        @functools.cache
        def content(name: str) -> Blob:
            return unpack(f"{blob.name}:{name}", zipped.open(members[name]))

        def read_scalar(name: str) -> float | None:
            sizes, _, dtype, header_bytes = headers[name]
            if math.prod(sizes) != 1 or dtype.kind not in "fiu":
                return None
            return float(np.frombuffer(content(name).read(header_bytes, dtype.itemsize), dtype, 1)[0])

        def open_array(name: str, each: Request) -> Capture:
            return open_npy_array(content(name), each)

        return open_named(blob.name, request, arrays, members, open_array, read_scalar)
