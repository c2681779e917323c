"""What a plot keeps of any number of windows, in fixed memory."""

import numpy as np

from hor_phy.offline_radiometer.power import Windows

_TRACE_POINTS, _MOST_MARKS = 1500, 5000


class PowerTrace:
    """The lowest, mean and highest power in each of a fixed number of stretches, for a plot."""

    def __init__(self, window_count: int) -> None:
        self.windows_per_point = -(-window_count // _TRACE_POINTS)
        points = -(-window_count // self.windows_per_point)
        self.lowest, self.highest = np.full(points, np.inf), np.zeros(points)
        self.first_sample = np.full(points, np.inf)
        self._sum, self._count = np.zeros(points), np.zeros(points)

    @property
    def mean(self) -> np.ndarray:
        return self._sum / self._count

    def add(self, windows: Windows, window: int) -> None:
        powers, step = windows.powers, self.windows_per_point
        starts = np.maximum(np.arange(-(windows.first_index % step), len(powers), step), 0)
        at = slice(windows.first_index // step, windows.first_index // step + len(starts))
        self.lowest[at] = np.minimum(self.lowest[at], np.minimum.reduceat(powers, starts))
        self.highest[at] = np.maximum(self.highest[at], np.maximum.reduceat(powers, starts))
        self.first_sample[at] = np.minimum(self.first_sample[at], windows.first_sample + starts * window)
        self._sum[at] += np.add.reduceat(powers, starts)
        self._count[at] += np.diff(starts, append=len(powers))


class DetectionMarks:
    """The windows above the threshold, for a plot. Of too many, only the highest of each stretch."""

    def __init__(self, trace: PowerTrace) -> None:
        self.first_samples, self.powers = np.empty(0, np.int64), np.empty(0)
        self.are_all = True
        self._points, self._windows_per_point = np.empty(0, np.int64), trace.windows_per_point

    def add(self, windows: Windows, window: int, is_detected: np.ndarray) -> None:
        places = np.flatnonzero(is_detected)
        self.first_samples = np.append(self.first_samples, windows.first_sample + places * window)
        self.powers = np.append(self.powers, windows.powers[places])
        self._points = np.append(self._points, (windows.first_index + places) // self._windows_per_point)
        if len(self.powers) > _MOST_MARKS:
            starts = np.flatnonzero(np.diff(self._points, prepend=-1))
            highest = np.repeat(
                np.maximum.reduceat(self.powers, starts), np.diff(starts, append=len(self.powers))
            )
            peaks = np.flatnonzero(self.powers == highest)
            kept = peaks[np.diff(self._points[peaks], prepend=-1) > 0]
            self.first_samples, self.powers = self.first_samples[kept], self.powers[kept]
            self._points, self.are_all = self._points[kept], False
