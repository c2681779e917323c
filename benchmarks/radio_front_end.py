"""A receiving node flat out: synchronisation, the canceller and the node itself, in one thread.

The chunks come from a run on virtual Plutos with every slot relayed and coded, and are already waiting.
Only the samples of the bursts are counted. radio_node.py measures the whole process, transport included.
"""

import itertools
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

from benchmarks.harness import Result
from benchmarks.radio_node import PLUTO_USB_MSPS, slot_megasamples
from hor_phy.blocks.session import Tap
from hor_phy.link.radio import RadioStage, radio_stage
from hor_phy.link.run import run_stage
from hor_phy.nodes.destination import Destination
from hor_phy.nodes.protocol import Burst, Entry, Fault, Message, Output
from hor_phy.nodes.relay import Relay
from hor_phy.plan import RunPlan
from hor_phy.radios.frontend.base import log_part
from hor_phy.radios.frontend.destination import DestinationFrontEnd
from hor_phy.radios.frontend.mailbox import Mailbox
from hor_phy.radios.frontend.relay import RelayFrontEnd
from hor_phy.radios.interface import Chunk, Counters, Radio
from hor_phy.scenario import Scenario

SLOTS = 30
RECEIVERS = {"relay": (RelayFrontEnd, Relay), "destination": (DestinationFrontEnd, Destination)}


class _Recording(Tap):
    """All that one front end is given in a run."""

    def __init__(self, radio: Radio) -> None:
        self.radio, self._read, self._first_settings = radio, radio.read_chunks, radio.settings
        self.cues: list[Message] = []
        self.turns: list[list[Chunk]] = []
        radio.read_chunks = self._keep

    def _keep(self, most: int) -> list[Chunk]:
        chunks = self._read(most)
        if chunks[0].lost or not self.turns:  # the first after a pause
            self.turns.append([])
        self.turns[-1] += chunks
        return chunks

    def read(self, node: str, message: Message) -> None:
        # `sending` starts a time-out, which only the first beacon needs. In a playback it comes too soon.
        if node == f"{self.radio.role} radio" and (message.bits[1] != "sending" or message.slots == [0]):
            self.cues.append(message)

    def playback(self) -> SimpleNamespace:
        radio = self.radio
        played = SimpleNamespace(role=radio.role, node=radio.node, exact_timing=False, counters=Counters())
        turns = (itertools.chain(turn, itertools.repeat(turn[-1])) for turn in self.turns)
        played.pause = lambda: setattr(played, "turn", next(turns, iter(())))
        played.read_chunks = lambda most: list(itertools.islice(played.turn, most))
        played.pause()
        played.settings, played.transmit = self._first_settings, lambda *arguments: None
        played.retune = lambda frequency_hz: setattr(played, "settings", radio.settings)
        return played


def _slot_cpu_s(stage: RadioStage, recording: _Recording) -> float:
    role, finished_at = recording.radio.role, []
    front_end_class, node_class = RECEIVERS[role]
    node = node_class(stage.plan)

    def emit(output: Output) -> None:
        if isinstance(output, Burst):
            assert output.fault == Fault.NONE
            for answer in node.hear(output):
                if isinstance(answer, Burst):
                    mailbox.hear(answer)
        elif isinstance(output, Entry) and output.part == log_part(role):
            finished_at.append(time.thread_time())
            if len(finished_at) == SLOTS:
                mailbox.end()

    mailbox = Mailbox(role, emit)
    for cue in recording.cues:
        mailbox.read(cue)
    front_end = front_end_class(stage.plan, stage.bench, recording.playback(), mailbox)
    front_end.pace_s = 0.0
    front_end.run()
    return (finished_at[-1] - finished_at[0]) / (SLOTS - 1)


def measure() -> list[Result]:
    plan = RunPlan(scenario=Scenario(), slots=SLOTS, kind="warden")
    with radio_stage(plan, "virtual-pluto", transmit=False, calibration=None) as stage:
        recordings = {role: _Recording(stage.opened.radios[role]) for role in RECEIVERS}
        with tempfile.TemporaryDirectory() as folder:
            run_stage(stage, Path(folder) / "run", taps=list(recordings.values()))
    return [
        Result(
            f"{role} with its front end, one core",
            slot_megasamples(stage, role) / min(_slot_cpu_s(stage, recording) for _ in range(3)),
            "MS/s",
            "a Pluto's USB link",
            PLUTO_USB_MSPS,
            "4 MS/s",
        )
        for role, recording in recordings.items()
    ]
