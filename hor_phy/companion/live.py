"""What the code that Companion generates may call for a live run."""

from collections.abc import Mapping
from typing import Any

from hor_phy.blocks.nodes import EqualiserBlock
from hor_phy.companion.exiting import exiting_on_error
from hor_phy.companion.watching import watch
from hor_phy.records.scenario_file import load_scenario
from hor_phy.runs.live.dashboard import Dashboard
from hor_phy.runs.live.run import LiveRun

__all__ = ["Dashboard", "EqualiserBlock", "open_live"]


def open_live(scenario_file: str, changes: Mapping[str, Any], seed: int, *tuning: float) -> LiveRun:
    """The blocks take its `session`. `tuning` is the first call of its `retune`."""
    with exiting_on_error():
        run = LiveRun(load_scenario(scenario_file or None, changes=changes), seed)
        run.retune(*tuning)
        watch(run.session, None)
    return run
