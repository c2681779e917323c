"""From captures, as files or arrays, to the radiometer's results and their folder."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hor_phy.basics.errors import HorWarning, InputError, warn
from hor_phy.basics.progress import progress_if_watched
from hor_phy.basics.python_words import speaks_python
from hor_phy.basics.tables import Shown, Table
from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.basics.units import db_to_ratio
from hor_phy.offline_radiometer.analysis import (
    CaptureAnalysis,
    calibrated_levels,
    check_comparable,
    own_levels,
    set_frequency,
)
from hor_phy.offline_radiometer.power import PowerMeter, Progress, Reading
from hor_phy.offline_radiometer.text import facts, noise_sentences
from hor_phy.offline_radiometer.window_files import results_folder
from hor_phy.records.iq.capture import Capture
from hor_phy.records.iq.opening import open_capture
from hor_phy.records.replacing import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_FALSE_ALARM_RATE = 0.01
SAMPLES_WORTH_A_BAR = 1 << 22
Samples = Path | str | np.ndarray
# For each pass over a capture, by its label and its number of samples: what takes the share that is done.
Bar = Callable[[str, int], contextlib.AbstractContextManager[Progress]]


@dataclass(frozen=True, eq=False)
class RadiometerResult(Shown):
    """What `run_radiometer` gives. `summary` has the keys of `hor radiometer --json`."""

    analysis: CaptureAnalysis
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<RadiometerResult of {self.summary['file']}: {self.summary['windows']:,} windows>"

    def _parts(self) -> list[str | Table]:
        header, *rows = facts(self.summary)
        parts: list[str | Table] = [(header, list(rows))]
        if self.summary["noise"]:
            parts += noise_sentences(self.summary["noise"])
        if validation := self.analysis.validation:
            from hor_phy.report.validation import thresholds_table  # Matplotlib is slow to import

            parts += [thresholds_table(validation), *validation.verdict()]
        return parts

    def plot(self) -> dict[str, "Figure"]:
        """The report's plots, by the names of their files, as new Matplotlib figures to change or save."""
        from hor_phy.offline_radiometer.report import capture_page

        return capture_page(self.analysis, self.summary).figures

    def columns(self) -> dict[str, np.ndarray]:
        """Every window, in the columns of the command's table. The samples are read again for it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HorWarning)  # the first pass gave them
            chunks = [self.analysis.columns_of(windows) for windows in self.analysis.meter.windows()]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _bar_if_long(label: str, samples: int) -> contextlib.AbstractContextManager[Progress]:
    if samples < SAMPLES_WORTH_A_BAR:
        return contextlib.nullcontext(lambda share: None)
    return progress_if_watched(label, 1.0)


@speaks_python
def run_radiometer(
    samples: Samples,
    *,
    window: int = 1000,
    noise: Samples | None = None,
    h1: Samples | None = None,
    false_alarm_rate: float | None = None,
    threshold_dbfs: float | None = None,
    format: str | None = None,
    skip_bytes: int = 0,
    channel: int | None = None,
    sample_rate: float | None = None,
    full_scale: float | None = None,
    start: int = 0,
    count: int | None = None,
    remove_dc: bool = False,
    band: tuple[float, float] | None = None,
    calibration: Path | str | None = None,
    serial: str | None = None,
    rx_gain_db: float | None = None,
    frequency: float | None = None,
    out: Path | str | None = None,
    join: str | None = None,
    noise_start: int = 0,
    noise_count: int | None = None,
    keep_all_noise: bool = False,
    overwrite: bool = False,
    bar: Bar = _bar_if_long,
) -> RadiometerResult:
    """What `hor radiometer` does, with its flags as keywords. `band` is a pair.

    `samples`, `noise` and `h1` are files or one-dimensional arrays. In an array of floats, a power of 1 is
    0 dBFS. An array is copied to a temporary file, and checked as a `.npy` file is.
    """
    _check_whole_numbers(1, window=window)
    _check_whole_numbers(1, may_be_absent=True, count=count, noise_count=noise_count)
    _check_whole_numbers(0, start=start, noise_start=noise_start, skip_bytes=skip_bytes)
    _check_whole_numbers(0, may_be_absent=True, channel=channel)
    if noise is None and (noise_start or noise_count):
        raise InputError(
            "--noise-start and --noise-count need --noise FILE; for FILE, give --start and --count"
        )
    if keep_all_noise and noise is None and h1 is None:
        raise InputError("--keep-all-noise needs --noise FILE or --h1 FILE")
    if band is not None and not (len(band) == 2 and -math.inf < band[0] < band[1] < math.inf):
        raise InputError(f"band = {band!r}: should be (low, high) in Hz")
    rate = _check_threshold_options(noise, h1, false_alarm_rate, threshold_dbfs)
    if calibration is None and (serial, rx_gain_db) != (None, None):
        raise InputError("--serial and --rx-gain-db choose an entry of --calibration FILE")
    if frequency is not None and not 0 < frequency <= 1e15:
        raise InputError(f"--frequency {frequency}: expected a positive number of Hz")
    reading = Reading(int(window), remove_dc, band, int(start), count and int(count))
    folder = None if out is None else Path(out)

    def open_named(name: str, source: Samples) -> Capture:
        capture = open_capture(
            source if isinstance(source, str | Path) else (f"the array `{name}`", np.asarray(source)),
            datatype=format,
            channel=channel,
            join=join,
            sample_rate_hz=sample_rate,
            full_scale=full_scale,
            skip_bytes=skip_bytes,
            verify=False,
        )
        if frequency:
            set_frequency(capture, frequency, must_agree=calibration is not None)
        return capture

    with replacing(out, overwrite, samples, noise, h1), results_folder(folder), _noting_warnings() as notices:
        meter = PowerMeter(open_named("samples", samples), reading)
        levels, meters = own_levels(meter.capture), [meter]
        for name, source in (("noise", noise), ("h1", h1)):
            if source is not None:
                part = replace(reading, start=int(noise_start), count=noise_count and int(noise_count))
                meters.append(PowerMeter(open_named(name, source), part))
                check_comparable(meter.capture, meters[1].capture)
        if calibration:
            captures = [each.capture for each in meters]
            levels = calibrated_levels(captures, Path(calibration), serial, rx_gain_db)
        for each in meters:
            if each.capture.checksum:
                with bar("checksum", each.sample_count) as progress:
                    each.capture.verify_checksum(progress)
        given_power = None if threshold_dbfs is None else db_to_ratio(threshold_dbfs)
        analysis = CaptureAnalysis(meter, levels, given_power)
        if len(meters) == 2:
            _study_noise(analysis, meters[1], rate, bar, is_h1=h1 is not None, keeps_all=keep_all_noise)
        with bar("power", meter.sample_count) as progress:
            analysis.scan(folder, progress)
    summary = analysis.summary(notices)
    if folder:
        from hor_phy.offline_radiometer.report import capture_page  # Matplotlib is slow to import

        replace_text(folder / "summary.json", to_json(summary))
        capture_page(analysis, summary).write(folder)
    return RadiometerResult(analysis, summary)


def _check_whole_numbers(least: int, may_be_absent: bool = False, **values: int | None) -> None:
    for name, value in values.items():
        if value is None and may_be_absent:
            continue
        if not isinstance(value, int | np.integer) or not least <= value < 2**62:
            raise InputError(f"{name} = {value!r}: should be a whole number, {least} or more")


def _check_threshold_options(noise: object, h1: object, rate: float | None, level: float | None) -> float:
    if sum(value is not None for value in (noise, h1, level)) > 1:
        raise InputError("give one of --noise, --h1 and --threshold-dbfs")
    if level is not None and not -400 <= level <= 400:
        raise InputError(f"--threshold-dbfs {level}: expected a level from -400 to 400")
    if rate is not None and not 1e-12 <= rate < 1:
        raise InputError(f"--false-alarm-rate {rate}: expected a probability, such as 0.01 for 1%")
    if rate is not None and noise is None and h1 is None:
        raise InputError(
            "--false-alarm-rate needs --noise FILE: a capture of noise alone, which may be FILE itself"
        )
    return rate or DEFAULT_FALSE_ALARM_RATE


def _study_noise(
    analysis: CaptureAnalysis, other: PowerMeter, rate: float, bar: Bar, is_h1: bool, keeps_all: bool
) -> None:
    """With an H1 capture, FILE is the noise."""
    from hor_phy.offline_radiometer.noise_capture import NoiseCapture  # SciPy is slow to import
    from hor_phy.offline_radiometer.noise_threshold import NoiseStudy
    from hor_phy.offline_radiometer.validation import validate_captures

    quiet = analysis.meter if is_h1 else other
    part_flags = "--start and --count" if is_h1 else "--noise-start and --noise-count"
    with bar("noise", quiet.sample_count) as progress:
        analysis.noise_capture = heard = NoiseCapture.read(quiet, keeps_all, part_flags, progress)
    analysis.noise = NoiseStudy.of(heard.meter, heard.powers, rate)
    analysis.threshold_power = analysis.noise.threshold.power
    if is_h1:
        with bar("H1", other.sample_count) as progress:
            powers = other.kept_powers(progress)
        if settling := heard.settling_windows:  # H1 is not screened, since its signal may come in bursts
            powers = powers[settling:]
            warn(f"{other.capture.name}: its first {settling:,} windows are left out too, as settling")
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
                if category is HorWarning:
                    notices.append(str(message))

        warnings.showwarning = note
        yield notices
