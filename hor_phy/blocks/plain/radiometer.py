"""`hor radiometer` on a stream."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.blocks.plain.base import MAX_SPAN_SAMPLES, PlainBlock, WindowMeter, checked
from hor_phy.dsp.radiometer import add_energies, slice_lengths
from hor_phy.offline_radiometer.noise_threshold import FEWEST_WINDOWS, learn_threshold
from hor_phy.offline_radiometer.power import MAX_KEPT_WINDOWS
from hor_phy.offline_radiometer.screening import (
    NoiseUse,
    find_stretches,
    keep_or_leave_out,
    slices_per_window,
)
from hor_phy.offline_radiometer.window_files import PowerTable

_CHUNK_SAMPLES = 1 << 16
_NOISE_USE = NoiseUse("the stream's noise", "the threshold", "keep_all_noise")


class Radiometer(PlainBlock):
    """Outputs, one item a window: the power in dBFS, the decision (1 or 0), and the threshold in dBFS.

    Without `threshold_dbfs`, the first `noise_windows` are taken for noise, and so are those after any
    message to `learn`. Meanwhile the decision is 0 and the threshold NaN. A settling start, a burst or a run
    of zeros among them is left out with a warning, unless `keep_all_noise`.
    """

    def __init__(
        self,
        window: int = 1000,
        threshold_dbfs: float | None = None,
        false_alarm_rate: float = 0.01,
        noise_windows: int = 1000,
        log: str | Path = "",
        keep_all_noise: bool = False,
    ) -> None:
        super().__init__("HOR Radiometer", 1, [np.float32] * 3)
        self._meter = WindowMeter(checked("window", window, 1, MAX_SPAN_SAMPLES, is_whole=True))
        count = checked("noise_windows", noise_windows, FEWEST_WINDOWS, MAX_KEPT_WINDOWS, is_whole=True)
        self._noise, self._noise_count = np.empty(count), 0
        self._slice_lengths = slice_lengths(self._meter.window, slices_per_window(count, self._meter.window))
        self._slice_energies = np.zeros((count, len(self._slice_lengths)))
        self._keeps_all, self._first_noise_sample = bool(keep_all_noise), 0
        self._steady_noise: np.ndarray | None = None
        self._learnt_power, self._learnt_rate = np.nan, 0.0
        self.set_threshold_dbfs(threshold_dbfs)
        self.set_false_alarm_rate(false_alarm_rate)
        try:
            self._log = PowerTable(Path(log)) if log else None
        except OSError as error:
            raise InputError(f"log = {log}: cannot make it anew: {error.strerror}") from None
        self._listen("learn", self.learn)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # The scheduler sizes the buffer before a block by this. With a small one, calls take all the time.
        self.set_relative_rate(1, _CHUNK_SAMPLES)

    def set_threshold_dbfs(self, level: float | None) -> None:
        self._given_power = (
            None if level is None else db_to_ratio(checked("threshold_dbfs", level, -400, 400))
        )

    def set_false_alarm_rate(self, rate: float) -> None:
        self._rate = checked("false_alarm_rate", rate, 1e-12, 0.999)

    def learn(self, message: object = None) -> None:
        self._noise_count, self._learnt_rate, self._steady_noise = 0, 0.0, None
        self._slice_energies[:] = 0

    def stop(self) -> bool:
        if self._given_power is None and (count := self._noise_count) < len(self._noise) and not self.error:
            self._say(
                f"it stopped after {count:,} of its {len(self._noise):,} noise windows, without a threshold"
            )
        return True

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[int, Sequence[Any]]:
        meter, given, room = self._meter, self._given_power, len(outputs[0])
        to_learn = len(self._noise) - self._noise_count if given is None else 0
        samples = inputs[0][: min(room, to_learn or room) * meter.window - meter.samples % meter.window]
        first, position = meter.windows, meter.samples % meter.window
        powers = meter.add(samples)
        if to_learn:
            self._add_noise(samples, position, powers)
        threshold = np.nan if to_learn else given or self._learnt()
        levels, is_detected = ratio_to_db(powers), powers > threshold
        if self._log and len(powers):
            numbers = first + np.arange(len(powers))
            places = {"window": numbers, "first_sample": numbers * meter.window}
            decisions = np.full(len(powers), "") if to_learn else is_detected
            self._log.write(places | {"power_dbfs": levels, "detected": decisions})
        thresholds = np.full(len(powers), ratio_to_db(threshold)) if len(outputs) > 2 else ()
        return len(samples), (levels, is_detected, thresholds)

    def _add_noise(self, samples: np.ndarray, position: int, powers: np.ndarray) -> None:
        """`position` is that of the first sample in its window, and `powers` are the windows now complete."""
        window, done = self._meter.window, self._noise_count
        energies = self._slice_energies[done:].ravel()
        add_energies(samples, position, window, energies, len(self._slice_lengths))
        self._noise[done : done + len(powers)] = powers
        self._noise_count += len(powers)
        if self._noise_count == len(self._noise):
            self._first_noise_sample = (self._meter.windows - len(self._noise)) * window

    def _screened_noise(self) -> np.ndarray:
        window, slice_powers = self._meter.window, self._slice_energies / self._slice_lengths
        # A message can come in the middle of a window, whose earlier slices were then not measured.
        if not np.isclose(self._slice_energies[0].sum(), self._noise[0] * window, atol=0):
            slice_powers[0] = slice_powers[1]
        stretches = find_stretches(slice_powers, window)
        if not stretches:
            return self._noise
        is_kept, notice = keep_or_leave_out(
            stretches, len(self._noise), self._samples_of, _NOISE_USE, self._keeps_all
        )
        self._say(notice)
        return self._noise[is_kept]

    def _samples_of(self, noise_windows: range) -> range:
        first, window = self._first_noise_sample, self._meter.window
        return range(first + noise_windows.start * window, first + noise_windows.stop * window)

    def _learnt(self) -> float:
        if self._steady_noise is None:
            self._steady_noise = self._screened_noise()
        if (rate := self._rate) != self._learnt_rate:
            self._learnt_power = learn_threshold(_NOISE_USE.noise, self._steady_noise, rate).power
            self._learnt_rate = rate
        return self._learnt_power
