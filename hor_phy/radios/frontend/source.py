"""S's front end: it announces each burst, waits until the receivers listen, and sends it."""

import itertools
import math
import warnings

import numpy as np

from hor_phy.dsp.marks import MARK_SYMBOLS, mark_symbols
from hor_phy.dsp.pulse import REACH_SYMBOLS, Lock, modulate
from hor_phy.dsp.tone import BAND_CENTRE, add_tone
from hor_phy.errors import HorWarning, RunError
from hor_phy.nodes.protocol import Kind
from hor_phy.radios.frontend.base import FrontEnd
from hor_phy.radios.frontend.layout import Turn
from hor_phy.radios.frontend.levels import TONE_SHARE

_MAX_BEACONS = 6


class SourceFrontEnd(FrontEnd):
    def _serve(self) -> None:
        serials = itertools.count()
        for _ in range(_MAX_BEACONS):
            deaf = self._send(Turn(next(serials), Kind.SOUNDING, None), np.zeros(1, np.complex64))
            if not deaf:
                break
        self._complain_of(deaf)
        while True:
            burst = self.mailbox.next_burst()
            factor = self.level_plan.levels(burst.kind, burst.first_slot).source
            symbols = burst.samples[0, self.layout.span("source", burst.kind)] * np.complex64(factor)
            self._send(Turn(next(serials), burst.kind, burst.first_slot), symbols)
            if burst.kind != Kind.SOUNDING:
                self._finish_slot(burst.first_slot)

    def _complain_of(self, deaf: list[str]) -> None:
        message = f"the {' and the '.join(deaf)} heard none of {_MAX_BEACONS} beacons from {self.radio}"
        if deaf == ["destination"] and self.bench.fading == "natural":
            warnings.warn(f"{message}; the direct link is taken to be blocked", HorWarning, stacklevel=1)
        elif deaf:
            raise RunError(
                f"{message}. Check the cables and gains, and that latency_samples is long enough; "
                "oscillators may differ by 65 ppm, or 0.2 of the sample rate, at most"
            )

    def _send(self, turn: Turn, symbols: np.ndarray) -> list[str]:
        """Returns the receivers that did not find the burst."""
        mailbox, radio, layout = self.mailbox, self.radio, self.layout
        samples = self._waveform(turn, symbols)
        relay_listens = layout.has_relay and (turn.kind != Kind.SOUNDING or turn.slot is None)
        receivers = ["relay", "destination"] if relay_listens else ["destination"]
        mailbox.forget_before(turn)
        mailbox.cue(turn, "next", kind=turn.kind, slot=turn.slot)
        # Reading gives a timed burst its clock, and holds a virtual air still while the burst is handed over.
        chunk, are_armed = radio.read(), False
        while not are_armed:
            are_armed = mailbox.has(turn, receivers, "armed", self.pace_s)
            chunk = radio.read()
        at = chunk.end + radio.node.latency_samples if radio.exact_timing else None
        # The cue follows the opening mark into the radio, so that only the radio's latency lies between them.
        head = (REACH_SYMBOLS + MARK_SYMBOLS) * self.bench.samples_per_symbol + 2 * radio.node.chunk_samples
        radio.transmit(samples[:head], at, end=len(samples) <= head)
        mailbox.cue(turn, "sending")
        if len(samples) > head:
            radio.transmit(samples[head:])
        radio.pause()
        mailbox.cue(turn, "sent", fault=self._transmit_fault())
        return [role for role in receivers if not mailbox.wait_for(turn, role, "done")["found"]]

    def _waveform(self, turn: Turn, symbols: np.ndarray) -> np.ndarray:
        layout, step = self.layout, self.bench.samples_per_symbol
        lock = Lock((REACH_SYMBOLS - layout.opening(turn.kind)) * step, step, BAND_CENTRE / step)
        samples = np.zeros(math.ceil(lock.position(layout.end(turn.kind))), np.complex64)
        amplitude = self.level_plan.mark_amplitude("source", is_beacon=turn.slot is None)
        modulate(samples, amplitude * mark_symbols(turn.opening("source")), lock, layout.opening(turn.kind))
        modulate(samples, amplitude * mark_symbols(turn.closing("source")), lock, layout.closing(turn.kind))
        modulate(samples, symbols, lock)
        add_tone(samples, "source", TONE_SHARE * amplitude, lock, layout.span("source", turn.kind))
        return samples
