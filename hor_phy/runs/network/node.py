"""One node on a computer of its own. S holds the plan and the run folder; R and D send it their logs."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gnuradio import gr

from hor_phy.basics.errors import HorWarning, InputError, RunError, keeping_warnings
from hor_phy.basics.version import VERSION
from hor_phy.blocks.nodes import DestinationBlock, RelayBlock, SourceBlock
from hor_phy.blocks.radio_network import NetworkBlock
from hor_phy.blocks.session import STALL_LIMIT_S, Session
from hor_phy.blocks.station import CONTROL_IN, CONTROL_OUT
from hor_phy.nodes.protocol import Entry, Message
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.plugins import require_code
from hor_phy.radios.bench import ROLES, load_bench
from hor_phy.radios.calibrated import CalibratedBench, calibrate
from hor_phy.radios.link_layer.fitting import fit_plan
from hor_phy.radios.link_layer.mailbox import cue_audience
from hor_phy.radios.opening import OpenBench, check_serials_differ, open_bench
from hor_phy.runs.network.remote_taps import HUB_PART, TapReceiver, TapSender, wants_bursts
from hor_phy.runs.network.sockets import HUB_ROLE, Network, Packet, split_address
from hor_phy.runs.stages.radio import RadioStage
from hor_phy.runs.stages.supervise import supervise
from hor_phy.runs.stages.warm_up import warm_up

_NODES = {"source": SourceBlock, "relay": RelayBlock, "destination": DestinationBlock}
# By sender, as in a single process. Any further reader would put a message in the recording twice.
_READERS = {"source": ("relay",), "relay": ("source",), "destination": ("source",)}


@dataclass(frozen=True)
class NodeSetup:
    role: str
    bench: str
    hub: str
    keys: Path | None = None
    transmit: bool = False
    calibration: Path | None = None
    wait_s: float = 300.0

    @property
    def answer_wait_s(self) -> float:
        """How long a node that has joined may take to answer. It may be compiling; a death shows sooner."""
        return max(self.wait_s, STALL_LIMIT_S)


class _Joined(NamedTuple):
    """A node whose radio is open, and which has found the other two."""

    setup: NodeSetup
    opened: OpenBench
    applied: CalibratedBench
    network: Network


class NodeGraph(gr.top_block):
    def __init__(self, session: Session, stage: "NodeStage") -> None:
        role = stage.network.role
        super().__init__(f"hor {role}")
        self.node, self.radio = _NODES[role](session), stage.radio_block(session, role)
        stage.take_cue = self.radio.cue_directly(stage.send_message)
        self.network = stage.network_block(session)
        if role != "destination":
            self.connect(self.node, self.radio)
        if role != "source":
            self.connect(self.radio, self.node)
        for block in (self.node, self.radio):  # a block with no control port connected is never started
            self.msg_connect(block, CONTROL_OUT, self.network, CONTROL_IN)
        self.msg_connect(self.network, CONTROL_OUT, self.node, CONTROL_IN)


class NodeStage(RadioStage):
    def __init__(self, plan: RunPlan, joined: _Joined) -> None:
        super().__init__(plan, joined.setup.bench, joined.opened, joined.applied)
        self.network, self._wait_s = joined.network, joined.setup.answer_wait_s
        self.take_cue: Callable[[bytes], None] | None = None  # without it, cues go by the control ports

    def build(self, session: Session) -> Any:
        return NodeGraph(session, self)

    def network_block(self, session: Session) -> NetworkBlock:
        network = self.network
        block = NetworkBlock(session, self.send_message)

        def deliver(sender: str, packet: Packet) -> None:
            message = Message.decode(packet["text"])
            if self.take_cue and message.topic == "cue":
                self.take_cue(packet["text"].encode())
            else:
                block.deliver(message)

        network.handlers["message"] = deliver
        network.on_failure = lambda error: session.fail("the network", error)
        if network.failure:
            raise network.failure
        return block

    def send_message(self, message: Message) -> None:
        audience = cue_audience(message) if message.topic == "cue" else _READERS[self.network.role]
        self.network.send("message", to=audience, text=message.encode().decode())


class HubStage(NodeStage):
    def __init__(self, plan: RunPlan, joined: _Joined) -> None:
        super().__init__(plan, joined)
        self._remote_reports: dict[str, dict[str, Any]] = {}
        self._session: Session | None = None

    def network_block(self, session: Session) -> NetworkBlock:
        network, block = self.network, super().network_block(session)
        TapReceiver(network, session)
        network.handlers["reports"] = lambda _, packet: self._remote_reports.update(packet["reports"])
        network.send(
            "plan",
            plan=session.plan.model_dump(mode="json"),
            is_survey=session.plan is not self.plan,
            wants_bursts=wants_bursts(session),
        )
        for peer in network.peers:
            network.take(peer, "ready", self._wait_s)
        self._session = session
        network.on_heartbeat = self._tell_progress
        session.at_end(self._tell_progress)
        return block

    def _tell_progress(self) -> None:
        if session := self._session:
            self.network.send("progress", slots=session.rows.slots_done)

    def radio_reports(self) -> dict[str, dict[str, Any]]:
        if (session := self._session) and session.is_whole:
            self._tell_progress()
            self._session = None
            for peer in self.network.peers:
                try:
                    self._remote_reports.update(self.network.take(peer, "finished", self._wait_s)["reports"])
                except RunError as error:
                    warnings.warn(f"the log is whole, but {error}", HorWarning, stacklevel=1)
        return super().radio_reports() | self._remote_reports


class SpokeStage(NodeStage):
    """R or D, for one plan of the hub's."""

    def __init__(self, plan: RunPlan, joined: _Joined, sends_bursts: bool) -> None:
        super().__init__(plan, joined)
        warm_up(self.plan)
        network = self.network
        network.has_finished = False
        sender = TapSender(network, sends_bursts)
        self.session = session = Session(self.plan, [HUB_PART], taps=[sender])
        session.show = sender.show
        network.on_heartbeat = lambda: network.send("reports", reports=self.radio_reports())
        network.handlers["progress"] = lambda _, packet: session.log(Entry(HUB_PART, packet["slots"], 0, {}))

    def network_block(self, session: Session) -> NetworkBlock:
        block = super().network_block(session)
        block.on_start = lambda: self.network.send("ready")  # only then can a message reach the blocks
        return block

    def run(self, progress: Callable[[int], None] = lambda slots: None) -> None:
        supervise(self.build(self.session), self.session, lambda: progress(self.session.rows.slots_done))
        progress(self.session.rows.slots_done)
        self.close()

    def close(self) -> None:
        """Once the flowgraph has stopped."""
        self.session.end()
        self.settle()
        self.session.raise_error()
        if self.session.is_whole:
            self.network.send("finished", reports=self.radio_reports())
            self.network.has_finished = True


@contextlib.contextmanager
def _joined(setup: NodeSetup, plan: RunPlan | None) -> Iterator[_Joined]:
    network = Network(setup.role, setup.hub, setup.keys, setup.bench)
    applied = calibrate(load_bench(setup.bench), setup.calibration)
    if len(applied.bench.nodes) < len(ROLES):
        raise InputError(
            f"{setup.bench}: `hor node` needs a bench of three radios; use `hor run` or `hor warden`"
        )
    if plan is not None and plan.covert_file:
        raise InputError("`hor node` has no covert receiver; use `hor resume` for a run with a covert file")
    if plan is not None:
        fit_plan(plan, applied.bench)  # refuses what cannot run before any radio is opened
    air_port = split_address(setup.hub)[1] + 1  # the one after the hub's
    with open_bench(applied.bench, setup.transmit, [setup.role], air_port) as opened, network:
        network.join(setup.wait_s, serial=opened.radios[setup.role].settings.serial, **_greeting(applied))
        yield _Joined(setup, opened, applied, network)


def _greeting(applied: CalibratedBench) -> Packet:
    return {"version": VERSION, "bench": applied.bench.to_dict()}


@contextlib.contextmanager
def hub_stage(setup: NodeSetup, plan: RunPlan) -> Iterator[HubStage]:
    """S, once R and D have joined."""
    with keeping_warnings(), _joined(setup, plan) as joined:
        serials = {setup.role: joined.opened.radios[setup.role].settings.serial}
        for peer in joined.network.peers:
            greeting = joined.network.take(peer, "hello", setup.answer_wait_s)
            serials[peer] = greeting.get("serial", "")
            for key, own in _greeting(joined.applied).items():
                if greeting.get(key) != own:
                    raise InputError(
                        f"the {peer}'s {key} differs from the source's; "
                        "every node needs the same hor_phy, bench file and calibration"
                    )
        check_serials_differ(serials)
        stage = HubStage(plan, joined)
        stage.survey()
        yield stage


@contextlib.contextmanager
def spoke_stage(setup: NodeSetup) -> Iterator[SpokeStage]:
    """R or D, once S has sent the plan of the run itself."""
    with _joined(setup, None) as joined:
        while True:
            packet = joined.network.take(HUB_ROLE, "plan", setup.answer_wait_s)
            plan = RunPlan.checked(packet["plan"], "the source's plan")
            if setup.role == "destination":
                require_code(plan.scenario.plugins)
            stage = SpokeStage(plan, joined, sends_bursts=packet.get("wants_bursts", False))
            if not packet["is_survey"]:
                break
            stage.run()
        yield stage
