"""The bound on every warden's P_E, for a run's own frame, signals and channel."""

import math
from collections.abc import Mapping

from scipy.optimize import brentq

from hor_phy.dsp.phy import Phy
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.verdict import Comparison
from hor_phy.theory.covertness_bound import p_e_bound
from hor_phy.wardens import warden_plan

LEAST_RATIO, MOST_RATIO = 1e-30, 100.0
BELOW_THE_BOUND = "below the bound"
_NOTICE_CONFIDENCE = 0.999


def bound_of_run(plan: RunPlan) -> float | None:
    """It counts all of R's data, whatever part of it the radiometer takes."""
    symbols, h_rd_hat = Phy(plan).frame.data_symbols, complex(*plan.h_rd_hat) if plan.h_rd_hat else None
    return p_e_bound(
        plan.scenario, symbols, plan.scenario.warden_slots, plan.waveform == "gaussian", h_rd_hat
    )


def bound_notices(bound: float | None, wardens: Mapping[str, Comparison], place: str = "") -> list[str]:
    """`place` names a point of a study."""
    opening = f"At {place}, the" if place else "The"
    return [
        f"{opening} {name} warden's P_E is {BELOW_THE_BOUND} of {bound:.3f}, by more than chance explains. "
        "This run shows the warden something that the bound does not allow for, so do not rely on the bound "
        "here."
        for name, each in wardens.items()
        if bound and each.measured.trials and each.measured.interval(_NOTICE_CONFIDENCE)[1] < bound
    ]


def bound_of_scenario(scenario: Scenario) -> float | None:
    """For coded signals, against a warden that watches `warden_slots` slots."""
    return bound_of_run(warden_plan(scenario, 1, waveform="coded"))


def certified_ratio(scenario: Scenario, epsilon: float, most: float = MOST_RATIO) -> float | None:
    """The largest `covert_ratio`, up to `most`, at which the bound is 1 − ε or more."""

    def slack(log_ratio: float) -> float:
        return (bound_of_scenario(scenario.with_values(covert_ratio=math.exp(log_ratio))) or 0) - 1 + epsilon

    if (bound := bound_of_scenario(scenario.with_values(covert_ratio=most))) is None:
        return None
    if bound >= 1 - epsilon:
        return most
    if slack(lowest := math.log(LEAST_RATIO)) <= 0:
        return 0.0
    return math.exp(brentq(slack, lowest, math.log(most), xtol=1e-4) - 2e-4)
