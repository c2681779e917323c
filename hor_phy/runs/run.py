"""From a plan to a run folder."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import HorError, InputError, RunError, keeping_warnings, kept_warnings
from hor_phy.basics.textfiles import unlock_folder
from hor_phy.blocks.session import Session, Tap
from hor_phy.dsp.gap import required_snr
from hor_phy.dsp.phy import Phy
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.plugins import require_code
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import SlotWriter
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.signals import SignalKeeper
from hor_phy.runs.stages.base import Stage
from hor_phy.runs.stages.supervise import supervise
from hor_phy.runs.stages.warm_up import warm_up

Progress = Callable[[int], None]

_STATUS_INTERVAL_S = 2.0


class ActiveRun:
    """A run folder that a flowgraph is filling."""

    def __init__(
        self, stage: Stage, out: Path, recorder: SigmfRecorder | None = None, taps: Sequence[Tap] = ()
    ) -> None:
        stage.renew_nonce()
        plan, self.stage = stage.plan, stage
        facts = stage.facts() | {"phy": _describe_phy(plan), "versions": {"gnuradio": require_gnuradio()}}
        if recorder:
            recorder.check(stage, out)
        warm_up(plan)
        self.folder, self._writer = self._open_folder(out, facts)
        if recorder:
            taps = [*taps, recorder.tap(self.folder)]
        self.session = Session(plan, stage.parts, self._writer.write, out, taps)
        self._status_due_at = 0.0
        self._signals = SignalKeeper(self.folder, self.session.glimpses)
        if stage.failure:
            self.session.glimpses += stage.glimpses
            self.session.fail("the survey", stage.failure)

    def save_status(self, state: str = "running") -> None:
        if state == "running" and time.monotonic() < self._status_due_at:
            return
        self._status_due_at = time.monotonic() + _STATUS_INTERVAL_S
        self._signals.save()  # first, so that the status has any warning about it
        self.folder.write_status({"state": state} | self._status())

    def _open_folder(self, out: Path, facts: dict[str, Any]) -> tuple[RunFolder, SlotWriter]:
        folder = RunFolder.create(out, self.stage.plan, facts)
        return folder, SlotWriter(folder.log_path, folder.header["columns"])

    def _status(self) -> dict[str, Any]:
        session = self.session
        status: dict[str, Any] = {"slots": session.rows.slots_done, "wall_time_s": session.wall_time_s}
        if session.error:
            status["error"] = str(session.error)
        status |= self.stage.status()
        if notices := [*status.get("notices", ()), *map(_as_sentence, kept_warnings())]:
            status["notices"] = notices
        return status

    def close(self) -> None:
        """Once the flowgraph has stopped: keep all that can be kept, then raise what went wrong."""
        session = self.session
        session.end()
        for step in (session.rows.flush, self._writer.close, *(tap.close for tap in session.taps)):
            try:
                step()
            except (HorError, OSError) as error:
                session.error = session.error or RunError(str(error))
        state = "finished" if session.is_whole else "interrupted"
        with contextlib.suppress(OSError):  # a full disk must not hide the error that it caused
            self.save_status("failed" if session.error else state)
        unlock_folder(self.folder.path)
        if session.error:
            can_resume = not self.folder.header.keys() & {"changed_connections", "survey_failed"}
            kept = kept_advice(self.folder.path, can_resume)
            raise type(session.error)(str(session.error), advice=kept) from session.error.__cause__


def run_stage(
    stage: Stage,
    out: Path,
    *,
    recorder: SigmfRecorder | None = None,
    taps: Sequence[Tap] = (),
    progress: Progress | None = None,
) -> RunFolder:
    """Run the flowgraph and write the log. The summary and the report are the caller's to ask for."""
    return carry_out(ActiveRun(stage, out, recorder, taps), progress)


def carry_out(run: ActiveRun, progress: Progress | None) -> RunFolder:
    stage = run.stage

    def on_tick() -> None:
        try:
            run.save_status()
        except OSError as error:
            run.session.fail("the log", RunError(f"{error.filename}: cannot write: {error.strerror}"))
        if progress:
            progress(run.session.rows.slots_done)

    try:
        if not run.session.ended.is_set():
            supervise(stage.build(run.session), run.session, on_tick)
    finally:
        run.close()
    if progress:
        progress(stage.plan.slots)
    return run.folder


def run_plan(
    plan: RunPlan,
    out: Path,
    *,
    bench: str = "loopback",
    transmit: bool = False,
    calibration: Path | None = None,
    recorder: SigmfRecorder | None = None,
    progress: Progress | None = None,
) -> RunFolder:
    """Run a plan on loopback, or on the radios of a bench file or preset."""
    with open_stage(plan, bench, transmit=transmit, calibration=calibration) as stage:
        return run_stage(stage, out, recorder=recorder, progress=progress)


@contextlib.contextmanager
def open_stage(plan: RunPlan, bench: str, *, transmit: bool, calibration: Path | None) -> Iterator[Stage]:
    """Every warning from here on becomes a notice of the run."""
    with keeping_warnings():
        require_gnuradio()
        require_code(plan.scenario.plugins)
        Phy(plan)  # refuses a rate without a code before any radio is opened
        if bench != "loopback":
            from hor_phy.runs.stages.radio import radio_stage

            with radio_stage(plan, bench, transmit=transmit, calibration=calibration) as stage:
                yield stage
        elif calibration is not None:
            raise InputError(f"--calibration {calibration}: loopback has no radios to which it could apply")
        else:
            from hor_phy.runs.stages.loopback import Loopback

            yield Loopback(plan)


def kept_advice(out: Path, can_resume: bool = True) -> str:
    kept = f"The slots so far are kept; `hor report {out}` reads them"
    return f"{kept}, and `hor resume {out}` carries on." if can_resume else f"{kept}."


def _as_sentence(warning: str) -> str:
    if warning.partition(" ")[0].isalpha():  # not a key or a path, whose case matters
        warning = warning[0].upper() + warning[1:]
    return warning.removesuffix(".") + "."


def _describe_phy(plan: RunPlan) -> dict[str, Any]:
    phy = Phy(plan)
    frame = {"symbols_per_slot": phy.frame.slot_symbols, "overlap_symbols": phy.frame.overlap_symbols}
    if not phy.is_coded:
        return {"name": f"uncoded {'Gaussian' if plan.waveform == 'gaussian' else 'QPSK'} symbols", **frame}
    code = {"payload_bits_per_slot": phy.codewords * phy.codec.payload_bits}
    return {"name": phy.codec.name, **frame, **code, "required_snr": required_snr(phy.codec, phy.codewords)}
