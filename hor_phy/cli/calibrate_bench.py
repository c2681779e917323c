"""`hor calibrate bench`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hor_phy.basics.errors import InputError, RunError
from hor_phy.cli.common import AsJson, print_json, print_table
from hor_phy.cli.radio_options import RadioBench
from hor_phy.cli.running import Transmit

if TYPE_CHECKING:
    from hor_phy.calibration.references import PowerReference
    from hor_phy.radios.bench import Bench
    from hor_phy.radios.virtual.client import VirtualAir

_INSTRUMENT_UNCERTAINTY_DB = 0.2
_VIRTUAL_UNCERTAINTY_DB = 0.02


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
    no_prompt: Annotated[bool, typer.Option("--no-prompt", help="Never wait for the user.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Drop an unfinished calibration.")] = False,
    transmit: Transmit = False,
    as_json: AsJson = False,
) -> None:
    """Measure a bench's levels, noise, links and latency. An interrupted calibration resumes."""
    from hor_phy.calibration import bench_text
    from hor_phy.calibration.bench import (
        MAX_CAPTURE_SAMPLES,
        BenchCalibration,
        earlier_calibration,
        meter_points,
    )
    from hor_phy.calibration.progress import progress_path
    from hor_phy.calibration.references import read_meter_csv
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
    choice = _choose_reference(stated, meter, source_dbm, no_prompt)
    readings = read_meter_csv(Path(str(meter)), meter_points(stated)) if choice == "csv" else {}
    earlier_calibration(out)  # refuses an unusable --out before any radio is opened

    with open_bench(stated, transmit) as opened:
        reference = _reference(choice, stated, opened.air, readings, source_dbm, reference_uncertainty_db)
        try:
            measured = BenchCalibration(stated, opened.radios, reference, seconds).run(out, restart, _tell)
        except (KeyboardInterrupt, RunError):
            if progress_path(out).exists():
                _tell(f"\n{out} is as it was. The same command resumes from this step.")
            raise

    notices = bench_text.notices(measured)
    if as_json:
        is_absolute = all(entry.is_absolute for entry in (*measured.receivers, *measured.transmitters))
        summary = {"file": str(out), "absolute": is_absolute, "si_residual": bench_text.si_residual(measured)}
        print_json(summary | {"notices": notices} | measured.model_dump(mode="json"))
        return
    for table in bench_text.tables(measured):
        print()
        print_table(*table)
    print("", *notices, f"Wrote {out}. Apply it with --calibration {out}", sep="\n")


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _choose_reference(bench: "Bench", meter: str | None, source_dbm: float | None, no_prompt: bool) -> str:
    from hor_phy.calibration.references import PLAUSIBLE_DBM
    from hor_phy.radios.bench import RECEIVERS, TRANSMITTERS
    from hor_phy.radios.safety import max_input_dbm

    lowest_dbm, _ = PLAUSIBLE_DBM
    has_transmitter = any(role in bench.nodes for role in TRANSMITTERS)
    if source_dbm is not None:
        if meter is not None:
            raise InputError("give --meter or --source-dbm, not both")
        receivers = [bench.nodes[role] for role in RECEIVERS if role in bench.nodes]
        safe_dbm = min((max_input_dbm(node) + node.rx_attenuator_db for node in receivers), default=0.0)
        if not lowest_dbm <= source_dbm <= safe_dbm:
            raise InputError(
                f"--source-dbm {source_dbm:g}: expected from {lowest_dbm:g} to {safe_dbm:g}, "
                "which is the most that these receivers survive"
            )
        if no_prompt and has_transmitter and not bench.is_virtual:
            raise InputError(
                "--source-dbm needs cables moved between steps, so it cannot go with --no-prompt"
            )
        return "source" if bench.is_virtual or not no_prompt else "connected source"
    if meter is None:
        if not has_transmitter:
            return "none"
        if bench.is_virtual:
            return "virtual"
        return "typed" if sys.stdin.isatty() and not no_prompt else "none"
    if meter == "virtual" and not bench.is_virtual:
        raise InputError("--meter virtual reads only the virtual air")
    if meter == "typed" and no_prompt:
        raise InputError("--meter typed cannot go with --no-prompt; give the readings as a CSV file")
    if meter != "none" and not has_transmitter:
        raise InputError("this bench has no transmitter for a meter to read; use --source-dbm")
    return meter if meter in ("typed", "virtual", "none") else "csv"


def _reference(
    choice: str,
    bench: "Bench",
    air: "VirtualAir | None",
    readings: dict[tuple[str, str], list[float]],
    source_dbm: float | None,
    uncertainty_db: float | None,
) -> "PowerReference":
    from hor_phy.calibration.probes import METER_CYCLES
    from hor_phy.calibration.references import PowerReference, prompt_for_source, typed_reading

    def read(role: str, port: str) -> list[float]:
        if air is not None and choice == "virtual":
            return [air.meter_dbm(role, port)]
        return typed_reading(role, port) if choice == "typed" else readings[role, port]

    def connect_source(role: str, level_dbm: float | None) -> None:
        if air is not None:
            air.connect_generator(role, level_dbm)
        elif choice == "source":
            tone_hz = bench.nodes[role].frequency_hz + METER_CYCLES * bench.sample_rate_hz
            prompt_for_source(role, level_dbm, tone_hz)

    if uncertainty_db is None:
        is_virtual = air is not None and choice in ("virtual", "source")
        uncertainty_db = _VIRTUAL_UNCERTAINTY_DB if is_virtual else _INSTRUMENT_UNCERTAINTY_DB
    if source_dbm is not None:
        return PowerReference(
            "known source", uncertainty_db, source_dbm=source_dbm, connect_source=connect_source
        )
    if choice == "none":
        return PowerReference()
    filed_dbm = tuple(reading for point in sorted(readings) for reading in readings[point])
    return PowerReference("power meter", uncertainty_db, read, filed_dbm)
