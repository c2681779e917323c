"""The warden run behind a point whose figure is P_E."""

from hor_phy.experiments.points import Point
from hor_phy.parameters.plan import RunPlan
from hor_phy.wardens import warden_plan


def trial_plan(point: Point, trials: int) -> RunPlan:
    return warden_plan(point.scenario, trials, waveform=point.trials.waveform, **point.trials.gains)
