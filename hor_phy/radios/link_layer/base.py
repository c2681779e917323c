"""What the link layers share."""

import contextlib
from typing import Any

import numpy as np

from hor_phy.basics.errors import HorError
from hor_phy.dsp.canceller import Design, fit_canceller
from hor_phy.dsp.marks import MARK_SPAN, mark_symbols
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.pulse import Lock, demodulate, modulate
from hor_phy.nodes.protocol import Entry, Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.interface import Pace, Radio
from hor_phy.radios.link_layer.layout import Layout, Turn
from hor_phy.radios.link_layer.levels import LevelPlan
from hor_phy.radios.link_layer.mailbox import Mailbox, RunEndedError

CANCELLER = Design(taps=15, nonlinear_taps=3, order=3)


def log_part(role: str) -> str:
    """A link layer's part of the log keeps the run going until its last burst is through."""
    return f"{role} link layer"


class LinkLayer:
    def __init__(self, plan: RunPlan, bench: Bench, radio: Radio, mailbox: Mailbox) -> None:
        self.plan, self.bench, self.radio, self.mailbox = plan, bench, radio, mailbox
        self.phy = Phy(plan)
        self.layout = Layout(bench, self.phy.frame)
        self.level_plan = LevelPlan(plan, bench)
        self._clipped_samples = radio.counters.clipped_tx_samples
        radio.has_been_late()  # what came before this run is not its fault

    def run(self) -> None:
        """Serve the node until the run ends. This needs a thread of its own."""
        try:
            _compile()
            self._serve()
        except RunEndedError:
            pass
        finally:
            with contextlib.suppress(HorError):
                self._let_go()

    def _let_go(self) -> None:
        self.radio.set_pace(Pace.FREE)

    def measured(self) -> dict[str, float]:
        """What this end has seen of the bench, in dB, by the name of the link or level."""
        return {}

    def account(self) -> dict[str, Any]:
        """What this end knows of the run as a whole, for status.json."""
        return {}

    def _serve(self) -> None:
        raise NotImplementedError

    def _receivers(self, turn: Turn) -> list[str]:
        roles = ["destination"]
        if self.layout.has_relay and (turn.is_beacon or turn.shape != Kind.SOUNDING):
            roles.insert(0, "relay")
        if self.bench.covert and (turn.is_beacon or turn.shape == Kind.RELAYED):
            roles.append("covert")
        return roles

    def _finish_slot(self, slot: int, **columns: float) -> None:
        self.mailbox.emit(Entry(log_part(self.mailbox.role), slot, 1, columns))

    def _transmit_fault(self) -> Fault:
        """What the radio has counted since this was last asked."""
        before, self._clipped_samples = self._clipped_samples, self.radio.counters.clipped_tx_samples
        is_late = self.radio.has_been_late()
        if self._clipped_samples > before:
            return Fault.CLIPPED
        return Fault.LATE if is_late else Fault.NONE


def _compile() -> None:
    """Load Numba's kernels before the first burst, since a radio does not wait."""
    samples, lock = np.zeros(2048, np.complex64), Lock(0.0, 4.0, 0.0)
    modulate(samples, mark_symbols("any"), lock)
    demodulate(samples, lock, MARK_SPAN)
    fit_canceller(samples, samples, CANCELLER, delay=0)
