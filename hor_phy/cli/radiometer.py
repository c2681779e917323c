"""`hor radiometer`."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.progress import progress_bar
from hor_phy.basics.tables import parts_as_text
from hor_phy.cli.common import AsJson, Join, KeepAllNoise, print_json
from hor_phy.cli.running import CalibrationFile

if TYPE_CHECKING:
    from hor_phy.offline_radiometer.api import RadiometerResult


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="SigMF, raw IQ, GNU Radio meta, WAV, .sdriq, .iq.tar, Digital RF, NumPy, MATLAB or text. "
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
    channel: Annotated[
        int | None, typer.Option(min=0, metavar="I", help="Which channel, from 0. Default: 0.")
    ] = None,
    join: Join = None,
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
    noise_start: Annotated[
        int, typer.Option(min=0, metavar="N", help="The first sample of --noise to read.")
    ] = 0,
    noise_count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many samples of --noise to read.")
    ] = None,
    keep_all_noise: KeepAllNoise = False,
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
        float | None, typer.Option(metavar="HZ", help="The centre frequency, where the file does not say.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the CSV, the detections and the report."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the warden on any capture: power per window, a threshold, and detections."""
    from hor_phy.offline_radiometer.api import run_radiometer

    result = run_radiometer(
        file,
        window=window,
        format=datatype,
        skip_bytes=skip_bytes,
        channel=channel,
        join=join,
        sample_rate=sample_rate,
        full_scale=full_scale,
        start=start,
        count=count,
        remove_dc=remove_dc,
        band=_parse_band(band),
        noise=noise,
        noise_start=noise_start,
        noise_count=noise_count,
        keep_all_noise=keep_all_noise,
        h1=h1,
        false_alarm_rate=false_alarm_rate,
        threshold_dbfs=threshold_dbfs,
        calibration=calibration,
        serial=serial,
        rx_gain_db=rx_gain_db,
        frequency=frequency,
        out=out,
        bar=_bar,
    )
    if as_json:
        print_json(result.summary)
    else:
        _print(result, out)


def _parse_band(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        low_hz, high_hz = map(float, text.replace("−", "-").split(":"))
        if -math.inf < low_hz < high_hz < math.inf:
            return low_hz, high_hz
    raise InputError(f"--band {text}: expected LOW:HIGH in Hz, rising, such as -50e3:50e3")


def _bar(label: str, samples: int) -> contextlib.AbstractContextManager[Callable[[float], None]]:
    from hor_phy.offline_radiometer.api import SAMPLES_WORTH_A_BAR

    if samples < SAMPLES_WORTH_A_BAR:
        return contextlib.nullcontext(lambda share: None)
    return progress_bar(label, 1.0)


def _print(result: "RadiometerResult", out: Path | None) -> None:
    print(parts_as_text(result._parts()))
    if out:
        print(f"\nReport: {out / 'report.html'}")
    else:
        print("\nAdd --out DIR for every window, as CSV and as a plot.")
