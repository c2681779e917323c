"""Takes R's own signal off its tape in one relayed slot, and measures what is left of it."""

from hor_phy.dsp.canceller import Canceller, fit_canceller
from hor_phy.dsp.marks import MARK_SPAN
from hor_phy.dsp.pulse import Lock
from hor_phy.radios.link_layer.base import CANCELLER
from hor_phy.radios.link_layer.forwarder import Forwarder
from hor_phy.radios.link_layer.tape import Tape


class Cancellation:
    """Trained on the echo of R's opening mark. If R heard no echo, it does nothing."""

    def __init__(self, tape: Tape, forwarder: Forwarder, floor: float) -> None:
        self._tape, self._sent = tape, forwarder.samples
        self._canceller: Canceller | None = None
        self.opening_residual = 0.0
        if forwarder.echo:
            delay = round(forwarder.offset)
            self._canceller = fit_canceller(forwarder.opening_samples, tape.samples, CANCELLER, delay)
            self._cancelled = max(delay, 0)
            self.opening_residual = self.residual(forwarder.echo.lock, floor)

    def catch_up(self) -> None:
        """Cancel in the samples that the tape has gained since the last call."""
        if self._canceller:
            fresh = self._tape.samples[self._cancelled :]
            fresh -= self._canceller.echo(self._sent, self._cancelled, len(fresh))
            self._cancelled = len(self._tape)

    def residual(self, mark: Lock, floor: float) -> float:
        """The power above the noise `floor` that is left of one of R's marks, in full scale."""
        self.catch_up()
        return max(self._tape.power_in_band(mark, MARK_SPAN) - floor, 0.0)
