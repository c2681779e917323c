"""A Python block that is cheap to call."""

import ctypes

import numpy as np
from gnuradio import gr

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Samples:
    def __init__(self, capsule: object, count: int) -> None:
        data = (_address_in(capsule, None), False)
        self.__array_interface__ = {"data": data, "typestr": "c8", "shape": (count,), "version": 3}


class LeanSyncBlock(gr.sync_block):
    """For complex64 ports and no history. GNU Radio's own wrapper defines a new class at every `work`."""

    def handle_general_work(
        self, count: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        input_items = [np.asarray(_Samples(port, count)) for port in inputs]
        output_items = [np.asarray(_Samples(port, count)) for port in outputs]
        done = self.work(input_items, output_items)
        self.consume_items(done)
        return done
