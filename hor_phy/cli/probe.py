"""`hor probe`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.textfiles import dated_folder, make_new_folder, unlock_folder
from hor_phy.cli.common import AsJson, print_json, print_table
from hor_phy.cli.radio_options import RadioBench


def command(
    bench: RadioBench,
    transmit: Annotated[
        bool, typer.Option("--transmit", help="Also try sending and muting. Without it, nothing is sent.")
    ] = False,
    scan: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Listen across this band, in Hz, and rank its frequencies."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. Default: one in runs/.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check and time each radio of a bench. It needs no calibration, and is the first command to run.

    It ends with status 1 if a check fails. The folder holds no address, so it can be sent to others.
    """
    from hor_phy.calibration.first_contact import report
    from hor_phy.calibration.first_contact.probe import probe_bench
    from hor_phy.calibration.first_contact.scan import scan_frequencies_hz
    from hor_phy.radios.bench import load_bench

    stated, folder = load_bench(bench), out or dated_folder("probe")
    scanned_hz = None if scan is None else scan_frequencies_hz(scan, stated.sample_rate_hz)
    make_new_folder(folder)
    try:
        findings = probe_bench(stated, transmit, scanned_hz, lambda text: print(text, file=sys.stderr))
        report.write_folder(folder, stated, findings)
    finally:
        unlock_folder(folder)
    if as_json:
        print_json(report.summary_of(findings))
    else:
        print_table(*report.speeds_table(findings))
        lines = report.failures(findings) or ["Every check that was tried passes."]
        if not transmit:
            lines.append("Nothing was sent. --transmit also tries underflows and muting.")
        if findings.scan:
            lines.append(report.quiet_sentence(findings.scan.quiet_frequencies_hz()))
        print("", *lines, f"Report: {folder / 'report.html'}", sep="\n")
    if not findings.ok:
        raise typer.Exit(1)
