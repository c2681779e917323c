"""What the code that GNU Radio Companion generates may call, to replay a recording."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hor_phy.basics.shipped import EXAMPLE
from hor_phy.basics.textfiles import dated_folder
from hor_phy.blocks.replay import Player
from hor_phy.companion.exiting import exiting_on_error
from hor_phy.companion.watching import watch
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.run import ActiveRun, run_plan

__all__ = ["open_replay", "player_block"]
_EXAMPLE_SLOTS = 200


class _ActiveReplay(ActiveRun):
    def __init__(self, replay: Replay, out: Path, guard_samples: int) -> None:
        replay.verify_checksums()
        super().__init__(replay, out)
        self.replay = replay
        watch(self.session, self.folder, guard_samples)


def open_replay(
    recording: str,
    changes: Mapping[str, Any] | None = None,
    out: str = "",
    calibration: str = "",
    guard_samples: int = 0,
) -> _ActiveReplay:
    """Start a run folder for the replay of a recorded run. The node blocks take its `session`."""
    if not recording:
        sys.exit("error: HOR Replay: give the folder of a run that was made with --record")
    with exiting_on_error():
        folder = (
            _recorded_example() if recording == EXAMPLE and not Path(EXAMPLE).is_dir() else Path(recording)
        )
        replay = Replay(folder, changes, Path(calibration) if calibration else None)
        return _ActiveReplay(replay, Path(out) if out else dated_folder("replay"), guard_samples)


def _recorded_example() -> Path:
    folder = dated_folder("example")
    print(f"Recording {_EXAMPLE_SLOTS} slots of the default scenario in {folder}, to replay them.")
    run_plan(
        RunPlan(scenario=Scenario(), slots=_EXAMPLE_SLOTS), folder, recorder=SigmfRecorder("cf32", False)
    )
    return folder


def player_block(run: _ActiveReplay, covert: bool = False) -> Player:
    if covert != (run.session.plan.covert_file is not None):
        advice = "off: this recording has none" if covert else "on, and connect one: this recording has one"
        sys.exit(f"error: HOR Player: turn Covert receiver {advice}")
    return run.replay.player(run.session)
