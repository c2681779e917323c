"""The bits that the covert receiver gets while the bound keeps every warden's P_E at 1 − ε or more."""

import tempfile
from pathlib import Path
from typing import Any

from hor_phy.analysis.detection.bound import bound_notices, bound_of_scenario, certified_ratio
from hor_phy.analysis.summary import analyse
from hor_phy.analysis.summary_keys import Summary
from hor_phy.basics.errors import InputError, warn
from hor_phy.dsp.overlay import PACKET_SYMBOLS
from hor_phy.dsp.phy import Phy
from hor_phy.experiments.points import derived_seed
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan
from hor_phy.theory.outage import predict_outage
from hor_phy.wardens import warden_plan

PROBE = CovertFile.of(b"any content gives the same throughput", "tradeoff", is_secret=False)
SEARCH_TRIALS = 100
_MOST_SPREADING = 512

Figure = dict[str, Any]  # measured, low and high


def check_epsilon(epsilon: float) -> None:
    if not 0 < epsilon < 1:
        raise InputError(f"--epsilon {epsilon}: should lie between 0 and 1")


def summary_of(plan: RunPlan) -> Summary:
    """Of a run on loopback that is not kept."""
    with tempfile.TemporaryDirectory(prefix="hor-covert-") as scratch:
        analysis = analyse(run_plan(plan, Path(scratch)), with_validation=False)
    place = f"overlay = {plan.scenario.overlay}, covert_ratio = {plan.scenario.covert_ratio:.3g}"
    for notice in bound_notices(analysis.summary["p_e_bound"], analysis.wardens, place):
        warn(notice)
    return analysis.summary


def bits_per_slot(scenario: Scenario, trials: int, seed: int) -> Figure:
    """What passed its CRC at C, over `trials` slots with the overlay. C does not care how long D watches."""
    single = scenario.with_values(warden_slots=1)
    covert = summary_of(warden_plan(single, trials, seed=seed, covert_file=PROBE))["covert"]
    assert covert is not None
    return covert["bits_per_overlay_slot"]


def spreadings(scenario: Scenario) -> list[int]:
    """The values of `covert_spreading` that fill a slot, the most robust first."""
    room = Phy(warden_plan(scenario, 1, waveform="coded")).frame.data_symbols // PACKET_SYMBOLS
    if not room:
        raise InputError(f"a covert packet needs {PACKET_SYMBOLS} symbols; raise codewords_per_slot")
    packets = (1, *(base * 2**power for power in range(10) for base in (2, 3)))
    return sorted({min(room // count, _MOST_SPREADING) for count in packets if count <= room} | {1})[::-1]


def tuned_for_c(scenario: Scenario, seed: int) -> Scenario:
    """With the spreading at which short runs brought C the most.

    There can be two peaks: one for all slots, and one for those in which C decodes R and subtracts it.
    """
    best, most = scenario.with_values(covert_spreading=spreadings(scenario)[0]), 0.0
    for spreading in spreadings(scenario):
        tried = scenario.with_values(covert_spreading=spreading)
        bits = bits_per_slot(tried, SEARCH_TRIALS, derived_seed(seed, "spreading"))["measured"]
        if not bits:  # and none will come with less spreading
            break
        if bits > most:
            best, most = tried, bits
    return best


def certified_scenario(scenario: Scenario, epsilon: float, seed: int) -> Scenario | None:
    """With `covert_ratio` lowered until the bound holds, and tuned for C. None where there is no bound."""
    ratio = certified_ratio(scenario, epsilon, scenario.covert_ratio)
    return None if ratio is None else tuned_for_c(scenario.with_values(covert_ratio=ratio), seed)


def outage_cost(scenario: Scenario) -> dict[str, float]:
    """Predicted for a real receiver: the overlay's share is too small for a run to resolve."""
    outage, alone = (
        predict_outage(each).top_receiver for each in (scenario, scenario.with_values(covert_ratio=0))
    )
    return {"top_receiver": outage, "added_outage": outage - alone}


def unseen_bits(certified: Scenario, rate: Figure) -> dict[str, Any]:
    """What C gets in the `warden_slots` slots that the warden watches, and what that costs."""
    return {
        "covert_ratio": certified.covert_ratio,
        "covert_spreading": certified.covert_spreading,
        "p_e_bound": bound_of_scenario(certified),
        "covert_bits": {key: certified.warden_slots * value for key, value in rate.items()},
        **outage_cost(certified),
    }
