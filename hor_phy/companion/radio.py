"""What the code that GNU Radio Companion generates may call, to run one node on a radio."""

import atexit
import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder
from hor_phy.blocks.radio import RadioBlock
from hor_phy.blocks.radio_network import NetworkBlock
from hor_phy.companion import loopback
from hor_phy.companion.exiting import exiting_on_error
from hor_phy.companion.watching import watch
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.scenario_file import load_scenario
from hor_phy.runs.network.node import HubStage, NodeSetup, SpokeStage, hub_stage, spoke_stage
from hor_phy.runs.run import ActiveRun

__all__ = ["finish", "network_block", "open_node", "radio_block"]


class _ActiveSource(ActiveRun):
    """Leaves the network and mutes the radio before the report is written."""

    def __init__(self, stage: HubStage, out: Path, tidy: contextlib.ExitStack) -> None:
        super().__init__(stage, out)
        self._tidy = tidy

    def close(self) -> None:
        with self._tidy:
            super().close()


class _ActiveNode:
    def __init__(self, setup: NodeSetup, plan: RunPlan | None, out: Path) -> None:
        self.tidy = contextlib.ExitStack()
        atexit.register(self.tidy.close)  # the radio is muted even in a flowgraph that never calls `finish`
        self.stage: HubStage | SpokeStage
        self.run: ActiveRun | SpokeStage
        if plan is None:
            self.stage = self.run = self.tidy.enter_context(spoke_stage(setup))
        else:
            self.stage = self.tidy.enter_context(hub_stage(setup, plan))
            self.run = _ActiveSource(self.stage, out, self.tidy)
        self.session = self.run.session
        watch(self.session, self.run.folder if isinstance(self.run, ActiveRun) else None)


def open_node(
    role: str,
    bench: str,
    hub: str,
    keys: str = "",
    transmit: bool = False,
    calibration: str = "",
    scenario_file: str = "",
    changes: Mapping[str, Any] | None = None,
    slots: int = 1000,
    seed: int = 0,
    out: str = "",
) -> _ActiveNode:
    """Open this node's radio, and wait for the other two nodes. The blocks take the result's `session`."""
    with exiting_on_error():
        keys_path = Path(keys) if keys else None
        calibration_path = Path(calibration) if calibration else None
        setup, plan = NodeSetup(role, bench, hub, keys_path, bool(transmit), calibration_path), None
        if role == "source":
            scenario = load_scenario(scenario_file or None).with_values(**(changes or {}))
            plan = RunPlan.checked({"scenario": scenario, "slots": slots, "seed": seed})
        return _ActiveNode(setup, plan, Path(out) if out else dated_folder("run"))


def radio_block(node: _ActiveNode, role: str) -> RadioBlock:
    with exiting_on_error():
        if role != (own := node.stage.network.role):
            raise InputError(f"HOR Radio: its role is {role}, and that of HOR Node is {own}")
        return node.stage.radio_block(node.session, role)


def network_block(node: _ActiveNode) -> NetworkBlock:
    with exiting_on_error():
        return node.stage.network_block(node.session)


def finish(node: _ActiveNode) -> None:
    """Once the flowgraph has stopped: mute the radio and, at S, write the report."""
    if isinstance(node.run, ActiveRun):
        loopback.finish(node.run)
    else:
        with exiting_on_error(), node.tidy:
            node.run.close()
