"""A noise floor is measured on steady noise, by the rule that sets the radiometer's threshold."""

import numpy as np

from hor_phy.offline_radiometer.screening import describe, kept_windows, stretches_in

_FEWEST_WINDOWS = 4


def steady_windows(
    name: str, samples: np.ndarray, window: int, keeps_all: bool
) -> tuple[np.ndarray, str | None]:
    """Whether each whole window counts, and a notice if some are not steady noise."""
    count = len(samples) // window
    is_kept = np.ones(count, bool)
    if count < _FEWEST_WINDOWS or not (stretches := stretches_in(samples - samples.mean(), window)):
        return is_kept, None
    spans = [range(each.windows.start * window, each.windows.stop * window) for each in stretches]
    found = f"{name}: {describe(stretches, spans, count)}"
    if keeps_all:
        return is_kept, f"{found}. That is kept, as --keep-all-noise asks, and bears on the noise floor"
    if (steady := kept_windows(stretches, count)).sum() < _FEWEST_WINDOWS:
        return is_kept, f"{found}. Too little else is left, so that is kept, and bears on the noise floor"
    return steady, f"{found}. That is left out of the noise floor; --keep-all-noise keeps it"
