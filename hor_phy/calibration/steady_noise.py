"""A noise floor is measured on steady noise, by the rule that sets the radiometer's threshold."""

import numpy as np

from hor_phy.offline_radiometer.screening import NoiseUse, keep_or_leave_out, stretches_in

_FEWEST_WINDOWS = 4


def steady_windows(
    name: str, samples: np.ndarray, window: int, keeps_all: bool
) -> tuple[np.ndarray, str | None]:
    """Whether each whole window counts, and a notice if some are not steady noise."""
    count = len(samples) // window
    if count < _FEWEST_WINDOWS or not (stretches := stretches_in(samples - samples.mean(), window)):
        return np.ones(count, bool), None

    def samples_of(windows: range) -> range:
        return range(windows.start * window, windows.stop * window)

    use = NoiseUse(name, "the noise floor", "--keep-all-noise", _FEWEST_WINDOWS)
    return keep_or_leave_out(stretches, count, samples_of, use, keeps_all)
