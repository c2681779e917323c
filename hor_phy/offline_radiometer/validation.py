"""The validation of a threshold, from one capture without the signal (H0) and one with it (H1)."""

import numpy as np
from scipy import special

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import dbm_to_w
from hor_phy.offline_radiometer.noise_threshold import (
    FEWEST_WINDOWS,
    NoiseStudy,
    Threshold,
    effective_samples,
    memory_in_windows,
)
from hor_phy.offline_radiometer.power import Levels
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Share
from hor_phy.statistics.validation import GRID_STEP, Curves, Mark, StatisticTally, Validation, edges_around
from hor_phy.statistics.verdict import Comparison


def _gamma_errors(
    quiet: np.ndarray, covert: np.ndarray, thresholds: np.ndarray, samples: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """P_FA and P_MD of Gamma laws with these means, and with this n or else the measured one."""
    n0, n1 = (samples or effective_samples(powers) for powers in (quiet, covert))
    return (
        special.gammaincc(n0, n0 * thresholds / quiet.mean()),
        special.gammainc(n1, n1 * thresholds / covert.mean()),
    )


def validate_captures(h0: NoiseStudy, h1_name: str, h1_powers: np.ndarray, levels: Levels) -> Validation:
    """Every threshold is set on the first half of each capture, and scored on the second."""
    for name, powers in ((h0.meter.capture.name, h0.powers), (h1_name, h1_powers)):
        if len(powers) < 2 * FEWEST_WINDOWS or not all(half.any() for half in np.array_split(powers, 2)):
            raise InputError(
                f"{name}: it takes {2 * FEWEST_WINDOWS} windows that are not silent to compare H0 and H1"
            )
    scale = 1.0 if levels.full_scale_dbm is None else dbm_to_w(levels.full_scale_dbm)
    quiet, covert = h0.powers * scale, h1_powers * scale
    if covert.mean() < quiet.mean() - 4 * np.hypot(*(p.std() / np.sqrt(len(p)) for p in (quiet, covert))):
        warn(f"{h1_name}: weaker than the H0 capture; were the two swapped?")
    ends = np.concatenate([np.quantile(p[p > 0], [0.0005, 0.9995]) for p in (quiet, covert)])
    tally = StatisticTally(edges_around(ends))
    (quiet_set, quiet_scored), (covert_set, covert_scored) = (np.array_split(p, 2) for p in (quiet, covert))
    for index, powers in enumerate((quiet_set, quiet_scored, covert_set, covert_scored)):
        tally.add(powers, np.full(len(powers), index // 2), np.full(len(powers), index % 2))

    memories = [memory_in_windows(powers) for powers in (quiet, covert)]

    def mark(name: str, threshold: float) -> Mark:
        errors = ErrorSum(
            Share(int(np.sum(quiet_scored > threshold)), len(quiet_scored), memories[0]),
            Share(int(np.sum(covert_scored <= threshold)), len(covert_scored), memories[1]),
        )
        predicted = float(np.add(*_gamma_errors(quiet_set, covert_set, np.array(threshold))))
        return Mark(name, threshold, Comparison(errors, predicted))

    fitted = np.add(*_gamma_errors(quiet_set, covert_set, tally.edges))
    ties = np.flatnonzero(fitted <= fitted.min() + 1e-12)
    for_rate = Threshold.from_noise(quiet_set, h0.false_alarm_rate)
    marks = [
        mark("model's best", float(tally.edges[ties[len(ties) // 2]])),
        mark(f"{100 * h0.false_alarm_rate:g}% false-alarm", for_rate.power),
    ]
    grid, white = tally.edges[::GRID_STEP], h0.meter.white_samples
    textbook = _gamma_errors(quiet, covert, grid, white)
    predictions = [
        Curves("a Gamma distribution with the measured n", *_gamma_errors(quiet, covert, grid)),
        Curves("the textbook distribution, for white Gaussian signals", *textbook),
    ]
    remarks = [
        f"Both take their means from the captures. The measured n is {effective_samples(quiet):.4g} "
        f"under H0 and {effective_samples(covert):.4g} under H1, where the textbook has {white:.4g}. The "
        "paper's threshold needs the channel gains, which a capture does not tell."
    ]
    if max(memories) > 2:
        remarks.append(
            "Neighbouring windows resemble each other, so the bands are narrower than they should be."
        )
    unit = "× full-scale power" if levels.full_scale_dbm is None else "W"
    return Validation(tally, unit, predictions, marks, remarks)
