"""Where the marks lie around a Frame on the air, in symbols of S's clock from the payload's first.

    S   opening  (gap)     | pilot | data ........ |                           closing
    R             opening            (delay) | data ........ | pilot | closing

In the gap R hears its own mark, which tells it its latency and trains its canceller.
"""

import math
from dataclasses import dataclass

from hor_phy.dsp.frame import Frame, Transmitter
from hor_phy.dsp.marks import MARK_SYMBOLS
from hor_phy.dsp.pulse import REACH_SYMBOLS
from hor_phy.dsp.tone import LEAD_SYMBOLS, TAIL_SYMBOLS
from hor_phy.nodes.protocol import Kind
from hor_phy.radios.bench import Bench

QUIET_SYMBOLS = 256  # before every payload the band is empty, and shows the noise floor
QUIET_SPAN = slice(-QUIET_SYMBOLS + REACH_SYMBOLS, -REACH_SYMBOLS)
RELAY_PREAMBLE_SYMBOLS = LEAD_SYMBOLS + MARK_SYMBOLS + TAIL_SYMBOLS
_GUARD_SYMBOLS = 128
_TIMED_JITTER_SYMBOLS = 128  # a timed burst is off only by a `tx_delay_samples` that is not stated


@dataclass(frozen=True)
class Turn:
    """One burst of S, as announced. A beacon is a sounding of no slot, on which the receivers tune."""

    serial: int
    kind: Kind
    slot: int | None

    def opening(self, transmitter: Transmitter) -> str:
        """A mark's name. It changes from turn to turn, so that a stale buffer cannot pass for a new burst."""
        return f"{transmitter} opening {self.serial % 4}"

    def closing(self, transmitter: Transmitter) -> str:
        return f"{transmitter} closing"


def has_relay_radio(bench: Bench) -> bool:
    """With two radios only, one of them sends what D should hear of both S and R."""
    return bench.source is not None and bench.relay is not None


def least_delay_codewords(bench: Bench, codeword_symbols: int) -> int:
    """R must read a codeword to its end, and hand its copy to the radio before that is due."""
    if bench.relay is None or not has_relay_radio(bench):
        return 1
    node = bench.relay
    chunks = 2 if node.radio == "pluto" else 1  # a Pluto sends whole buffers only
    symbols = (chunks * node.chunk_samples + node.latency_samples) / bench.samples_per_symbol
    return 1 + math.ceil((symbols + 2 * REACH_SYMBOLS + 2) / codeword_symbols)


class Layout:
    def __init__(self, bench: Bench, frame: Frame) -> None:
        self.frame = frame
        self.has_relay = has_relay_radio(bench)
        nodes, per_symbol = bench.nodes.values(), bench.samples_per_symbol
        self.latency = math.ceil(max(node.latency_samples for node in nodes) / per_symbol)
        self.chunk = math.ceil(max(node.chunk_samples for node in nodes) / per_symbol)
        is_timed = bench.relay is not None and bench.relay.radio == "usrp"
        self.jitter = _TIMED_JITTER_SYMBOLS if is_timed else max(self.latency, _TIMED_JITTER_SYMBOLS)
        # How long after S's cue its opening mark may still come.
        self.patience = 2 * self.latency + self.chunk
        # Under natural fading R may not hear S at all, and then forwards by the cue's timing alone.
        self._blind_slack = self.patience + self.latency + self.chunk if bench.fading == "natural" else 0
        self.relay_closing = frame.payload_symbols + TAIL_SYMBOLS

    def is_forwarded(self, kind: Kind) -> bool:
        """Whether R's radio transmits."""
        return kind == Kind.RELAYED and self.has_relay

    def span(self, transmitter: Transmitter, kind: Kind) -> slice:
        """The symbols in which that radio is not silent."""
        frame = self.frame
        if transmitter == "relay":
            return slice(frame.relay_data.start, frame.payload_symbols)
        if kind == Kind.SOUNDING:
            return frame.source_pilot
        carries_both = kind == Kind.RELAYED and not self.has_relay
        return slice(0, frame.payload_symbols if carries_both else frame.source_data.stop)

    def opening(self, kind: Kind) -> int:
        """The first symbol of S's opening mark."""
        gap = QUIET_SYMBOLS
        if self.is_forwarded(kind):
            reaction = 2 * self.chunk + self.latency + self.jitter + self._blind_slack
            gap += reaction + RELAY_PREAMBLE_SYMBOLS
        return -gap - MARK_SYMBOLS

    def closing(self, kind: Kind) -> int:
        """The first symbol of S's closing mark."""
        if self.is_forwarded(kind):
            return self.relay_closing + MARK_SYMBOLS + _GUARD_SYMBOLS + self._blind_slack
        return self.span("source", kind).stop + TAIL_SYMBOLS

    def end(self, kind: Kind) -> int:
        return self.closing(kind) + MARK_SYMBOLS + _GUARD_SYMBOLS
