"""What limits a sweep's result."""

from collections import Counter

from hor_phy.basics.errors import warn
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.points import points_of
from hor_phy.theory.rectifier_range import harvest_gain_notice, rectifier_notice

_WARDEN_KEYS = {
    *("csi_error", "csi_model", "warden", "warden_samples", "warden_threshold_w", "false_alarm_rate"),
    *("effective_sample_share", "warden_slots"),
}
_BOUND_KEYS = {"warden_slots", "csi_model", "csi_error"}
_MOST_BROKEN_BOUNDS = 10


def limits_of(experiment: Experiment) -> list[str]:
    """Those that are known before it runs."""
    limits = []
    firsts: dict[object, str] = {}
    counts: Counter[object] = Counter()
    for point in points_of(experiment):
        for check in (rectifier_notice, harvest_gain_notice):
            if notice := check(point.scenario):
                firsts.setdefault(check, f"{point.place}: {notice}")
                counts[check] += 1
    for kind, first in firsts.items():
        limits.append(f"at {counts[kind]:,} of {experiment.points:,} points, first at {first}")
    idle_keys = _WARDEN_KEYS - _BOUND_KEYS if experiment.figure == "covert_bits" else _WARDEN_KEYS
    if experiment.figure != "p_e" and (idle := sorted(idle_keys & experiment.vary.keys())):
        limits.append(
            f"{', '.join(idle)} can change only the figure p_e, and this sweep's is {experiment.figure}"
        )
    return limits


def warn_of_broken_bounds(folder: SweepFolder) -> list[str]:
    """Of the first few points at which a warden did better than any should. Gives those notices."""
    if "flowgraph" not in folder.experiment.engines:
        return []
    from hor_phy.analysis.detection.bound import BELOW_THE_BOUND  # Numba is slow to import

    found = [each for result in folder.results() for each in result.notices if BELOW_THE_BOUND in each]
    for notice in found[:_MOST_BROKEN_BOUNDS]:
        warn(notice)
    return found[:_MOST_BROKEN_BOUNDS]
