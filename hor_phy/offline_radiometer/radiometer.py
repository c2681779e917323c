"""From the names of capture files to the radiometer's results, and their folder."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.basics.textfiles import make_new_folder, replace_text, to_json
from hor_phy.basics.units import db_to_ratio
from hor_phy.offline_radiometer.analysis import (
    CaptureAnalysis,
    calibrated_levels,
    check_comparable,
    own_levels,
)
from hor_phy.offline_radiometer.power import PowerMeter, Reading
from hor_phy.offline_radiometer.window_files import remove_window_files
from hor_phy.records.iq.capture import Capture

DEFAULT_FALSE_ALARM_RATE = 0.01
# For each pass over a capture, by its label: what takes the share that is done.
Bar = Callable[[str, PowerMeter], contextlib.AbstractContextManager[Callable[[float], None]]]


def run_radiometer(
    file: str,
    open_file: Callable[[str], Capture],
    reading: Reading,
    bar: Bar,
    *,
    noise: str | None = None,
    h1: str | None = None,
    false_alarm_rate: float | None = None,
    threshold_dbfs: float | None = None,
    calibration: Path | None = None,
    serial: str | None = None,
    rx_gain_db: float | None = None,
    frequency: float | None = None,
    out: Path | None = None,
) -> tuple[CaptureAnalysis, dict[str, Any]]:
    """The analysis and its summary. The keywords are the flags of `hor radiometer`."""
    rate = _check_threshold_options(noise, h1, false_alarm_rate, threshold_dbfs)
    if calibration is None and (serial, rx_gain_db, frequency) != (None, None, None):
        raise InputError("--serial, --rx-gain-db and --frequency choose an entry of --calibration FILE")
    with _new_folder(out), _noting_warnings() as notices:
        meter = PowerMeter(open_file(file), reading)
        levels, meters = own_levels(meter.capture), [meter]
        if other := noise or h1:
            meters.append(PowerMeter(open_file(other), replace(reading, start=0, count=None)))
            check_comparable(meter.capture, meters[1].capture)
        if calibration:
            levels = calibrated_levels(
                [each.capture for each in meters], calibration, serial, rx_gain_db, frequency
            )
        for each in meters:
            if each.capture.checksum:
                with bar("checksum", each) as progress:
                    each.capture.verify_checksum(progress)
        analysis = CaptureAnalysis(
            meter, levels, None if threshold_dbfs is None else db_to_ratio(threshold_dbfs)
        )
        if other:
            _study_noise(analysis, meters[1], rate, bar, is_h1=h1 is not None)
        with bar("power", analysis.meter) as progress:
            analysis.scan(out, progress)
    summary = analysis.summary(notices)
    if out:
        from hor_phy.offline_radiometer.report import write_capture_report  # Matplotlib is slow to import

        replace_text(out / "summary.json", to_json(summary))
        write_capture_report(out, analysis, summary)
    return analysis, summary


def _check_threshold_options(
    noise: str | None, h1: str | None, rate: float | None, level: float | None
) -> float:
    if sum(value is not None for value in (noise, h1, level)) > 1:
        raise InputError("give one of --noise, --h1 and --threshold-dbfs")
    if level is not None and not -400 <= level <= 400:
        raise InputError(f"--threshold-dbfs {level}: expected a level from -400 to 400")
    if rate is not None and not 1e-12 <= rate < 1:
        raise InputError(f"--false-alarm-rate {rate}: expected a probability, such as 0.01 for 1%")
    if rate is not None and not (noise or h1):
        raise InputError(
            "--false-alarm-rate needs --noise FILE: a capture of noise alone, which may be FILE itself"
        )
    return rate or DEFAULT_FALSE_ALARM_RATE


def _study_noise(analysis: CaptureAnalysis, other: PowerMeter, rate: float, bar: Bar, is_h1: bool) -> None:
    """With an H1 capture, FILE is the noise."""
    from hor_phy.offline_radiometer.noise_threshold import NoiseStudy  # SciPy is slow to import
    from hor_phy.offline_radiometer.validation import validate_captures

    quiet = analysis.meter if is_h1 else other
    with bar("noise", quiet) as progress:
        analysis.noise = NoiseStudy.of(quiet, quiet.kept_powers(progress), rate)
    analysis.threshold_power = analysis.noise.threshold.power
    if is_h1:
        with bar("H1", other) as progress:
            powers = other.kept_powers(progress)
        analysis.h1_name = other.capture.name
        analysis.validation = validate_captures(analysis.noise, other.capture.name, powers, analysis.levels)


@contextlib.contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Each warning is shown once, and kept for the report."""
    notices: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", HorWarning)
        show = warnings.showwarning

        def note(message: Any, category: Any, *place: Any, **more: Any) -> None:
            if str(message) not in notices:
                show(message, category, *place, **more)
                notices.extend([str(message)] if category is HorWarning else [])

        warnings.showwarning = note
        yield notices


@contextlib.contextmanager
def _new_folder(out: Path | None) -> Iterator[None]:
    """Half a table would pass for a whole one, and would keep the same --out from being used again."""

    if out:
        make_new_folder(out)
    try:
        yield
    except BaseException:
        if out:
            remove_window_files(out)
        raise
