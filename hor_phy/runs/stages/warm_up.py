"""Numba's kernels are compiled before a run, not during it."""

from hor_phy.basics.environment import require_gnuradio
from hor_phy.blocks.session import Session
from hor_phy.overlays import with_new_nonce
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.runs.stages.base import Stage
from hor_phy.runs.stages.supervise import supervise

_COMPILE_LIMIT_S = 900.0  # a busy computer can take longer to compile than a run may stand still
_warmed_up: set[str] = set()


def warm_up(plan: RunPlan) -> None:
    """Run two throw-away slots, so that compiling is not timed with a run and keeps no radio waiting."""
    require_gnuradio()
    from hor_phy.runs.stages.loopback import LoopbackGraph

    if plan.waveform in _warmed_up and not plan.covert_file:
        return
    # A user's warden must not see the throw-away slots.
    channels = tuple(each for each in plan.scenario.plugins if each.kind != "warden")
    scenario = plan.scenario.with_values(warden=PAPERS_WARDEN, warden_slots=1, plugins=channels)
    one_trial = {"kind": "warden", "first_slot": 0, "slots": 2, "planned_ends": (), "relayed_only": False}
    trial = with_new_nonce(plan.with_values(scenario=scenario, **one_trial))
    session = Session(trial, Stage(trial).parts)
    session.stall_limit_s = _COMPILE_LIMIT_S
    supervise(LoopbackGraph(session), session)
    session.raise_error()
    _warmed_up.add(plan.waveform)
