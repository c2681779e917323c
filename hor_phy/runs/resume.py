"""Carry on a run that stopped, or extend one, in its own folder."""

import contextlib
import itertools
import json
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.analysis.likeness import conditions, first_difference
from hor_phy.basics.errors import InputError
from hor_phy.basics.provenance import provenance, without_keys
from hor_phy.basics.textfiles import lock_folder, replace_text, to_json, unlock_folder
from hor_phy.nodes.battery import Battery
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.columns import log_columns
from hor_phy.records.key_file import write_keys
from hor_phy.records.recorded_run import IQ_FOLDER
from hor_phy.records.run_folder import FORMAT, RunFolder, joined_status, library_versions, stored_settings
from hor_phy.records.slot_log import Rows, SlotWriter, rewrite_table, select
from hor_phy.runs.record import ContinuedRecorder
from hor_phy.runs.run import ActiveRun, Progress, carry_out, open_stage
from hor_phy.runs.stages.base import Stage


class StoppedRun:
    """A locked run folder that has been checked, and not yet changed. `plan` is what remains to be done."""

    def __init__(self, folder: RunFolder, slots: int | None) -> None:
        self.folder = folder
        if "replay" in folder.header:
            raise InputError(f"{folder.path}: is a replay; resume the recorded run, and replay that again")
        if folder.header.get("survey_failed"):
            raise InputError(f"{folder.path}: failed in its survey, before its first slot; start a new run")
        logged, last = self._find_end()
        first_slot = int(last.get("slot", -1)) + 1
        # The last slot's time, plus one slot at the mean pace so far.
        first_time_s = float(np.nan_to_num(last.get("time_s", 0.0))) * first_slot / max(first_slot - 1, 1)
        slots = folder.plan.slots if slots is None else slots
        if slots < logged:
            raise InputError(f"--slots {slots}: counts all the run's slots, and it already has {logged:,}")
        has_every_slot = logged == slots == folder.plan.slots
        self.is_done = has_every_slot and folder.read_status().get("state") == "finished"
        if not self.is_done:
            folder.require_keys("To go on, it")
        self.plan = folder.plan.with_values(
            slots=slots,
            first_slot=first_slot,
            first_charge=self._charge_after(last),
            first_time_s=first_time_s,
        )
        is_recorded = (folder.path / IQ_FOLDER).is_dir() and not self.is_done
        self.recorder = ContinuedRecorder(folder, first_slot) if is_recorded else None

    def kept_rows(self) -> Iterator[Rows]:
        return (select(rows, rows["slot"] < self.plan.first_slot) for rows in self.folder.rows())

    def _find_end(self) -> tuple[int, dict[str, float]]:
        """The number of slots in the log, and the last row that is kept."""
        plan, logged, last = self.folder.plan, 0, {}
        # C's packets are not stored. So if C lacks the file, the run restarts at C's first good packet.
        lacks_file = plan.covert_file is not None and not (self.folder.path / COVERT_FILE).exists()
        has_stopped = False
        for rows in self.folder.rows():
            logged += len(rows["slot"])
            passed = np.flatnonzero(lacks_file & (rows["covert_bits"] > 0))
            count = passed[0] if len(passed) else len(rows["slot"])
            if count and not has_stopped:
                last = {name: float(rows[name][count - 1]) for name in rows}
            has_stopped |= len(passed) > 0
        return logged, last

    def _charge_after(self, last: dict[str, float]) -> float:
        plan = self.folder.plan
        if not last or not plan.has_battery:
            return 0.0
        needed = ["battery_j", "harvested_j", "stored_j", "spent_j"]
        if not plan.scenario.continuous_battery:
            needed.append("battery_level")
        if empty := [name for name in sorted(needed) if not np.isfinite(last[name])]:
            raise InputError(f"{self.folder.log_path}: the battery is unknown: the last {empty[0]} is empty")
        return Battery.charge_after(plan.scenario, last)


@contextlib.contextmanager
def stopped_run(path: Path, slots: int | None = None) -> Iterator[StoppedRun]:
    """`slots` is how many the run should have in all; by default, as many as it planned."""
    RunFolder.open(path)  # no lock file for a folder that is no run's
    lock_folder(path)
    try:
        yield StoppedRun(RunFolder.open(path), slots)
    finally:
        unlock_folder(path)


def resume_run(
    stopped: StoppedRun,
    *,
    bench: str | None = None,
    transmit: bool = False,
    calibration: Path | None = None,
    progress: Progress | None = None,
) -> RunFolder:
    """The bench and the calibration are by default the files that the run named."""
    if stopped.is_done:
        return stopped.folder
    header = stopped.folder.header
    if calibration is None and (record := header.get("calibration")):
        calibration = Path(str(record.get("source")))
    bench = bench or str(header["bench"].get("name"))
    if (bench == "loopback") != (header["bench"].get("name") == "loopback"):
        raise InputError(f"--bench {bench}: this run was made on {header['bench'].get('name')}")
    with open_stage(stopped.plan, bench, transmit=transmit, calibration=calibration) as stage:
        return carry_out(ResumedRun(stage, stopped), progress)


class ResumedRun(ActiveRun):
    def __init__(self, stage: Stage, stopped: StoppedRun) -> None:
        if stage.failure:
            raise stage.failure
        self._stopped, self._earlier = stopped, stopped.folder.read_status()
        header, plan = stopped.folder.header, stopped.plan
        if header["bench"].get("fading") == "natural":
            # The nodes keep the first survey. The report fits the fading to the slots of every start.
            stage.plan = stage.plan.with_values(scenario=plan.scenario)
        then, now = _settings(plan, header), _settings(stage.plan, json.loads(to_json(stage.facts())))
        if difference := first_difference(now, then):
            raise InputError(
                f"{stopped.folder.path}: cannot go on as it began: {difference} then. "
                "Give the run's own --bench and --calibration"
            )
        super().__init__(stage, stopped.folder.path, stopped.recorder)
        if plan.first_slot == plan.slots:  # only the closing of its files was left
            self.session.end()

    def _open_folder(self, out: Path, facts: dict[str, Any]) -> tuple[RunFolder, SlotWriter]:
        """After a kill between any two of these steps, the folder can still be read and resumed."""
        folder, plan = self._stopped.folder, self._stopped.plan
        if (then := folder.header["phy"].get("name")) != facts["phy"]["name"]:
            raise InputError(f"{out}: was run with {then}, and this release would use {facts['phy']['name']}")
        for name in ("summary.json", "report.html"):  # they would no longer describe the log
            (out / name).unlink(missing_ok=True)
        columns = log_columns(plan.scenario)
        _keep_if_reshaped(folder.log_path, columns)
        writer = rewrite_table(folder.log_path, columns, self._stopped.kept_rows())
        folder.write_status(self._earlier | {"state": "running"})
        sitting = {
            "first_slot": plan.first_slot,
            **provenance(),
            "versions": library_versions() | facts["versions"],
            "status_before": self._earlier,
        }
        changes = {key: getattr(self.stage.plan, key) for key in ("slots", "nonces", "format_2_slots")}
        whole = folder.plan.with_values(**changes)
        if whole.covert_file and folder.header["format"] < FORMAT:  # the keys move out of run.json
            write_keys(out, whole.covert_file)
        header = folder.header | {
            "format": FORMAT,
            "command": without_keys(folder.header.get("command", ()), whole.covert_keys),
            "plan": stored_settings(whole),
            "columns": list(columns),
            "resumed": [*folder.header.get("resumed", ()), sitting],
        }
        if folder.header["format"] < FORMAT and plan.first_slot:
            notice = f"The first {plan.first_slot:,} slots were measured by an earlier release of hor_phy."
            header["notices"] = [*folder.header.get("notices", ()), notice]
        replace_text(out / "run.json", to_json(header))
        return replace(folder, plan=whole, header=header), writer

    def _status(self) -> dict[str, Any]:
        status, earlier = super()._status(), dict(self._earlier)
        # A killed run's status lags behind its log, so its times are scaled to the slots that were kept.
        for key in ("wall_time_s", "air_time_s"):
            if earlier.get(key) and earlier.get("slots"):
                earlier[key] *= self._stopped.plan.first_slot / earlier["slots"]
        return status | joined_status(earlier, status)


def _settings(plan: RunPlan, facts: dict[str, Any]) -> dict[str, Any]:
    return conditions(facts) | {"scenario": plan.scenario.model_dump(mode="json")}


def _keep_if_reshaped(log: Path, columns: tuple[str, ...]) -> None:
    """Back up a log with other columns than these. They may be a user's own, and the rewrite drops them."""
    header = (",".join(columns) + "\n").encode()
    with contextlib.suppress(FileNotFoundError), log.open("rb") as file:
        if not header.startswith(file.read(len(header))):
            copies = (log.with_name(f"slots-before-resume-{number}.csv") for number in itertools.count(1))
            shutil.copyfile(log, next(copy for copy in copies if not copy.exists()))
