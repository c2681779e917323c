"""`hor radiometer`."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.cli.common import AsJson, print_json, print_table, progress_bar
from hor_phy.cli.running import CalibrationFile

if TYPE_CHECKING:
    from hor_phy.captures.analysis import CaptureAnalysis
    from hor_phy.captures.power import PowerMeter
    from hor_phy.records.iq.capture import Capture

DEFAULT_FALSE_ALARM_RATE = 0.01
_SAMPLES_WORTH_A_BAR = 1 << 22


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="SigMF, raw IQ, GNU Radio meta, WAV, .sdriq, .iq.tar, Digital RF, .npy, MATLAB or text. "
            "FILE:name or FILE:I,Q picks variables or columns.",
        ),
    ],
    window: Annotated[
        int, typer.Option(min=1, max=2**40, metavar="N", help="Samples in each window.")
    ] = 1000,
    datatype: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="The samples' SigMF datatype: cf32_le, ci16_le, cu8… It overrides any label.",
        ),
    ] = None,
    skip_bytes: Annotated[
        int, typer.Option(min=0, metavar="N", help="Pass over a header, and read the rest as bare samples.")
    ] = 0,
    channel: Annotated[int, typer.Option(min=0, metavar="I", help="Which channel, from 0.")] = 0,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Where the file does not say.")
    ] = None,
    full_scale: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="The stored value that is 0 dBFS: 2048 for a Pluto's counts."),
    ] = None,
    start: Annotated[int, typer.Option(min=0, metavar="N", help="The first sample of FILE to read.")] = 0,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many samples of FILE to read.")
    ] = None,
    remove_dc: Annotated[bool, typer.Option("--remove-dc", help="Subtract the mean first.")] = False,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="LOW:HIGH", help="Measure this band, in Hz from the centre or on the air: -50e3:50e3."
        ),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A capture of noise alone, from which to set the threshold."),
    ] = None,
    false_alarm_rate: Annotated[
        float | None, typer.Option(metavar="P", help="Per window, for --noise and --h1. Default: 0.01.")
    ] = None,
    threshold_dbfs: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Or give the threshold.")
    ] = None,
    h1: Annotated[
        str | None,
        typer.Option("--h1", metavar="FILE", help="Validate thresholds: FILE is H0, and this is H1."),
    ] = None,
    calibration: CalibrationFile = None,
    serial: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For --calibration: the radio's serial number.")
    ] = None,
    rx_gain_db: Annotated[
        float | None, typer.Option(metavar="DB", help="For --calibration: its receive gain.")
    ] = None,
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="For --calibration: its centre frequency.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the CSV, the detections and the report."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the warden on any capture: power per window, a threshold, and detections."""
    from dataclasses import replace

    from hor_phy.basics.units import db_to_ratio
    from hor_phy.captures.analysis import CaptureAnalysis, calibrated_levels, check_comparable, own_levels
    from hor_phy.captures.power import PowerMeter, Reading
    from hor_phy.records.iq.opening import open_capture

    rate = _check_threshold_options(noise, h1, false_alarm_rate, threshold_dbfs)
    if calibration is None and (serial, rx_gain_db, frequency) != (None, None, None):
        raise InputError("--serial, --rx-gain-db and --frequency choose an entry of --calibration FILE")
    reading = Reading(window, remove_dc, _parse_band(band), start, count)

    def open_file(source: str) -> "Capture":
        return open_capture(
            source,
            datatype=datatype,
            channel=channel,
            sample_rate_hz=sample_rate,
            full_scale=full_scale,
            skip_bytes=skip_bytes,
            verify=False,
        )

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
                with _bar("checksum", each) as progress:
                    each.capture.verify_checksum(progress)
        analysis = CaptureAnalysis(
            meter, levels, None if threshold_dbfs is None else db_to_ratio(threshold_dbfs)
        )
        if other:
            _study_noise(analysis, meters[1], rate, is_h1=h1 is not None)
        with _bar("power", analysis.meter) as progress:
            analysis.scan(out, progress)
    _deliver(analysis, analysis.summary(notices), out, as_json)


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


def _parse_band(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        low_hz, high_hz = map(float, text.replace("−", "-").split(":"))
        if -math.inf < low_hz < high_hz < math.inf:
            return low_hz, high_hz
    raise InputError(f"--band {text}: expected LOW:HIGH in Hz, rising, such as -50e3:50e3")


def _study_noise(analysis: "CaptureAnalysis", other: "PowerMeter", rate: float, is_h1: bool) -> None:
    """With an H1 capture, FILE is the noise."""
    from hor_phy.captures.noise_threshold import NoiseStudy
    from hor_phy.captures.validation import validate_captures

    quiet = analysis.meter if is_h1 else other
    with _bar("noise", quiet) as progress:
        analysis.noise = NoiseStudy.of(quiet, quiet.kept_powers(progress), rate)
    analysis.threshold_power = analysis.noise.threshold.power
    if is_h1:
        with _bar("H1", other) as progress:
            powers = other.kept_powers(progress)
        analysis.h1_name = other.capture.name
        analysis.validation = validate_captures(analysis.noise, other.capture.name, powers, analysis.levels)


@contextlib.contextmanager
def _bar(label: str, meter: "PowerMeter") -> Iterator[Callable[[float], None]]:
    if meter.sample_count < _SAMPLES_WORTH_A_BAR:
        yield lambda share: None
    else:
        with progress_bar(label, 1.0) as progress:
            yield progress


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
    from hor_phy.basics.textfiles import make_new_folder
    from hor_phy.captures.window_files import remove_window_files

    if out:
        make_new_folder(out)
    try:
        yield
    except BaseException:
        if out:
            remove_window_files(out)
        raise


def _deliver(analysis: "CaptureAnalysis", summary: dict[str, Any], out: Path | None, as_json: bool) -> None:
    from hor_phy.basics.textfiles import replace_text, to_json
    from hor_phy.captures.text import facts, noise_sentences

    if out:
        from hor_phy.captures.report import write_capture_report

        replace_text(out / "summary.json", to_json(summary))
        write_capture_report(out, analysis, summary)
    if as_json:
        print_json(summary)
        return
    first, *rest = facts(summary)
    print_table(first, rest)
    if summary["noise"]:
        print("", *noise_sentences(summary["noise"]), sep="\n")
    if analysis.validation:
        from hor_phy.report.validation import thresholds_table

        print()
        print_table(*thresholds_table(analysis.validation))
        print("", *analysis.validation.verdict(), sep="\n")
    print(
        f"\nReport: {out / 'report.html'}"
        if out
        else "\nAdd --out DIR for every window, as CSV and as a plot."
    )
