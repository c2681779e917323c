"""S and R for the emulated air, where slots need not travel in order.

A weak slot's case hangs on every earlier harvest, so in slot order each relayed slot travels alone. Here S
sends the direct slots first, and their harvests bound the battery closely enough for R to answer for many
slots at once. Those travel side by side, as a wave, and their harvests decide more. The log stays the same.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.nodes import protocol
from hor_phy.nodes.protocol import Burst, Entry, Kind, Message, Output
from hor_phy.nodes.relay import Relay
from hor_phy.nodes.source import Source
from hor_phy.parameters.plan import RunPlan


class WaveSource(Source):
    """Sends each slot as soon as its case is known."""

    def __init__(self, plan: RunPlan) -> None:
        super().__init__(plan)
        self._awaited: set[int] = set()  # weak slots for which R has not answered
        self._fed_back = plan.first_slot

    def read(self, message: Message) -> Iterator[Output]:
        slots, bits = np.array(message.slots), np.array(message.bits)
        if message.topic == "feedback":
            strong = bits == protocol.STRONG_FEEDBACK
            yield self._notice(message)
            self._awaited.update(slots[~strong].tolist())
            self._fed_back = message.slots[-1] + 1
            cases = {Kind.DIRECT: slots[strong]}
        else:
            ready = bits == protocol.READY
            self._awaited.difference_update(message.slots)
            cases = {Kind.CHARGE: slots[~ready], Kind.RELAYED: slots[ready]}
        self._sent = min(self._awaited, default=self._fed_back)
        yield from self._sound()
        batch = self._phy.batch_slots
        for kind, chosen in cases.items():
            for start in range(0, len(chosen), batch):
                yield from self._send(kind, chosen[start : start + batch], is_scattered=True)


class WaveRelay(Relay):
    """Hears slots in any order, and settles the battery in slot order."""

    def __init__(self, plan: RunPlan) -> None:
        super().__init__(plan)
        self._noticed = plan.first_slot
        self._unanswered: set[int] = set()
        self._under_way: set[int] = set()  # answered, and not yet heard
        self._heard: dict[int, tuple[float, bool]] = {}  # not yet settled: what was gained, and if relayed

    def read(self, message: Message) -> Iterator[Output]:
        pairs = zip(message.slots, message.bits, strict=True)
        self._unanswered.update(slot for slot, bits in pairs if bits == protocol.WEAK_NOTICE)
        self._noticed = message.slots[-1] + 1
        yield from self._answer()

    def _settle(self, burst: Burst, harvested_j: np.ndarray, columns: dict[str, Any]) -> Iterator[Output]:
        slots, relayed = burst.slots.tolist(), burst.kind == Kind.RELAYED
        self._under_way.difference_update(slots)
        if self._plan.has_battery:
            gains = self._battery.gains(harvested_j, relayed)
            self._heard.update((slot, (gain, relayed)) for slot, gain in zip(slots, gains, strict=True))
        first, steps = self._next_slot, []
        while self._next_slot in self._heard:
            steps.append(self._heard.pop(self._next_slot))
            self._next_slot += 1
        if steps:
            yield Entry("relay", first, len(steps), self._battery.settle(steps), is_last=False)
        yield from self._answer()
        yield burst.entry("relay", **columns)

    def _answer(self) -> Iterator[Output]:
        """One wave at a time, so that each is as large as it can be."""
        if self._under_way or not self._unanswered:
            return
        forced = self._plan.forced_readiness
        answers = self._certain() if forced is None else dict.fromkeys(sorted(self._unanswered), forced)
        if answers:
            self._unanswered.difference_update(answers)
            self._under_way.update(answers)
            bits = [protocol.READY if ready else protocol.NOT_READY for ready in answers.values()]
            yield Message("readiness", list(answers), bits)

    def _certain(self) -> dict[int, bool]:
        """The answers that no harvest still unheard could change, from the least and the most charge."""
        battery, answers = self._battery, {}
        least = most = battery.held
        for slot in range(self._next_slot, self._noticed):
            if step := self._heard.get(slot):
                least, most = battery.after(least, *step), battery.after(most, *step)
                continue
            may_relay = slot in self._unanswered and most >= battery.ready_at
            if slot in self._unanswered and (least >= battery.ready_at or not may_relay):
                answers[slot] = may_relay
            least = battery.after(least, gain=0.0, relayed=may_relay)
            most = battery.capacity  # an unheard slot could fill it
        return answers
