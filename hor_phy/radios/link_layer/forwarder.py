"""R's burst in one relayed slot, built and sent piece by piece on S's carrier and clock."""

import math
from dataclasses import replace

import numpy as np

from hor_phy.dsp.marks import MARK_SPAN, MARK_SYMBOLS, MarkSearch, Sighting, mark_symbols
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock, modulate
from hor_phy.dsp.tone import LEAD_SYMBOLS, TAIL_SYMBOLS, add_tone
from hor_phy.radios.interface import Radio
from hor_phy.radios.link_layer.layout import QUIET_SYMBOLS, Layout, Turn
from hor_phy.radios.link_layer.levels import TONE_SHARE
from hor_phy.radios.link_layer.tape import Tape


class Forwarder:
    """Sample n of the burst reaches R's own receiver at `n + offset` on the tape."""

    def __init__(
        self, radio: Radio, tape: Tape, layout: Layout, turn: Turn, source: Lock, amplitude: float
    ) -> None:
        """Send the opening mark, listen for it, and so learn where the payload must go."""
        self._radio, self._tape, self._layout = radio, tape, layout
        length = layout.end(turn) - layout.opening(turn) + layout.jitter
        self.samples = np.zeros(math.ceil(length * source.step), np.complex64)
        self._sent = 0
        self._mark_name = turn.opening("relay")
        self._mark = mark = replace(source, start=LEAD_SYMBOLS * source.step)
        modulate(self.samples, amplitude * mark_symbols(self._mark_name), mark)
        # The canceller must meet the tone in its training, or its response there would be anything.
        add_tone(self.samples, "relay", TONE_SHARE * amplitude, mark, MARK_SPAN)
        self.opening_samples = self.samples[: round(mark.position(MARK_SYMBOLS))]

        span = layout.span("relay", turn)
        offset: float = len(tape) + radio.node.latency_samples
        jitter = layout.jitter * source.step
        silence_end = source.position(span.start - LEAD_SYMBOLS) - offset - jitter
        at = tape.radio_index + radio.node.latency_samples if radio.exact_timing else None
        self._send(max(silence_end, mark.position(MARK_SYMBOLS + TAIL_SYMBOLS)), at=at)

        self.echo = self._await_echo(offset + mark.start, jitter)
        if self.echo:
            offset = self.echo.lock.start - mark.start
        self.offset = offset
        self._lock = replace(source, start=source.start - offset)
        self.lead_symbols = (self._lock.start - mark.start) / source.step
        self.is_late = (
            self.lead_symbols < MARK_SYMBOLS + TAIL_SYMBOLS + QUIET_SYMBOLS
            or self._lock.position(span.start - REACH_SYMBOLS) < self._sent
        )
        add_tone(self.samples, "relay", TONE_SHARE * amplitude, self._lock, span)
        closing_symbols = amplitude * mark_symbols(turn.closing("relay"))
        modulate(self.samples, closing_symbols, self._lock, layout.relay_closing)
        self.send_to(span.start)

    def _await_echo(self, due_at: float, jitter: float) -> Sighting | None:
        """None if it is late, or on a bench so well isolated that there is nothing to cancel."""
        search = MarkSearch(self._mark_name, self._mark.frequency, self._mark.step, round(due_at - jitter))
        while (echo := search.advance(self._tape.samples)) is None and search.searched <= due_at + jitter:
            self._tape.read()
        return echo

    def late_echo_power(self) -> float:
        """The power of the opening mark wherever it is on the tape, or 0 if it is nowhere."""
        echo = MarkSearch(self._mark_name, self._mark.frequency, self._mark.step).advance(self._tape.samples)
        return echo.power if echo else 0.0

    @property
    def heard(self) -> Lock:
        """Where the payload should be on the tape."""
        return replace(self._lock, start=self._lock.start + self.offset)

    @property
    def closing(self) -> Lock:
        return self.heard.counted_from(self._layout.relay_closing)

    def add(self, symbols: np.ndarray, first_symbol: int) -> None:
        modulate(self.samples, symbols, self._lock, first_symbol)

    def send_to(self, symbol: int) -> None:
        """Send the samples that come before this symbol's pulse."""
        self._send(self._lock.extent(slice(symbol, symbol + 1)).start)

    def close(self) -> None:
        self._send(self._lock.position(self._layout.relay_closing + MARK_SYMBOLS + REACH_SYMBOLS), end=True)

    def _send(self, stop: float, at: int | None = None, end: bool = False) -> None:
        stop = math.floor(stop)
        if end:  # a burst cannot end on an empty piece
            stop = max(stop, self._sent + 1)
        if stop > self._sent:
            self._radio.transmit(self.samples[self._sent : stop], at, end)
            self._sent = stop
