"""Slots that travel side by side give the log of slots that travel in order."""

import pytest

from hor_phy.blocks.session import Tap
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_stage
from hor_phy.runs.stages.loopback import Loopback

BUSY = Scenario(source_power_dbm=-20, distance_sr_m=1.5)


class Counting(Loopback):
    """Notes the size of each relayed burst at D."""

    def build(self, session):
        graph, self.sizes = super().build(session), []
        hear = graph.destination.node.hear

        def counted(burst, port):
            self.sizes += [len(burst.samples)] * (burst.kind == Kind.RELAYED)
            return hear(burst, port)

        graph.destination.node.hear = counted
        return graph


def both_ways(plan, out):
    waves, in_order = Counting(plan), Counting(plan)
    log = run_stage(waves, out / "waves").log_path.read_bytes()
    assert log == run_stage(in_order, out / "in order", taps=[Tap()]).log_path.read_bytes()
    return waves.sizes, in_order.sizes


def test_a_busy_relay_needs_far_fewer_bursts(tmp_path):
    waves, in_order = both_ways(RunPlan(scenario=BUSY, first_slot=800, slots=1100), tmp_path)
    assert sum(waves) == sum(in_order) > 3 * len(waves)


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({"battery_levels": float("inf"), "distance_sr_m": 2.5}, {}),
        ({"source_power_dbm": -26, "distance_sr_m": 1.2}, {"batch_slots": 5}),
        ({}, {"relay_policy": "always_ready"}),
        ({}, {"covert_file": CovertFile.of(b"hello", "key", is_secret=False)}),
    ],
)
def test_the_log_is_the_same(tmp_path, changes, settings):
    waves, _ = both_ways(RunPlan(scenario=BUSY.with_values(**changes), slots=150, **settings), tmp_path)
    assert sum(waves) > 10
