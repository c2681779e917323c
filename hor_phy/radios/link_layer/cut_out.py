"""One slot from a tape, for the report's pictures."""

from typing import Any

import numpy as np

from hor_phy.dsp.frame import Transmitter
from hor_phy.dsp.marks import MARK_SYMBOLS
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock
from hor_phy.nodes.protocol import Burst
from hor_phy.radios.link_layer.layout import QUIET_SYMBOLS, Layout, Turn
from hor_phy.radios.link_layer.tape import Tape


def cut_out(
    tape: Tape, layout: Layout, turn: Turn, index: int, locks: dict[Transmitter, Lock], is_whole: bool
) -> Burst:
    """With room for the marks around it, unless it `is_whole` or S was not found. `side` has places in it."""
    window, first_symbol = slice(0, len(tape)), index * layout.stride(turn.shape)
    if not is_whole and (source := locks.get("source")):
        after = (len(turn.kinds) - 1 - index) * layout.stride(turn.shape)
        start = source.position(first_symbol + layout.opening(turn) - QUIET_SYMBOLS)
        window = slice(max(round(start), 0), round(source.position(layout.end(turn) - after)))

    def place(lock: Lock, start: int, stop: int) -> list[int]:
        return [round(lock.position(first_symbol + symbol)) - window.start for symbol in (start, stop)]

    spans = {name: layout.slot_span(name, turn.shape) for name in locks}
    side: dict[str, Any] = {
        "spans": {name: place(locks[name], span.start, span.stop) for name, span in spans.items()}
    }
    rows = [tape.as_received()[window]]
    if "relay" in locks and not np.array_equal(rows[0], tape.samples[window]):
        rows.append(tape.samples[window])
        closing = layout.relay_closing
        start, stop = place(locks["relay"], closing + REACH_SYMBOLS, closing + MARK_SYMBOLS - REACH_SYMBOLS)
        if 0 <= start < stop <= len(rows[0]):
            side["postamble"] = [start, stop]
    return Burst(turn.shape, turn.first_slot + index, np.array(rows), side=side)
