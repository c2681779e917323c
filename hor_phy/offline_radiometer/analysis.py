"""The radiometer on a capture: one pass gives its power per window, its detections and its summary."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.units import ratio_to_db
from hor_phy.offline_radiometer.power import Levels, PowerMeter, Progress, Windows
from hor_phy.offline_radiometer.trace import DetectionMarks, PowerTrace
from hor_phy.offline_radiometer.window_files import POWER_FILE, DetectionFile, PowerTable
from hor_phy.records.iq.capture import Capture, Segment
from hor_phy.records.iq.sigmf_recordings import number

if TYPE_CHECKING:  # these bring in SciPy, which a plain reading does without
    from hor_phy.offline_radiometer.noise_capture import NoiseCapture
    from hor_phy.offline_radiometer.noise_threshold import NoiseStudy
    from hor_phy.statistics.validation import Validation

FORMAT = 1


@dataclass
class CaptureAnalysis:
    meter: PowerMeter
    levels: Levels
    threshold_power: float | None = None
    noise: "NoiseStudy | None" = None
    validation: "Validation | None" = None
    h1_name: str | None = None
    noise_capture: "NoiseCapture | None" = None

    def __post_init__(self) -> None:
        self.trace = PowerTrace(self.meter.window_count)
        self.marks = DetectionMarks(self.trace)
        self.detected_windows = 0

    def scan(self, folder: Path | None, progress: Progress) -> None:
        """Go through the capture, writing the CSV and the detections if there is a folder for them."""
        meter, threshold = self.meter, self.threshold_power
        window, table, detections = meter.reading.window, None, None
        with contextlib.ExitStack() as files:
            if folder:
                table = files.enter_context(contextlib.closing(PowerTable(folder / POWER_FILE)))
            if folder and threshold is not None:
                comment = f"windows of {window} samples above {ratio_to_db(threshold):.3f} dBFS"
                detections = DetectionFile(folder, meter.capture, window, comment)
                files.callback(detections.close)
            for windows in meter.windows(progress):
                self.trace.add(windows, window)
                if table:
                    table.write(self.columns_of(windows))
                if threshold is not None:
                    is_detected = windows.powers > threshold
                    self.detected_windows += int(np.count_nonzero(is_detected))
                    if detections:
                        self.marks.add(windows, window, is_detected)
                        detections.add(windows, is_detected, self._band_on_air(windows.segment))

    def _band_on_air(self, segment: Segment) -> tuple[float, float] | None:
        band, rate_hz = self.meter.band_in_cycles(segment), self.meter.capture.rate_hz_of(segment)
        centre_hz = segment.frequency_hz or 0.0
        return (centre_hz + band[0] * rate_hz, centre_hz + band[1] * rate_hz) if band and rate_hz else None

    def columns_of(self, windows: Windows) -> dict[str, np.ndarray]:
        capture, segment, steps = self.meter.capture, windows.segment, np.arange(len(windows.powers))
        starts = windows.first_sample + steps * self.meter.reading.window
        columns = {"window": windows.first_index + steps, "first_sample": starts}
        if rate_hz := capture.rate_hz_of(segment):
            columns["time_s"] = capture.start_times_s[segment] + (starts - segment.start) / rate_hz
        columns["power_dbfs"] = ratio_to_db(windows.powers)
        if self.levels.full_scale_dbm is not None:
            columns["power_dbm"] = self.levels.of(windows.powers)
        if self.threshold_power is not None:
            columns["detected"] = windows.powers > self.threshold_power
        return columns

    def summary(self, notices: list[str]) -> dict[str, Any]:
        meter, capture, levels, threshold = self.meter, self.meter.capture, self.levels, self.threshold_power
        noise = None
        if self.noise and self.noise_capture:
            noise = self.noise.summary(levels) | self.noise_capture.summary()
        return {
            "format": FORMAT,
            "file": capture.name,
            "container": capture.container,
            "datatype": capture.datatype.name,
            "channels": capture.channels,
            "channel": capture.channel,
            "sample_rate_hz": capture.sample_rate_hz,
            "frequency_hz": capture.frequency_hz,
            "segments": meter.segment_count,
            "samples": meter.sample_count,
            "window": meter.reading.window,
            "windows": meter.window_count,
            "band_hz": meter.reading.band_hz,
            "dc_removed": meter.reading.remove_dc,
            **levels.both("mean_power", meter.mean_power),
            **levels.both("peak_window", float(self.trace.highest.max())),
            **levels.both("dc", meter.dc_power),
            "clipped_share": capture.clipped_share,
            "calibration": levels.calibration,
            **levels.both("threshold", np.nan if threshold is None else threshold),
            "detected_windows": None if threshold is None else self.detected_windows,
            "noise": noise,
            "h1_file": self.h1_name,
            "validation": self.validation.summary() if self.validation else None,
            "notices": notices,
        }


def own_levels(capture: Capture) -> Levels:
    """Our own recordings say what 0 dBFS is."""
    full_scale_dbm = number(capture.name, capture.metadata, "hor:full_scale_dbm", low=-400, high=400)
    if full_scale_dbm is None:
        return Levels()
    return Levels(full_scale_dbm, {"source": "the recording", "full_scale_dbm": full_scale_dbm})


def set_frequency(capture: Capture, frequency_hz: float, must_agree: bool) -> None:
    """The user's word counts before the file's, unless a calibration's entry hangs on it."""
    stated_hz = {segment.frequency_hz for segment in capture.segments if segment.frequency_hz}
    if others_hz := [each for each in stated_hz if abs(each / frequency_hz - 1) > 1e-6]:
        message = f"{capture.name}: says it was tuned to {others_hz[0]:.9g} Hz"
        is_from_name = capture.container == "raw"
        if len(stated_hz) > 1 or (must_agree and not is_from_name):
            raise InputError(f"{message}, not {frequency_hz:.9g}")
        warn(f"{message}; using {frequency_hz:.9g}")
    capture.segments = [replace(segment, frequency_hz=frequency_hz) for segment in capture.segments]


def calibrated_levels(
    captures: list[Capture], path: Path, serial: str | None, gain_db: float | None
) -> Levels:
    """From the one entry of a calibration file that fits all that is known of these captures."""
    from hor_phy.records.calibration_file import find_receiver

    found = []
    for capture in captures:
        if own_levels(capture).calibration:
            raise InputError(
                f"{capture.name}: is already in √W; `hor replay --calibration` changes its levels"
            )
        for tuned_hz, rate_hz in {(each.frequency_hz, capture.rate_hz_of(each)) for each in capture.segments}:
            known = {"frequency_hz": tuned_hz, "sample_rate_hz": rate_hz}
            found.append(find_receiver(path, serial=serial, gain_db=gain_db, **known))
    if any(each.entry != found[0].entry for each in found):
        raise InputError(
            f"{path}: these samples were taken at several settings, so no one entry holds for them"
        )
    for notice in dict.fromkeys(notice for each in found for notice in each.notices):
        warn(notice)
    return Levels(found[0].full_scale_dbm, found[0].record)


def check_comparable(capture: Capture, other: Capture) -> None:
    """A threshold from one capture holds for another only if the receiver was set the same way."""
    if own_levels(capture) != own_levels(other):
        raise InputError(
            f"{other.name} and {capture.name} are not on one scale: only one carries a calibration"
        )
    for what, mine, theirs in (
        ("sample rate", capture.sample_rate_hz, other.sample_rate_hz),
        ("centre frequency", capture.frequency_hz, other.frequency_hz),
        ("sample type", capture.datatype.name, other.datatype.name),
    ):
        if mine and theirs and mine != theirs:
            warn(
                f"{other.name}: its {what} is {theirs}, not the {mine} of {capture.name}; levels may not "
                "compare"
            )
