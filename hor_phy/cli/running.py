"""Options, progress and output for the commands that write a run folder."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.tables import parts_as_text
from hor_phy.basics.textfiles import dated_folder, read_bytes
from hor_phy.cli.common import interruptible_progress, print_json, print_note

if TYPE_CHECKING:
    from hor_phy.parameters.plan import CovertFile, RunPlan
    from hor_phy.records.run_folder import RunFolder
    from hor_phy.runs.record import SigmfRecorder


class RecordFormat(str, Enum):
    cf32 = "cf32"
    ci16 = "ci16"


Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder for the results. Default: one under runs/.")
]
BenchName = Annotated[
    str,
    typer.Option(
        "--bench", metavar="FILE_OR_PRESET", help="loopback, virtual-pluto, virtual-usrp or a bench file."
    ),
]
Transmit = Annotated[bool, typer.Option("--transmit", help="Allow real radios to transmit.")]
CalibrationFile = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="Apply what `hor calibrate bench` wrote.")
]
Record = Annotated[bool, typer.Option("--record", help="Keep each receiver's IQ as SigMF, for `hor replay`.")]
RecordAs = Annotated[
    RecordFormat | None,
    typer.Option("--record-format", help="The samples' type; implies --record. Default: cf32."),
]
RecordRelayedOnly = Annotated[
    bool, typer.Option("--record-relayed-only", help="Record the relayed slots alone; implies --record.")
]
CovertPath = Annotated[
    Path | None,
    typer.Option("--covert-file", metavar="FILE", help="Send this file in the overlay. Up to 64 KiB."),
]
CovertKey = Annotated[
    str | None, typer.Option("--covert-key", metavar="TEXT", help="The key that R spreads the file with.")
]
ReceiverKey = Annotated[
    str | None,
    typer.Option("--receiver-key", metavar="TEXT", help="The covert receiver's key, if it differs."),
]


def read_covert_file(path: Path | None, key: str | None, receiver_key: str | None) -> "CovertFile | None":
    from hor_phy.parameters.plan import MAX_COVERT_BYTES, CovertFile

    if path is None and key is None and receiver_key is None:
        return None
    if path is None or key is None:
        raise InputError("--covert-file and --covert-key go together")
    return CovertFile.of(read_bytes(path, MAX_COVERT_BYTES), key, receiver_key)


def make_recorder(record: bool, record_as: RecordFormat | None, relayed_only: bool) -> "SigmfRecorder | None":
    if not (record or record_as or relayed_only):
        return None
    from hor_phy.runs.record import SigmfRecorder

    return SigmfRecorder((record_as or RecordFormat.cf32).value, relayed_only)


def run_progress(slots: int, out: Path) -> AbstractContextManager[Callable[[float], None]]:
    def advice() -> str:
        from hor_phy.runs.run import kept_advice

        return kept_advice(out) if (out / "slots.csv").exists() else ""

    return interruptible_progress("slots", slots, advice)


def run_and_report(plan: "RunPlan", out: Path | None, as_json: bool, **options: Any) -> None:
    """`options` are those of `run_plan`."""
    from hor_phy.runs.run import run_plan

    out = out or dated_folder(plan.kind)
    with run_progress(plan.slots, out) as progress:
        folder = run_plan(plan, out, progress=progress, **options)
    report_and_print(folder, as_json)


def report_and_print(
    folder: "RunFolder", as_json: bool, out: Path | None = None, slots: Sequence[int] = ()
) -> None:
    from hor_phy.report.brief import brief, urgent_notices
    from hor_phy.report.run import write_report

    analysis = write_report(folder, out, slots)
    for notice in urgent_notices(analysis):
        print_note(notice)
    if as_json:
        print_json(analysis.summary)
    else:
        print(f"{parts_as_text(brief(analysis))}\n\nReport: {(out or folder.path) / 'report.html'}")
