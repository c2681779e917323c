"""The radiometer on a file or an array, for notebooks and scripts."""

import contextlib
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.offline_radiometer import radiometer
from hor_phy.offline_radiometer.analysis import CaptureAnalysis
from hor_phy.offline_radiometer.power import PowerMeter, Reading
from hor_phy.records.iq.capture import Capture
from hor_phy.records.iq.opening import open_capture

Samples = Path | str | np.ndarray


class RadiometerResult:
    """`summary` has the keys of `hor radiometer --json`."""

    def __init__(self, analysis: CaptureAnalysis, summary: dict[str, Any]) -> None:
        self._analysis, self.summary = analysis, summary

    def __repr__(self) -> str:
        return f"<RadiometerResult of {self.summary['file']}: {self.summary['windows']:,} windows>"

    def columns(self) -> dict[str, np.ndarray]:
        """Every window, in the columns of the command's table. The samples are read again for it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HorWarning)  # the first pass gave them
            chunks = [self._analysis.columns_of(windows) for windows in self._analysis.meter.windows()]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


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
    channel: int = 0,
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
) -> RadiometerResult:
    """What `hor radiometer` does, with its flags as keywords. Each capture is a file or a vector."""
    _check_whole_numbers(1, window=window, count=1 if count is None else count)
    _check_whole_numbers(0, start=start, channel=channel, skip_bytes=skip_bytes)
    if band is not None and not (len(band) == 2 and -math.inf < band[0] < band[1] < math.inf):
        raise InputError(f"band = {band!r}: should be (low, high) in Hz")
    given = {"samples": samples, "noise": noise, "h1": h1}

    def open_named(name: str) -> Capture:
        source = given[name]
        return open_capture(
            source if isinstance(source, str | Path) else (f"the array `{name}`", np.asarray(source)),
            datatype=format,
            channel=channel,
            sample_rate_hz=sample_rate,
            full_scale=full_scale,
            skip_bytes=skip_bytes,
            verify=False,
        )

    return RadiometerResult(
        *radiometer.run_radiometer(
            "samples",
            open_named,
            Reading(int(window), remove_dc, band, int(start), count and int(count)),
            _no_bar,
            noise=None if noise is None else "noise",
            h1=None if h1 is None else "h1",
            false_alarm_rate=false_alarm_rate,
            threshold_dbfs=threshold_dbfs,
            calibration=None if calibration is None else Path(calibration),
            serial=serial,
            rx_gain_db=rx_gain_db,
            frequency=frequency,
            out=None if out is None else Path(out),
        )
    )


def _check_whole_numbers(least: int, **values: int) -> None:
    for name, value in values.items():
        if not isinstance(value, int | np.integer) or not least <= value < 2**62:
            raise InputError(f"{name} = {value!r}: should be a whole number, {least} or more")


def _no_bar(label: str, meter: PowerMeter) -> contextlib.nullcontext[Callable[[float], None]]:
    return contextlib.nullcontext(lambda share: None)
