"""What limits a sweep's result, and is known before it runs."""

from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.points import points_of
from hor_phy.theory.rectifier_range import rectifier_notice

_WARDEN_KEYS = {
    *("csi_error", "csi_model", "warden", "warden_samples", "warden_threshold_w", "false_alarm_rate"),
    *("effective_sample_share", "warden_slots"),
}
_BOUND_KEYS = {"warden_slots", "csi_model", "csi_error"}


def limits_of(experiment: Experiment) -> list[str]:
    limits, first, count = [], "", 0
    for point in points_of(experiment):
        if notice := rectifier_notice(point.scenario):
            first, count = first or f"{point.place}: {notice}", count + 1
    if count:
        limits.append(f"at {count:,} of {experiment.points:,} points, first at {first}")
    idle_keys = _WARDEN_KEYS - _BOUND_KEYS if experiment.figure == "covert_bits" else _WARDEN_KEYS
    if experiment.figure != "p_e" and (idle := sorted(idle_keys & experiment.vary.keys())):
        limits.append(
            f"{', '.join(idle)} can change only the figure p_e, and this sweep's is {experiment.figure}"
        )
    return limits
