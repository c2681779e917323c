"""Predict, run, replay and load, for notebooks and scripts."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.analysis.summary import analyse
from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import unknown_name
from hor_phy.basics.textfiles import dated_folder
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import form_of, log_columns
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.recording import SAMPLE_BYTES
from hor_phy.records.run_folder import RunFolder
from hor_phy.report.run import write_report
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.slots import RecordedSlot, recorded_slots
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.theory.baselines import predict_with_baselines
from hor_phy.wardens import warden_plan


class Run:
    """A run folder. `run` and `load_run` give one."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.path: Path = folder.path
        self.scenario: Scenario = folder.plan.scenario

    def __repr__(self) -> str:
        return f"<Run in {self.path}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, computed from the log."""
        return dict(analyse(self._folder).summary)

    def columns(self, *names: str) -> dict[str, np.ndarray]:
        """These columns of the log, or all: floats with NaN for an empty cell, or else strings."""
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
            columns[name] = values
        return columns

    def recorded_slots(self) -> Iterator[RecordedSlot]:
        """D's valid relayed slots in order, as a plug-in warden gets them, each with `true_covert` too."""
        return recorded_slots(RecordedRun(self.path))


def predict(scenario: Scenario | None = None) -> dict[str, Any]:
    """The analytical outage figures and the battery's law, with the keys of `hor theory --json`."""
    return predict_with_baselines((scenario or Scenario()).with_loaded_plugins(every_warden=False))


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
) -> Run:
    """Run the link in GNU Radio, as `hor run` does, and write its run folder and report."""
    scenario = (scenario or Scenario()).with_loaded_plugins()
    plan = RunPlan.checked({"scenario": scenario, "slots": slots, "seed": seed})
    recorder = _recorder(record, record_relayed_only)
    return _run(plan, out, bench, calibration, transmit=transmit, recorder=recorder)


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
) -> Run:
    """Relay every slot, `trials` of them under each hypothesis, as `hor warden` does."""
    for name, count in (("trials", trials), ("samples", 1 if samples is None else samples)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} = {count!r}: should be a whole number, 1 or more")
    scenario = (scenario or Scenario()).with_loaded_plugins()
    plan = warden_plan(
        scenario, trials, seed=seed, waveform=waveform, samples=samples, h_sd=h_sd, h_rd_hat=h_rd_hat
    )
    return _run(plan, out, bench, calibration, transmit=transmit, recorder=_recorder(record, False))


def replay(
    recorded: Run | Path | str,
    *,
    out: Path | str | None = None,
    calibration: Path | str | None = None,
    **changes: Any,
) -> Run:
    """Feed a recording to the same nodes, as `hor replay` does. `changes` are keys of the scenario."""
    require_gnuradio()
    from hor_phy.runs.replay.stage import Replay

    path = recorded.path if isinstance(recorded, Run) else Path(recorded)
    stage = Replay(path, changes, None if calibration is None else Path(calibration))
    stage.verify_checksums()
    return _reported(run_stage(stage, dated_folder("replay") if out is None else Path(out)))


def _recorder(record: bool | str, relayed_only: bool) -> SigmfRecorder | None:
    if isinstance(record, str) and record not in SAMPLE_BYTES:
        formats = " or ".join(map(repr, SAMPLE_BYTES))
        raise InputError(f"record = {record!r}: should be True, False, {formats}")
    if not (record or relayed_only):
        return None
    return SigmfRecorder(record if isinstance(record, str) else "cf32", relayed_only)


def _run(
    plan: RunPlan, out: Path | str | None, bench: Path | str, calibration: Path | str | None, **options: Any
) -> Run:
    folder = dated_folder(plan.kind) if out is None else Path(out)
    calibration = None if calibration is None else Path(calibration)
    return _reported(run_plan(plan, folder, bench=str(bench), calibration=calibration, **options))


def _reported(folder: RunFolder) -> Run:
    result = Run(folder)
    result.summary = dict(write_report(folder).summary)
    return result


def load_run(path: Path | str) -> Run:
    """Open a run folder, even one whose run was killed. Nothing in it is changed."""
    return Run(RunFolder.open(Path(path)))
