"""The nodes on radios."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from hor_phy.basics.errors import RunError, warn
from hor_phy.blocks.nodes import CovertReceiverBlock, DestinationBlock, RelayBlock, SourceBlock
from hor_phy.blocks.radio import RadioBlock
from hor_phy.blocks.session import Session
from hor_phy.blocks.station import CONTROL_IN, CONTROL_OUT, Station
from hor_phy.channel import air
from hor_phy.nodes.protocol import Burst, Routed
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import load_bench
from hor_phy.radios.calibrated import CalibratedBench, calibrate
from hor_phy.radios.link_layer import fitting
from hor_phy.radios.link_layer.base import log_part
from hor_phy.radios.link_layer.layout import radio_roles
from hor_phy.radios.link_layer.prospects import hopeless_causes
from hor_phy.radios.opening import OpenBench, open_bench
from hor_phy.runs.stages.base import Stage
from hor_phy.runs.stages.supervise import supervise
from hor_phy.runs.stages.warm_up import warm_up

_JOIN_LIMIT_S = 5.0


class _AirUpToDestination(air.Air):
    """The air for one or two radios. It adds no noise at D, since the radio link to D adds its own."""

    def _in_noise(self, like: Burst, heard: np.ndarray, stream: str, noise_w: float | np.ndarray) -> Routed:
        if stream == "relay":
            return super()._in_noise(like, heard, stream, noise_w)
        return Routed(air.PORTS[stream], replace(like, samples=heard))


class RadioGraph(gr.top_block):
    """All three nodes on one computer."""

    def __init__(self, session: Session, stage: "RadioStage") -> None:
        super().__init__("hor radios")
        self.source, self.relay = SourceBlock(session), RelayBlock(session)
        self.destination = DestinationBlock(session)
        self.radios = {role: stage.radio_block(session, role) for role in stage.roles}
        self.connect(self.radios["destination"], self.destination)
        if "covert" in self.radios:
            self.covert = CovertReceiverBlock(session)
            self.connect(self.radios["covert"], self.covert)
        if "relay" in self.radios:
            self.connect(self.source, self.radios["source"])
            self.connect(self.radios["relay"], self.relay, self.radios["relay"])
        else:
            self.air = Station(session, "air", _AirUpToDestination(session.plan), inputs=2, outputs=2)
            self.connect(self.source, (self.air, air.FROM_SOURCE))
            self.connect((self.air, air.TO_RELAY), self.relay, (self.air, air.FROM_RELAY))
            self.connect((self.air, air.TO_DESTINATION), self.radios["source"])
        protocol = [(self.destination, self.source), (self.source, self.relay), (self.relay, self.source)]
        for sender, receiver in (*protocol, *itertools.permutations(self.radios.values(), 2)):
            self.msg_connect(sender, CONTROL_OUT, receiver, CONTROL_IN)


class RadioStage(Stage):
    def __init__(self, plan: RunPlan, name: str, opened: OpenBench, applied: CalibratedBench) -> None:
        self.bench = bench = fitting.fit_covert_radio(plan, applied.bench)
        plan, notices = fitting.fit_plan(plan, bench)
        super().__init__(plan.with_values(uncertainty_db=applied.uncertainty_db | plan.uncertainty_db))
        self.opened, self._name, self._calibration = opened, name, applied.record
        self._notices = [*applied.notices, *notices]
        self.roles = radio_roles(bench)
        if bench.covert:
            self.roles["covert"] = "covert"
        self._blocks: dict[str, RadioBlock] = {}

    @property
    def parts(self) -> tuple[str, ...]:
        parts = (part for part in super().parts if part != "truth" or self.bench.fading == "imposed")
        return (*parts, *map(log_part, self.roles))

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "bench": {"name": self._name, **self.bench.to_dict()},
            "radios": {role: asdict(radio.settings) for role, radio in self.opened.radios.items()},
            "notices": self._notices,
        }
        if self.failure:
            facts["survey_failed"] = True
        return facts | {"calibration": self._calibration} if self._calibration else facts

    def build(self, session: Session) -> Any:
        return RadioGraph(session, self)

    def radio_block(self, session: Session, role: str) -> RadioBlock:
        self._blocks[role] = RadioBlock(session, role, self.bench, self.opened.radios[self.roles[role]])
        return self._blocks[role]

    def radio_reports(self) -> dict[str, dict[str, Any]]:
        """Each radio's settings as read back, its counters, and what its link layer has measured."""
        return {
            layer.radio.role: {
                "settings": asdict(layer.radio.settings),
                "counters": asdict(layer.radio.counters),
                "measured": layer.measured(),
            }
            for layer in (block.link_layer for block in self._blocks.values())
        }

    def status(self) -> dict[str, Any]:
        notices = fitting.level_notices(self.bench, self._measured())
        account = self._blocks["source"].link_layer.account() if self._blocks else {}
        return account | {"radios": self.radio_reports(), "notices": notices}

    def survey(self) -> None:
        """With natural fading: measure the bench on a few slots that are not kept, and plan for that."""
        if self.bench.fading != "natural":
            return
        try:
            self.rehearse(fitting.survey_plan(self.plan))
        except RunError as error:  # the run fails on it, and so leaves a folder that says why
            self.failure = error
            return
        self.plan, notices = fitting.with_measured_channel(self.plan, self.bench, self._measured())
        self._notices += notices
        if causes := hopeless_causes(self.plan, self._measured()):
            calibration = self._calibration["source"] if self._calibration else "FILE"
            command = f"hor scenario --design --bench {self._name} --calibration {calibration}"
            first = "" if self._calibration else ", after `hor calibrate bench`"
            warn(f"{'. '.join(causes)}. `{command}` gives a scenario that suits this bench{first}")

    def rehearse(self, plan: RunPlan, on_tick: Callable[[], None] = lambda: None) -> None:
        warm_up(plan)
        session = Session(plan, self.parts)
        try:
            supervise(self.build(session), session, on_tick)
        finally:
            self.settle()
            self.glimpses = [each for each in session.glimpses if each.is_from_radio]
        session.raise_error()

    def settle(self) -> None:
        """After the session has ended: wait for the link layers' threads to let go of their radios."""
        for block in self._blocks.values():
            if block.thread.is_alive():
                block.thread.join(_JOIN_LIMIT_S)

    def _measured(self) -> fitting.Measured:
        return {role: report["measured"] for role, report in self.radio_reports().items()}


@contextlib.contextmanager
def radio_stage(
    plan: RunPlan, bench: str, *, transmit: bool, calibration: Path | None
) -> Iterator[RadioStage]:
    """Open the radios of a bench file or preset. They are muted on the way out, however that comes about."""
    applied = calibrate(load_bench(bench), calibration)
    applied = replace(applied, bench=fitting.fit_covert_radio(plan, applied.bench))
    fitting.fit_plan(plan, applied.bench)  # refuses what cannot run before any radio is opened
    with open_bench(applied.bench, transmit, applied.bench.radios) as opened:
        stage = RadioStage(plan, bench, opened, applied)
        stage.survey()
        yield stage
