"""What the blocks for plain streams have in common."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from hor_phy.basics.errors import HorError, InputError, RunError
from hor_phy.blocks.streams import WORK_DONE
from hor_phy.dsp.radiometer import add_energies

MAX_SPAN_SAMPLES = 1 << 31


def checked(name: str, value: Any, low: float, high: float, is_whole: bool = False) -> Any:
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if not is_number or not low <= value <= high or (is_whole and value % 1):
        kind = "whole number" if is_whole else "number"
        raise InputError(f"{name} = {value}: should be a {kind} from {low:g} to {high:g}")
    return int(value) if is_whole else float(value)


class PlainBlock(gr.basic_block):
    """Only the first output must be connected. A failure is printed, kept in `error`, and ends the stream."""

    def __init__(self, name: str, inputs: int, outputs: Sequence[type]) -> None:
        super().__init__(name, [np.complex64] * inputs, py_io_signature(1, len(outputs), outputs))
        self.error: HorError | None = None
        self._title = name

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[int, Sequence[Any]]:
        """How many samples were taken from each input, and the items for each output, which must fit it."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            taken, results = self.process(input_items, output_items)
            for port, (output, items) in enumerate(zip(output_items, results, strict=False)):
                output[: len(items)] = items
                self.produce(port, len(items))
            self.consume_each(taken)
        except Exception as error:  # GNU Radio would log it, and hang
            self.error = RunError(f"{self._title}: {error}")
            print(f"error: {self.error}", file=sys.stderr)
            return WORK_DONE
        return gr.WORK_CALLED_PRODUCE

    def _say(self, warning: str) -> None:
        print(f"warning: {self._title}: {warning}", file=sys.stderr)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)


class WindowMeter:
    """The mean power of each window of a stream that comes in pieces of any length."""

    def __init__(self, window: int) -> None:
        self.window = window
        self.samples = 0
        self._energy = 0.0  # of the window that is still open
        add_energies(np.zeros(1, np.complex64), 0, 1, np.zeros(1), 1)  # compiled before a radio has to wait

    @property
    def windows(self) -> int:
        return self.samples // self.window

    def add(self, samples: np.ndarray) -> np.ndarray:
        """The powers of the windows that these samples complete."""
        position = self.samples % self.window
        energies = np.zeros((position + len(samples)) // self.window + 1)
        energies[0] = self._energy
        if not np.isfinite(add_energies(samples, position, self.window, energies, 1)):
            raise RunError(f"sample {self.samples + np.isfinite(samples).argmin():,} is not a finite number")
        self.samples, self._energy = self.samples + len(samples), energies[-1]
        return energies[:-1] / self.window
