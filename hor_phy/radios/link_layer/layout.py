"""Where the marks lie around a train of slots, in symbols of S's clock from the first payload's first.

    S   opening  | payload | payload | payload |  closing

A slot that R forwards goes alone. In its gap R hears its own mark, which tells it its latency and trains
its canceller.

    S   opening  (gap)     | pilot | data ........ |                           closing
    R             opening            (delay) | data ........ | pilot | closing
"""

import math
from dataclasses import dataclass

from hor_phy.dsp.frame import Frame, Transmitter
from hor_phy.dsp.marks import MARK_SYMBOLS
from hor_phy.dsp.pulse import REACH_SYMBOLS
from hor_phy.dsp.tone import LEAD_SYMBOLS, TAIL_SYMBOLS
from hor_phy.nodes.protocol import Kind
from hor_phy.radios.bench import Bench, BenchNode
from hor_phy.radios.interface import SOURCE_PIECE_S

MAX_BEACONS = 6
QUIET_SYMBOLS = 256  # before every train the band is empty, and shows the noise floor
RELAY_PREAMBLE_SYMBOLS = LEAD_SYMBOLS + MARK_SYMBOLS + TAIL_SYMBOLS
_GUARD_SYMBOLS = 128
_TIMED_JITTER_SYMBOLS = 128  # a timed burst is off only by a `tx_delay_samples` that is not stated
_MAX_TRAIN_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Turn:
    """One burst of S, as announced: consecutive slots of one shape. A beacon has none, and serves to tune."""

    serial: int
    first_slot: int = 0
    kinds: tuple[Kind, ...] = ()

    @property
    def is_beacon(self) -> bool:
        return not self.kinds

    @property
    def shape(self) -> Kind:
        return shape_of(self.kinds[0]) if self.kinds else Kind.SOUNDING

    @property
    def slots(self) -> list[tuple[int, Kind]]:
        return list(enumerate(self.kinds, self.first_slot))

    def opening(self, transmitter: Transmitter) -> str:
        """A mark's name. It changes from turn to turn, so that a stale buffer cannot pass for a new burst."""
        return f"{transmitter} opening {self.serial % 4}"

    def closing(self, transmitter: Transmitter) -> str:
        return f"{transmitter} closing"


def shape_of(kind: Kind) -> Kind:
    return Kind.DIRECT if kind == Kind.CHARGE else kind


def has_relay_radio(bench: Bench) -> bool:
    """On a smaller bench, one radio sends what D should hear of both S and R."""
    return bench.source is not None and bench.relay is not None


def radio_roles(bench: Bench) -> dict[str, str]:
    """For each link layer, the bench's name for the radio that serves it."""
    ends = ("source", "relay", "destination") if has_relay_radio(bench) else ("source", "destination")
    return {end: end if end in bench.nodes else "relay" for end in ends}


def radio_link(bench: Bench) -> str:
    """The link over which S's link layer reaches D's."""
    roles = radio_roles(bench)
    return roles["source"][0] + roles["destination"][0]


def answer_samples(node: BenchNode) -> int:
    """From the end of a codeword on the air to the start of R's copy. Reads and writes are whole chunks."""
    return (1 if node.kind.has_timestamps else 2) * node.chunk_samples + node.latency_samples


def least_delay_codewords(bench: Bench, codeword_symbols: int) -> int:
    """R must read a codeword to its end, and hand its copy to the radio before that is due."""
    if bench.relay is None or not has_relay_radio(bench):
        return 1
    symbols = answer_samples(bench.relay) / bench.samples_per_symbol
    return 1 + math.ceil((symbols + 2 * REACH_SYMBOLS + 2) / codeword_symbols)


class Layout:
    def __init__(self, bench: Bench, frame: Frame) -> None:
        self.frame, self._per_symbol = frame, bench.samples_per_symbol
        self.has_relay = has_relay_radio(bench)
        roles = radio_roles(bench)
        sender, answerer = bench.nodes[roles["source"]], bench.relay or bench.nodes[roles["source"]]
        self.shares_radio = roles["source"] == roles["destination"]
        # A shared radio is not read until the whole train has been sent, so that must fit in its buffers.
        self._train_samples = sender.buffers * sender.chunk_samples if self.shares_radio else math.inf

        # A burst starts `latency_samples` after it is handed over. Without timestamps, up to twice that.
        # S's own radio is given a long first piece, which is head start enough unless the latency is longer.
        piece_samples = round(SOURCE_PIECE_S * sender.sample_rate_hz) if roles["source"] == "source" else 0
        self.source_lead_samples = max(sender.latency_samples - piece_samples, 0)
        source_latency = math.ceil(self.source_lead_samples / self._per_symbol)
        source_jitter = max(self._start_symbols(sender)[1], piece_samples // (2 * self._per_symbol))
        latency, self.jitter = self._start_symbols(answerer)
        chunk = math.ceil(answerer.chunk_samples / self._per_symbol)
        self.likely_start = source_latency + min(source_jitter, chunk)
        self.latest_start = source_latency + source_jitter + chunk
        # Under natural fading R may not hear S at all, and then forwards by the cue's timing alone.
        self._blind_slack = source_jitter + chunk if bench.fading == "natural" else 0
        self._reaction = 2 * chunk + latency + self.jitter + self._blind_slack
        # The tone's phase noise falls in the band. A natural fade takes it away, and an imposed one does not.
        quiet_end = -LEAD_SYMBOLS if bench.fading == "natural" else 0
        self.quiet = slice(-QUIET_SYMBOLS + REACH_SYMBOLS, quiet_end - REACH_SYMBOLS)
        self.relay_closing = frame.payload_symbols + TAIL_SYMBOLS

    def _start_symbols(self, node: BenchNode) -> tuple[int, int]:
        """The latency of a burst from this radio, and its jitter."""
        latency = math.ceil(node.latency_samples / self._per_symbol)
        jitter = _TIMED_JITTER_SYMBOLS if node.kind.has_timestamps else max(latency, _TIMED_JITTER_SYMBOLS)
        return latency, jitter

    def is_forwarded(self, shape: Kind) -> bool:
        """Whether R's radio transmits."""
        return shape == Kind.RELAYED and self.has_relay

    def slot_span(self, transmitter: Transmitter, shape: Kind) -> slice:
        """The symbols of one slot in which that radio is not silent."""
        frame = self.frame
        if transmitter == "relay":
            return slice(frame.relay_data.start, frame.payload_symbols)
        if shape == Kind.SOUNDING:
            return frame.source_pilot
        carries_both = shape == Kind.RELAYED and not self.has_relay
        return slice(0, frame.payload_symbols if carries_both else frame.source_data.stop)

    def stride(self, shape: Kind) -> int:
        return self.slot_span("source", shape).stop

    def most_slots(self, shape: Kind) -> int:
        samples = min(_MAX_TRAIN_SAMPLES, self._train_samples)
        return 1 if self.is_forwarded(shape) else max(1, int(samples / self._per_symbol / self.stride(shape)))

    def span(self, transmitter: Transmitter, turn: Turn) -> slice:
        """The symbols of the whole train in which that radio is not silent."""
        first = self.slot_span(transmitter, turn.shape)
        return slice(first.start, first.stop + max(len(turn.kinds) - 1, 0) * self.stride(turn.shape))

    def opening(self, turn: Turn) -> int:
        """The first symbol of S's opening mark."""
        gap = self._reaction + RELAY_PREAMBLE_SYMBOLS if self.is_forwarded(turn.shape) else 0
        return -gap - QUIET_SYMBOLS - MARK_SYMBOLS

    def closing(self, turn: Turn) -> int:
        """The first symbol of S's closing mark."""
        if self.is_forwarded(turn.shape):
            return self.relay_closing + MARK_SYMBOLS + _GUARD_SYMBOLS + self._blind_slack
        return self.span("source", turn).stop + TAIL_SYMBOLS

    def end(self, turn: Turn) -> int:
        return self.closing(turn) + MARK_SYMBOLS + _GUARD_SYMBOLS
