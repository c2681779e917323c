"""Predict, run and load, for notebooks and scripts."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import unknown_name
from hor_phy.basics.textfiles import dated_folder
from hor_phy.link.runs.run import run_plan
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import COLUMNS
from hor_phy.records.run_folder import RunFolder
from hor_phy.report.run import write_report
from hor_phy.theory.baselines import predict_with_baselines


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
        return analyse(self._folder).summary

    def columns(self, *names: str) -> dict[str, np.ndarray]:
        """These columns of the log, or all: floats with NaN for an empty cell, or else strings."""
        names = names or tuple(COLUMNS)
        for name in names:
            if name not in COLUMNS:
                raise InputError(unknown_name("column", name, COLUMNS))
        chunks, columns = list(self._folder.rows(names)), {}
        for name in names:
            values = np.concatenate([np.empty(0), *(chunk[name] for chunk in chunks)])
            if isinstance(words := COLUMNS[name], tuple):
                values = np.array([*words, ""])[np.nan_to_num(values, nan=len(words)).astype(int)]
            columns[name] = values
        return columns


def predict(scenario: Scenario | None = None) -> dict[str, Any]:
    """The analytical outage figures and the battery's law, with the keys of `hor theory --json`."""
    return predict_with_baselines(scenario or Scenario())


def run(
    scenario: Scenario | None = None,
    *,
    slots: int = 20_000,
    seed: int = 0,
    out: Path | str | None = None,
    bench: Path | str = "loopback",
    transmit: bool = False,
    calibration: Path | str | None = None,
) -> Run:
    """Run the link in GNU Radio, as `hor run` does, and write its run folder and report."""
    plan = RunPlan.checked({"scenario": scenario or Scenario(), "slots": slots, "seed": seed})
    folder = run_plan(
        plan,
        dated_folder("run") if out is None else Path(out),
        bench=str(bench),
        transmit=transmit,
        calibration=None if calibration is None else Path(calibration),
    )
    result = Run(folder)
    result.summary = write_report(folder).summary
    return result


def load_run(path: Path | str) -> Run:
    """Open a run folder, even one whose run was killed. Nothing in it is changed."""
    return Run(RunFolder.open(Path(path)))
