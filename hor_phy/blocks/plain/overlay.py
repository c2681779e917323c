"""R's covert overlay on a stream."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import read_bytes
from hor_phy.basics.units import db_to_amplitude
from hor_phy.blocks.plain.base import PlainBlock, checked
from hor_phy.dsp.overlay import OverlaySender, with_nonce
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.randomness import qpsk_symbols, stream_key
from hor_phy.parameters.plan import MAX_COVERT_BYTES, RunPlan
from hor_phy.parameters.scenario import Scenario

SWITCHED_TAG = pmt.intern("hor_overlay")
_BATCH_SLOTS = 16


class CovertOverlay(PlainBlock):
    """Adds QPSK chips that the key and the nonce fix, one a sample. With a file they carry it, as R's do.

    The chips go by the sample's number, whether the overlay is on or off. A tag marks each switching.
    """

    def __init__(
        self, key: str, level_dbfs: float = -30.0, is_on: bool = True, file: str | Path = "", nonce: str = ""
    ) -> None:
        super().__init__("HOR Covert Overlay", 1, [np.complex64])
        if not key:
            raise InputError("key: the overlay needs one")
        if not nonce:
            warn(
                "HOR Covert Overlay: without a nonce its chips are the same in every run, so a warden can "
                "find them by correlating with an earlier recording. Give each run a new nonce"
            )
        plan = RunPlan(scenario=Scenario(), slots=1)
        self._key = stream_key(with_nonce(key, nonce), "relay overlay")
        self.slot_chips = Phy(plan).frame.data_symbols
        self._sender = None
        if file:
            content = read_bytes(Path(file), MAX_COVERT_BYTES)
            spreading = plan.scenario.covert_spreading
            self._sender = OverlaySender(key, spreading, self.slot_chips, content, lambda slot: nonce)
        self._batch, self._chips = 0, self._chips_of(0)
        self._was_on: bool | None = None
        self.set_on(is_on)
        self.set_level_dbfs(level_dbfs)
        self._listen("switch", self.switch)

    def set_on(self, is_on: bool) -> None:
        self._is_on = bool(is_on)

    def set_level_dbfs(self, level: float) -> None:
        self._amplitude = np.float32(db_to_amplitude(checked("level_dbfs", level, -300, 300)))

    def switch(self, message: Any) -> None:
        """A boolean or a number, alone or as the value of a pair, which is what Qt's switches send."""
        value = pmt.cdr(message) if pmt.is_pair(message) else message
        if pmt.is_bool(value) or pmt.is_number(value):
            self.set_on(pmt.to_python(value))
        else:
            self._say(
                f"it ignores {pmt.write_string(message)[:40]}; a switch message is a boolean or a number"
            )

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[int, Sequence[Any]]:
        position, is_on = self.nitems_read(0), self._is_on
        batch, start = divmod(position, len(self._chips))
        samples = inputs[0][: min(len(outputs[0]), len(self._chips) - start)]
        if is_on != self._was_on:
            self.add_item_tag(0, position, SWITCHED_TAG, pmt.from_bool(is_on))
            self._was_on = is_on
        if is_on:
            if batch != self._batch:
                self._batch, self._chips = batch, self._chips_of(batch)
            samples = samples + self._amplitude * self._chips[start : start + len(samples)]
        return len(samples), (samples,)

    def _chips_of(self, batch: int) -> np.ndarray:
        slots = batch * _BATCH_SLOTS + np.arange(_BATCH_SLOTS)
        chips = self._sender.chips(slots) if self._sender else qpsk_symbols(self._key, slots, self.slot_chips)
        return chips.ravel()
