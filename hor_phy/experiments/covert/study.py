"""One point of a sweep whose figure is the covert bits that C receives unseen."""

from hor_phy.analysis.detection.bound import bound_of_scenario
from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import InputError
from hor_phy.experiments.covert.capacity import bits_per_slot, certified_scenario, spreadings, unseen_bits
from hor_phy.experiments.points import Point, derived_seed
from hor_phy.experiments.rows import Effort, Result, Row
from hor_phy.statistics.shares import Estimate

COLUMNS = (
    *("covert_bits", "covert_bits_low", "covert_bits_high", "certified_ratio", "best_spreading"),
    *("p_e_bound", "top_receiver_predicted", "added_outage"),
)
_FIRST_TRIALS = 200


def check(point: Point) -> None:
    if point.engine != "flowgraph" or point.bench != "loopback":
        raise InputError("covert_bits is measured on waveforms: use --engine flowgraph, on loopback")
    if "covert_spreading" in point.values:
        raise InputError("each point of covert_bits takes its best covert_spreading, so it cannot be varied")
    if bound_of_scenario(point.scenario) is None:
        raise InputError(f"overlay = {point.scenario.overlay!r} has no bound that could certify its bits")
    require_gnuradio()
    spreadings(point.scenario)


def evaluate(point: Point) -> Result:
    """Each round is a new run, four times as long as the last."""
    certified = certified_scenario(point.scenario, point.epsilon, point.seed)
    assert certified is not None
    most = point.sampling.max_slots // 2
    trials = min(_FIRST_TRIALS, most)
    while True:
        found = unseen_bits(certified, bits_per_slot(certified, trials, derived_seed(point.seed, trials)))
        bits = Estimate(*(found["covert_bits"][key] for key in ("measured", "low", "high")))
        is_precise = bits.reach <= point.sampling.precision * bits.value
        if is_precise or trials == most:
            break
        trials = min(4 * trials, most)
    extras = {
        "certified_ratio": certified.covert_ratio,
        "best_spreading": certified.covert_spreading,
        "p_e_bound": found["p_e_bound"],
        "top_receiver_predicted": found["top_receiver"],
        "added_outage": found["added_outage"],
    }
    effort = Effort(2 * trials, 0, "precision" if is_precise else "budget")
    return Result([Row(estimates={"covert_bits": bits}, extras=extras, effort=effort)])
