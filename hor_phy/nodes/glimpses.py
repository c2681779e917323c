"""Picks single slots out of what R and D hear, for the report's pictures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import UNJUDGED, Burst, Glimpse, Kind
from hor_phy.parameters.plan import RunPlan


class SlotPicker:
    """The first valid direct slot and the first valid relayed one, or else the slot that is asked for."""

    def __init__(self, plan: RunPlan, slot: int | None = None) -> None:
        self._slot, self._data_stop = slot, Phy(plan).frame.source_data.stop
        self._picked: dict[tuple[str, Kind], int] = {}  # on loopback an earlier slot may yet follow
        self._pieces: list[np.ndarray] = []  # R hears a relayed slot codeword by codeword
        self._side: dict[str, Any] = {}  # of those pieces; the one that closes the slot has none

    def glimpses(self, node: str, burst: Burst) -> Iterator[Glimpse]:
        if not self._wants(node, burst):
            return
        row = 0 if self._slot is None else burst.slots.tolist().index(self._slot)
        samples = burst.samples[row].copy()
        side = {key: value for key, value in burst.side.items() if key != "warden"}
        if node == "relay" and burst.kind == Kind.RELAYED:
            self._pieces = [*self._pieces, samples] if burst.offset else [samples]
            if UNJUDGED in burst.side or burst.span.stop < self._data_stop:
                self._side = side
                return
            samples, side = np.concatenate(self._pieces)[: self._data_stop], self._side
        if self._slot is not None or not burst.fault:
            self._picked[node, burst.kind] = burst.first_slot
            slot = Burst(burst.kind, int(burst.slots[row]), samples[None], 0, burst.fault, side)
            yield Glimpse(burst.kind.name.lower(), node, slot)

    def _wants(self, node: str, burst: Burst) -> bool:
        if (
            node not in ("relay", "destination")
            or self._picked.get((node, burst.kind), math.inf) <= burst.first_slot
        ):
            return False
        if self._slot is None:
            return burst.kind in (Kind.DIRECT, Kind.RELAYED)
        return burst.kind != Kind.SOUNDING and self._slot in burst.slots
