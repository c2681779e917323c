"""A capture of noise, read once: its windows, and the stretches of it that are not steady noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import warn
from hor_phy.offline_radiometer.power import MAX_KEPT_WINDOWS, PowerMeter, Progress
from hor_phy.offline_radiometer.screening import (
    START,
    NoiseUse,
    Stretch,
    find_stretches,
    keep_or_leave_out,
    kept_windows,
    slices_per_window,
)


@dataclass(frozen=True)
class NoiseCapture:
    """`every_power` has the windows of the stretches too. With `keeps_all`, those are only named."""

    meter: PowerMeter
    every_power: np.ndarray
    stretches: list[Stretch]
    keeps_all: bool

    @classmethod
    def read(cls, meter: PowerMeter, keeps_all: bool, part_flags: str, progress: Progress) -> "NoiseCapture":
        """`part_flags` are those with which the user can choose a part of it."""
        slices = slices_per_window(min(meter.window_count, MAX_KEPT_WINDOWS), meter.white_samples)
        powers, slice_powers = meter.kept_slices(slices, progress)
        stretches = find_stretches(slice_powers, meter.white_samples)
        if not stretches:
            return cls(meter, powers, [], keeps_all)
        use = NoiseUse(meter.capture.name, "the threshold", "--keep-all-noise")
        _, notice = keep_or_leave_out(stretches, len(powers), meter.samples_of, use, keeps_all)
        if keeps_all:
            warn(notice)
            return cls(meter, powers, stretches, True)
        warn(f"{notice}, and {part_flags} choose a part. The false-alarm rate covers only the rest")
        samples = [meter.samples_of(stretch.windows) for stretch in stretches]
        meter = PowerMeter(meter.capture, replace(meter.reading, left_out=tuple(samples)))
        if meter.reading.remove_dc:  # the first estimate of DC included those stretches
            powers = meter.kept_powers(progress)
        return cls(meter, powers, stretches, False)

    @property
    def left_out(self) -> list[Stretch]:
        return [] if self.keeps_all else self.stretches

    @property
    def powers(self) -> np.ndarray:
        """Of the windows that set the threshold."""
        return self.every_power[kept_windows(self.left_out, len(self.every_power))]

    @property
    def settling_windows(self) -> int:
        """How many are left out as a settling start of the file."""
        if self.meter.reading.start:
            return 0
        return sum(len(stretch.windows) for stretch in self.left_out if stretch.kind == START)

    def summary(self) -> dict[str, Any]:
        listed = []
        for stretch in self.stretches:
            span = self.meter.samples_of(stretch.windows)
            place = {"first_sample": span.start, "samples": len(span)}
            listed.append({"kind": stretch.kind, **place, "excess_db": stretch.excess_db})
        return {"left_out_windows": sum(len(each.windows) for each in self.left_out), "stretches": listed}
