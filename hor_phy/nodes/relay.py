"""R: harvests from the samples that it hears, keeps the battery, answers S, and forwards when asked."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.basics.units import w_to_dbm
from hor_phy.dsp.estimation import fit_gain, mean_power
from hor_phy.dsp.overlay import OverlaySender
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.randomness import stream_key
from hor_phy.nodes import protocol
from hor_phy.nodes.battery import Battery
from hor_phy.nodes.forwarding import Forwarding
from hor_phy.nodes.hypotheses import is_covert
from hor_phy.nodes.protocol import Burst, Kind, Message, Node, Output
from hor_phy.nodes.splitter import harvested_energy_j
from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Covert
from hor_phy.parameters.plan import RunPlan


class Relay(Node):
    def __init__(self, plan: RunPlan) -> None:
        self.scenario = plan.scenario
        self._plan = plan
        self._phy = Phy(plan)
        self._battery = Battery(plan.scenario, plan.first_charge)
        self._forwarding: Forwarding | None = None
        self._next_slot = plan.first_slot
        self._asked: deque[int] = deque()  # weak slots that await an answer
        self._promised: deque[int] = deque()  # slots answered "ready" and not yet paid for
        key = plan.covert_file.key if plan.covert_file else None
        self._overlay = OVERLAYS[plan.scenario.overlay](plan, key)
        self._sender = None
        if file := plan.covert_file:
            assert key is not None
            spreading, chips = plan.scenario.covert_spreading, self._phy.frame.data_symbols
            self._sender = OverlaySender(key, spreading, chips, file.content, plan.chip_nonce_at)

    def read(self, message: Message) -> Iterator[Output]:
        if message.topic == "notice":
            pairs = zip(message.slots, message.bits, strict=True)
            self._asked.extend(slot for slot, bits in pairs if bits == protocol.WEAK_NOTICE)
            yield from self._answer()

    def hear(self, burst: Burst, port: int = 0) -> Iterator[Output]:
        if burst.kind == Kind.SOUNDING:
            return
        if burst.kind != Kind.RELAYED:
            frame = self._phy.frame
            antenna_w = mean_power(burst.samples[:, frame.source_data])
            _, noise_w = fit_gain(burst.samples[:, frame.source_pilot], self._phy.pilots["source"])
            yield from self._close(burst, antenna_w, None, {"relay_noise_dbm": w_to_dbm(noise_w)})
            return
        if self._forwarding is None or burst.offset == 0:
            self._forwarding = self.new_forwarding(burst)
        forwarding = self._forwarding
        for sent in forwarding.hear(burst):
            yield replace(sent, scattered=burst.scattered)
        if forwarding.is_complete and protocol.UNJUDGED not in burst.side:
            self._forwarding = None
            columns = {"true_covert": self._is_covert(burst.slots), "invalid": forwarding.fault}
            powers_w = forwarding.antenna_w(), forwarding.without_echo_w()
            yield from self._close(burst, *powers_w, forwarding.columns() | columns)

    def new_forwarding(self, burst: Burst) -> Forwarding:
        covert = self._covert(burst.slots, burst.side.get(protocol.ATTEMPT, 0))
        return Forwarding(self.scenario, self._phy, self._plan.seed, self._overlay, covert)

    def _is_covert(self, slots: np.ndarray) -> np.ndarray:
        return is_covert(self._plan, self.scenario, slots)

    def _covert(self, slots: np.ndarray, attempt: int) -> Covert:
        chips = np.zeros((len(slots), self._phy.frame.data_symbols), np.complex64)
        covert = self._is_covert(slots)
        if covert.any() and self._sender:
            chips[covert] = self._sender.chips(slots[covert], attempt)
        elif covert.any():
            key = stream_key(self._plan.seed, "relay overlay")
            chips[covert] = self._phy.random_symbols(key, slots[covert], chips.shape[1])
        return Covert(slots, covert, chips, attempt)

    def _close(
        self, burst: Burst, antenna_w: np.ndarray, without_echo_w: np.ndarray | None, columns: dict[str, Any]
    ) -> Iterator[Output]:
        scenario, relayed = self.scenario, burst.kind == Kind.RELAYED
        share = scenario.power_split if relayed else 1.0
        harvested_j = harvested_energy_j(scenario, antenna_w, share, without_echo_w)
        columns |= {"relay_rx_dbm": w_to_dbm(antenna_w), "harvested_j": harvested_j}
        return self._settle(burst, harvested_j, columns)

    def _settle(self, burst: Burst, harvested_j: np.ndarray, columns: dict[str, Any]) -> Iterator[Output]:
        """Settle the battery, and answer for the slots that this makes certain."""
        if self._plan.has_battery:
            relayed = burst.kind == Kind.RELAYED
            columns |= self._battery.forward(harvested_j) if relayed else self._battery.charge(harvested_j)
        self._next_slot = burst.first_slot + len(harvested_j)
        while self._promised and self._promised[0] < self._next_slot:
            self._promised.popleft()
        yield from self._answer()
        yield burst.entry("relay", **columns)

    def _answer(self) -> Iterator[Output]:
        """Answer each weak slot as soon as no harvest before it could change the answer."""
        slots, bits = [], []
        while self._asked:
            ready = self._plan.forced_readiness
            if ready is None:
                ready = self._battery.is_ready(after_relayed_slots=len(self._promised))
                if not ready and self._asked[0] > self._next_slot:
                    break
            slots.append(self._asked.popleft())
            bits.append(protocol.READY if ready else protocol.NOT_READY)
            if ready:
                self._promised.append(slots[-1])
        if slots:
            yield Message("readiness", slots, bits)
