"""`hor calibrate bench`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.errors import InputError, RunError, keeping_warnings, kept_warnings
from hor_phy.cli.common import AsJson, KeepAllNoise, print_json, print_table
from hor_phy.cli.radio_options import RadioBench
from hor_phy.cli.running import Transmit


def command(
    bench: RadioBench,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The calibration file. Entries for other settings are kept.")
    ],
    meter: Annotated[
        str | None,
        typer.Option(
            metavar="typed|virtual|none|FILE",
            help="The power meter: readings typed in, the virtual bench's, none, or a CSV file. Default: "
            "virtual on virtual radios; typed at a terminal; otherwise none.",
        ),
    ] = None,
    source_dbm: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Use a source of this known level, and no meter.")
    ] = None,
    reference_uncertainty_db: Annotated[
        float | None, typer.Option(metavar="DB", help="The instrument's standard uncertainty. Default: 0.2.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="T", help="How long to watch each noise floor and each link.")
    ] = 1.0,
    keep_all_noise: KeepAllNoise = False,
    no_prompt: Annotated[bool, typer.Option("--no-prompt", help="Never wait for the user.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Drop an unfinished calibration.")] = False,
    transmit: Transmit = False,
    as_json: AsJson = False,
) -> None:
    """Measure a bench's levels, noise, links and latency. An interrupted calibration resumes."""
    from hor_phy.calibration import bench_text
    from hor_phy.calibration.bench import MAX_CAPTURE_SAMPLES, BenchCalibration, earlier_calibration
    from hor_phy.calibration.progress import progress_path
    from hor_phy.calibration.references import choose_reference, make_reference, meter_points, read_meter_csv
    from hor_phy.radios.bench import load_bench
    from hor_phy.radios.opening import open_bench

    stated = load_bench(bench)
    longest_s = MAX_CAPTURE_SAMPLES / stated.sample_rate_hz
    if not 0 < seconds <= longest_s:
        raise InputError(
            f"--seconds {seconds:g}: expected more than 0, and at most {longest_s:.3g} at this rate"
        )
    if reference_uncertainty_db is not None and not 0 <= reference_uncertainty_db <= 10:
        raise InputError(f"--reference-uncertainty-db {reference_uncertainty_db:g}: expected from 0 to 10")
    choice = choose_reference(stated, meter, source_dbm, no_prompt)
    readings = read_meter_csv(Path(str(meter)), meter_points(stated)) if choice == "csv" else {}
    earlier_calibration(out)  # refuses an unusable --out before any radio is opened

    with open_bench(stated, transmit) as opened:
        reference = make_reference(choice, stated, opened.air, readings, source_dbm, reference_uncertainty_db)
        try:
            calibration = BenchCalibration(stated, opened.radios, reference, seconds, keep_all_noise)
            with keeping_warnings():
                measured = calibration.run(out, restart, _tell)
                warned = kept_warnings()
        except (KeyboardInterrupt, RunError):
            if progress_path(out).exists():
                _tell(f"\n{out} is as it was. The same command resumes from this step.")
            raise

    notices = bench_text.notices(measured)
    if as_json:
        is_absolute = all(entry.is_absolute for entry in (*measured.receivers, *measured.transmitters))
        summary = {"file": str(out), "absolute": is_absolute, "si_residual": bench_text.si_residual(measured)}
        print_json(summary | {"notices": notices + warned} | measured.model_dump(mode="json"))
        return
    for table in bench_text.tables(measured):
        print()
        print_table(*table)
    print("", *notices, f"Wrote {out}. Apply it with --calibration {out}", sep="\n")


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
