"""A probe for a constellation display. It plays no part in the protocol."""

from collections.abc import Iterator
from dataclasses import replace

from hor_phy.dsp.estimation import scale_rows
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import Burst, Kind, Node, Output
from hor_phy.parameters.plan import RunPlan


class Equaliser(Node):
    """Gives the first codeword of each direct burst, over the gain that its pilot shows."""

    def __init__(self, plan: RunPlan) -> None:
        self._phy = Phy(plan)

    def hear(self, burst: Burst, port: int = 0) -> Iterator[Output]:
        if burst.kind == Kind.DIRECT:
            phy = self._phy
            reception = phy.receive(burst.samples, burst.side)
            gain, _ = phy.estimate(reception, "source")
            symbols = reception.symbols("source", phy.frame.codeword("source", 0, phy.codec.symbols))
            yield replace(burst, samples=scale_rows(symbols[:1], 1 / gain[:1]), side={})
