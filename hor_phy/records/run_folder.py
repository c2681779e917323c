"""A run folder: what fixed the run, its log, and how far it got."""

import contextlib
import platform
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.basics.provenance import provenance
from hor_phy.basics.textfiles import make_new_folder, read_json, replace_text, to_json
from hor_phy.basics.version import VERSION
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.columns import COLUMNS, log_columns
from hor_phy.records.key_file import with_stored_keys, write_keys
from hor_phy.records.log_reader import read_rows
from hor_phy.records.run_documents import Header, Status
from hor_phy.records.slot_log import Rows

FORMAT = 3
# Later formats list their columns in run.json.
_COLUMNS_OF_FORMAT_1 = list(COLUMNS)[: list(COLUMNS).index("overlay_ratio")]


@dataclass(frozen=True)
class RunFolder:
    path: Path
    plan: RunPlan
    header: dict[str, Any]  # all of run.json

    @classmethod
    def create(cls, path: Path, plan: RunPlan, facts: dict[str, Any]) -> "RunFolder":
        """Make the folder and write run.json. `facts` holds the bench, the physical layer and the like."""
        make_new_folder(path)
        if plan.covert_file and "replay" not in facts:  # a replay takes the keys from its recording
            write_keys(path, plan.covert_file)
        header = {
            "format": FORMAT,
            **provenance(plan.covert_keys),
            "seed": plan.seed,
            "scenario": plan.scenario.model_dump(mode="json"),
            "plan": stored_settings(plan),
            **facts,
            "columns": list(log_columns(plan.scenario)),
            "versions": library_versions() | facts.get("versions", {}),
        }
        replace_text(path / "run.json", to_json(header))
        return cls(path, plan, header)

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        file = path / "run.json"
        if not file.is_file():
            raise InputError(
                f"{path}: not a run folder: " + ("it has no run.json" if path.exists() else "not found")
            )
        header = read_json(file)
        version = header.get("format")
        if type(version) is not int or version < 1:
            raise InputError(f"{file}: `format` is missing or not a whole number")
        if version > FORMAT:
            raise InputError(
                f"{file}: format {version} is newer than this hor_phy reads ({FORMAT}); upgrade it"
            )
        Header.check(header, file)
        settings = header["plan"] | {"scenario": header["scenario"], "seed": header.get("seed")}
        plan = RunPlan.checked(settings, file)
        if version < 3:
            plan = _from_format_2(plan)
        elif plan.covert_file:
            with contextlib.suppress(InputError):  # a report needs no key, and `require_keys` gives the cause
                plan = plan.with_values(covert_file=with_stored_keys(plan.covert_file, path))
        return cls(path, plan, header)

    @property
    def lacks_keys(self) -> bool:
        return None in self.plan.covert_keys

    def require_keys(self, purpose: str) -> None:
        if self.plan.covert_file and self.lacks_keys:
            try:
                with_stored_keys(self.plan.covert_file, self.path)
            except InputError as error:
                raise InputError(f"{error}. {purpose} needs the run's covert key") from None
            raise InputError(f"{self.path / 'run.json'}: has lost its covert key. {purpose} needs it")

    @property
    def runs(self) -> tuple["RunFolder", ...]:
        """The runs whose slots `rows` gives. A pool has several."""
        return (self,)

    @property
    def is_on_radios(self) -> bool:
        return "connection" in self.header["bench"]

    @property
    def log_path(self) -> Path:
        return self.path / "slots.csv"

    def rows(self, names: Iterable[str] | None = None) -> Iterator[Rows]:
        if not self.log_path.exists() and not self.read_status():  # it was killed at once
            return
        names = list(log_columns(self.plan.scenario) if names is None else names)
        for rows in self.table(self.log_path, {*names, "slot", "case", "invalid"}, self.plan.relayed_only):
            self._check_cells(rows)
            yield {name: rows[name] for name in names}

    def table(self, file: Path, names: Iterable[str], has_gaps: bool) -> Iterator[Rows]:
        """The log, or a table in iq/. A column may be absent only if this run never had it."""
        optional = COLUMNS.keys() - set(self.header.get("columns", _COLUMNS_OF_FORMAT_1))
        if self.header["format"] == 1 and file != self.log_path:
            optional.add("relay_tx_dbm")
        is_finished = self.read_status().get("state") == "finished"
        for rows in read_rows(file, names, optional=optional, has_gaps=has_gaps, is_finished=is_finished):
            if (last := rows["slot"][-1]) >= self.plan.slots:
                raise InputError(f"{file}: has slot {last:.0f}, but run.json plans only {self.plan.slots:,}")
            if len(empty := rows["slot"][np.isnan(rows["case"])]):
                raise InputError(f"{file}: case is empty in slot {empty[0]:.0f}")
            yield rows

    def _check_cells(self, rows: Rows) -> None:
        """An emptied cell would count as a slot without error, alarm or outage."""
        valid = ~(rows["invalid"] > 0)
        relayed, is_coded = valid & (rows["case"] == Kind.RELAYED), self.plan.waveform == "coded"
        has_battery = valid & self.plan.has_battery
        needed = {
            "snr_sd_db": valid,
            **dict.fromkeys(("t_w", "decision", "pilot_decision"), relayed),
            **dict.fromkeys(("sinr_relay_db", "sinr_rd_db", "floor_rise_db"), relayed & is_coded),
            "slot_error": valid & is_coded,
            **dict.fromkeys(rows.keys() - COLUMNS.keys(), relayed),  # the plug-ins'
            **dict.fromkeys(("relay_ready", "battery_j"), has_battery),
            "battery_level": has_battery & (not self.plan.scenario.continuous_battery),
        }
        for name in sorted(needed.keys() & rows.keys()):
            if len(empty := rows["slot"][needed[name] & np.isnan(rows[name])]):
                raise InputError(f"{self.log_path}: {name} is empty in slot {empty[0]:.0f}, which needs it")

    def phy_number(self, key: str) -> float:
        if not (value := self.header["phy"].get(key)):
            raise InputError(f"{self.path / 'run.json'}: phy.{key} is missing or not a positive number")
        return value

    def read_status(self) -> dict[str, Any]:
        file = self.path / "status.json"
        if not file.exists():
            return {}
        Status.check(status := read_json(file), file)
        return status

    def write_status(self, status: dict[str, Any]) -> None:
        replace_text(self.path / "status.json", to_json(status))


def stored_settings(plan: RunPlan) -> dict[str, Any]:
    """The `plan` of run.json."""
    left_out = {"seed", "scenario", "first_slot", "first_charge", "first_time_s"}
    ends = {"planned_ends": list(plan.every_end)} if plan.balances_hypotheses else {}
    return plan.model_dump(mode="json", exclude=left_out) | ends


def _from_format_2(plan: RunPlan) -> RunPlan:
    """Or from format 1. Both had the keys in run.json."""
    if (file := plan.covert_file) and file.key is not None and file.receiver_key is not None:
        plan = plan.with_values(covert_file=file.with_keys(file.key, file.receiver_key))
    return plan.with_values(format_2_slots=plan.slots, planned_ends=(plan.slots,))


def joined_status(*statuses: dict[str, Any]) -> dict[str, Any]:
    """What adds up over the sittings of a resumed run, or the runs of a pool."""
    joined: dict[str, Any] = {}
    for status in statuses:
        for key in ("wall_time_s", "air_time_s", "harmless_packets"):
            if key in status:
                joined[key] = joined.get(key, 0) + status[key]
        if "spoilt_attempts" in status:
            joined.setdefault("spoilt_attempts", Counter()).update(status["spoilt_attempts"])
        if notices := status.get("notices"):
            joined["notices"] = list(dict.fromkeys([*joined.get("notices", ()), *notices]))
    return joined


def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"hor_phy": VERSION, "python": platform.python_version(), **libraries}
