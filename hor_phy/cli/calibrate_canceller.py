"""`hor calibrate canceller`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import make_new_folder
from hor_phy.cli.common import AsJson, Join, KeepAllNoise, print_json, print_table


def command(
    tx: Annotated[str, typer.Option(metavar="FILE", help="What was sent: an IQ file, or FILE.mat:VARIABLE.")],
    rx: Annotated[str, typer.Option(metavar="FILE", help="What the same radio received meanwhile.")],
    noise: Annotated[
        str | None, typer.Option(metavar="FILE", help="What it receives while silent, to show the floor.")
    ] = None,
    keep_all_noise: KeepAllNoise = False,
    datatype: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="F", help="The samples' SigMF datatype, e.g. ci16_le. It overrides any label."
        ),
    ] = None,
    skip_bytes: Annotated[
        int, typer.Option(min=0, metavar="N", help="Pass over a header of this length in --rx and --noise.")
    ] = 0,
    tx_skip_bytes: Annotated[int, typer.Option(min=0, metavar="N", help="The same for --tx.")] = 0,
    channel: Annotated[
        int | None, typer.Option(min=0, metavar="I", help="The channel of --rx and --noise. Default: 0.")
    ] = None,
    join: Join = None,
    samples: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Read only the first N samples of each file.")
    ] = None,
    taps: Annotated[int, typer.Option(metavar="N", help="Length of the linear filter; odd.")] = 25,
    nonlinear_taps: Annotated[int, typer.Option(metavar="N", help="Length of each other filter; odd.")] = 5,
    order: Annotated[int, typer.Option(metavar="N", help="The amplifier's order; 1 is linear.")] = 5,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for a report with the spectra.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit and score the self-interference canceller on captures.

    It finds the delay, fits on the first 90% of the samples, and scores on the last 10%.
    """
    from hor_phy.calibration.canceller import read_samples, score_canceller
    from hor_phy.calibration.canceller_report import HEADER, score_rows, write_report
    from hor_phy.dsp.canceller import Design

    design = Design(taps, nonlinear_taps, order)
    sent, tx_rate_hz = read_samples(tx, datatype, None, samples, tx_skip_bytes, join)
    received, rx_rate_hz = read_samples(rx, datatype, channel, samples, skip_bytes, join)
    if tx_rate_hz and rx_rate_hz and abs(tx_rate_hz / rx_rate_hz - 1) > 1e-5:
        raise InputError(f"{tx} is at {tx_rate_hz:g} S/s and {rx} at {rx_rate_hz:g} S/s; the two must agree")
    quiet = None if noise is None else read_samples(noise, datatype, channel, samples, skip_bytes, join)[0]
    if out is not None:
        make_new_folder(out)
    score = score_canceller(sent, received, design, quiet, keep_all_noise)
    if score.delay_samples < 0:
        message = "the echo in --rx comes before --tx; unless the files start apart, the two are swapped"
        warn(message)
    files = {"tx": tx, "rx": rx, "noise": noise}
    report = None if out is None else write_report(out, score, files, rx_rate_hz or tx_rate_hz)
    if as_json:
        print_json(score.summary())
    else:
        print_table(HEADER, score_rows(score))
        print(f"\nReport: {report}" if report else "\nGive --out DIR for the spectra before and after.")
