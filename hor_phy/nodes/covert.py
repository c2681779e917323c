"""C, the covert receiver: subtracts S and R where it can, then despreads the overlay with its key."""

from collections.abc import Iterator

from hor_phy.dsp.combining import Pilots, decode_successively
from hor_phy.dsp.fountain import PACKET_BITS
from hor_phy.dsp.overlay import OverlayReceiver
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import ATTEMPT, COVERT_FILE, Burst, File, Kind, Node, Output
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan


class CovertReceiver(Node):
    def __init__(self, plan: RunPlan, key: str) -> None:
        self._phy = Phy(plan)
        self._overlay = OVERLAYS[plan.scenario.overlay](plan, key)
        spreading, chips = plan.scenario.covert_spreading, self._phy.frame.data_symbols
        self._receiver = OverlayReceiver(key, spreading, chips, plan.chip_nonce_at)

    def hear(self, burst: Burst, port: int = 0) -> Iterator[Output]:
        if burst.kind != Kind.RELAYED:
            yield burst.entry("covert")
            return
        phy, receiver = self._phy, self._receiver
        reception = phy.receive(burst.samples, burst.side)
        pilots = Pilots.measure(phy, reception)
        decode_successively(phy, reception, pilots)
        left = reception.symbols("relay", phy.frame.relay_data)
        had_file = receiver.content is not None
        attempt = burst.side.get(ATTEMPT, 0)
        chips = self._overlay.unmasked(burst.slots, attempt, left)
        passed = receiver.receive(burst.slots, chips, self._overlay.chip_gain(pilots.relay), attempt)
        if receiver.content is not None and not had_file:
            yield File(COVERT_FILE, receiver.content)
        yield burst.entry(
            "covert",
            covert_bits=passed * PACKET_BITS,
            covert_packet_errors=receiver.packets_per_slot - passed,
        )
