"""Predict, run, replay and load, for notebooks and scripts."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hor_phy.analysis.summary import Analysis, analyse
from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import InputError
from hor_phy.basics.progress import progress_if_watched
from hor_phy.basics.python_words import in_python_words, speaks_python
from hor_phy.basics.settings import unknown_name
from hor_phy.basics.tables import Shown, Table
from hor_phy.basics.textfiles import dated_folder
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import WHOLE, form_of, log_columns
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.recording import SAMPLE_BYTES
from hor_phy.records.replacing import replacing
from hor_phy.records.run_folder import RunFolder
from hor_phy.report.brief import brief, urgent_notices
from hor_phy.report.run import run_page, write_report
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.slots import RecordedSlot, recorded_slots
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.theory.baselines import predict_with_baselines
from hor_phy.wardens import warden_plan


class Run(Shown):
    """A run folder, which a notebook shows as a table of its results. `run` and `load_run` give one.

    `path` is the folder, and `scenario` the one that ran.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.path: Path = folder.path
        self.scenario: Scenario = folder.plan.scenario

    def __repr__(self) -> str:
        return f"<Run in {self.path}>"

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self._folder)

    def _parts(self) -> list[str | Table]:
        notes = (f"Note: {in_python_words(notice)}" for notice in urgent_notices(self._analysis))
        return [f"Run in {self.path}", *brief(self._analysis), *notes]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, computed from the log."""
        return dict(self._analysis.summary)

    @speaks_python
    def plot(self) -> dict[str, Figure]:
        """The report's plots, by the names of their files, as new Matplotlib figures to change or save."""
        return run_page(self._analysis, []).figures

    @speaks_python
    def columns(self, *names: str) -> dict[str, np.ndarray]:
        """These columns of the log, or all, as arrays that `pandas.DataFrame` accepts.

        Words and protocol bits are strings. Whole numbers are integers, unless their column has an empty
        cell: that is NaN. Each cell takes 8 bytes of memory, so name the columns that you need of a long run.
        """
        logged = log_columns(self.scenario)
        names = names or logged
        for name in names:
            if name not in logged:
                raise InputError(unknown_name("column", name, logged))
        chunks, columns = list(self._folder.rows(names)), {}
        for name in names:
            values = np.concatenate([np.empty(0), *(chunk[name] for chunk in chunks)])
            if isinstance(words := form_of(name), tuple):
                values = np.array([*words, ""])[np.nan_to_num(values, nan=len(words)).astype(int)]
            elif words == WHOLE and np.array_equal(values, np.round(values)):  # which NaN fails
                values = values.astype(np.int64)
            columns[name] = values
        return columns

    @speaks_python
    def recorded_slots(self) -> Iterator[RecordedSlot]:
        """D's valid relayed slots, in order and in fixed memory. The run must have been made with `record`.

        Each is the slot that a plug-in warden gets, with `true_covert` too: whether R sent its overlay.
        """
        return recorded_slots(RecordedRun(self.path))


@speaks_python
def predict(scenario: Scenario | None = None) -> dict[str, Any]:
    """The analytical outage figures and the battery's law, with the keys of `hor theory --json`."""
    return predict_with_baselines((scenario or Scenario()).with_loaded_plugins(every_warden=False))


@speaks_python
def run(
    scenario: Scenario | None = None,
    *,
    slots: int = 20_000,
    seed: int = 0,
    out: Path | str | None = None,
    bench: Path | str = "loopback",
    transmit: bool = False,
    calibration: Path | str | None = None,
    record: bool | str = False,
    record_relayed_only: bool = False,
    overwrite: bool = False,
) -> Run:
    """Run the link in GNU Radio, as `hor run` does, and write its run folder and report.

    `out` is a new folder, by default under `runs/`. With `overwrite`, it may hold earlier results.
    `bench` is a bench file or a preset. `record` is True, "cf32" or "ci16".
    """
    scenario = (scenario or Scenario()).with_loaded_plugins()
    plan = RunPlan.checked({"scenario": scenario, "slots": slots, "seed": seed})
    recorder = _recorder(record, record_relayed_only)
    return _run(plan, out, overwrite, bench, calibration, transmit=transmit, recorder=recorder)


@speaks_python
def run_warden(
    scenario: Scenario | None = None,
    *,
    trials: int = 5000,
    samples: int | None = None,
    waveform: str | None = None,
    h_sd: complex | None = None,
    h_rd_hat: complex | None = None,
    seed: int = 0,
    out: Path | str | None = None,
    bench: Path | str = "loopback",
    transmit: bool = False,
    calibration: Path | str | None = None,
    record: bool | str = False,
    overwrite: bool = False,
) -> Run:
    """Relay every slot, `trials` of them under each hypothesis, as `hor warden` does."""
    for name, count in (("trials", trials), ("samples", 1 if samples is None else samples)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} = {count!r}: should be a whole number, 1 or more")
    scenario = (scenario or Scenario()).with_loaded_plugins()
    plan = warden_plan(
        scenario, trials, seed=seed, waveform=waveform, samples=samples, h_sd=h_sd, h_rd_hat=h_rd_hat
    )
    return _run(
        plan, out, overwrite, bench, calibration, transmit=transmit, recorder=_recorder(record, False)
    )


@speaks_python
def replay(
    recorded: Run | Path | str,
    *,
    out: Path | str | None = None,
    calibration: Path | str | None = None,
    overwrite: bool = False,
    **changes: Any,
) -> Run:
    """Feed a recording to the same nodes, as `hor replay` does. `changes` are keys of the scenario."""
    require_gnuradio()
    from hor_phy.runs.replay.stage import Replay

    path = recorded.path if isinstance(recorded, Run) else Path(recorded)
    stage = Replay(path, changes, None if calibration is None else Path(calibration))
    stage.verify_checksums()
    folder = dated_folder("replay") if out is None else Path(out)
    with replacing(out, overwrite, path), progress_if_watched("slots", stage.plan.slots) as progress:
        return _reported(run_stage(stage, folder, progress=progress))


def _recorder(record: bool | str, relayed_only: bool) -> SigmfRecorder | None:
    if isinstance(record, str) and record not in SAMPLE_BYTES:
        formats = " or ".join(map(repr, SAMPLE_BYTES))
        raise InputError(f"record = {record!r}: should be True, False, {formats}")
    if not (record or relayed_only):
        return None
    return SigmfRecorder(record if isinstance(record, str) else "cf32", relayed_only)


def _run(
    plan: RunPlan,
    out: Path | str | None,
    overwrite: bool,
    bench: Path | str,
    calibration: Path | str | None,
    **options: Any,
) -> Run:
    folder = dated_folder(plan.kind) if out is None else Path(out)
    calibration = None if calibration is None else Path(calibration)
    with replacing(out, overwrite), progress_if_watched("slots", plan.slots) as progress:
        return _reported(
            run_plan(plan, folder, bench=str(bench), calibration=calibration, progress=progress, **options)
        )


def _reported(folder: RunFolder) -> Run:
    result = Run(folder)
    result._analysis = write_report(folder)
    return result


@speaks_python
def load_run(path: Path | str) -> Run:
    """Open a run folder, even one whose run was killed. Nothing in it is changed."""
    return Run(RunFolder.open(Path(path)))
