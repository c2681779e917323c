"""A calibration that was measured after a run, applied to its recording."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import db_to_amplitude, ratio_to_db
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, Bench
from hor_phy.radios.calibrated import calibrate
from hor_phy.records.run_folder import RunFolder


@dataclass(frozen=True)
class Recalibration:
    """`shifts_db` is how much stronger each receiver's samples really were than the run took them to be."""

    shifts_db: dict[str, float] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, folder: RunFolder, path: Path | None) -> "Recalibration":
        if path is None:
            return cls()
        settings = dict(folder.header["bench"])
        if (name := settings.pop("name", None)) == "loopback":
            raise InputError(f"--calibration {path}: {folder.path} ran on loopback, which has no radios")
        before = Bench.checked(settings, folder.path / "run.json")
        if before.fading == "imposed":
            raise InputError(
                f"--calibration {path}: {folder.path} imposed its fading, so its levels shaped what was sent "
                "and the noise that was added, from slot 0 on. Run it again with --calibration"
            )
        reports = folder.read_status().get("radios", {})
        serials = {
            role: {"serial": reports[role]["settings"]["serial"]} for role in before.nodes if role in reports
        }
        applied = calibrate(before.with_values(**serials), path)
        shifts_db = {
            role: applied.bench.nodes[role].rx_offset_db - before.nodes[role].rx_offset_db
            for role in RECEIVERS
        }
        moved = " and ".join(f"the {role}'s by {shift_db:+.2f} dB" for role, shift_db in shifts_db.items())
        notice = (
            f"{path.name} moves the received levels: {moved}. The link gains and the noise move with them; "
            "the transmitted powers stay as the run stated them."
        )
        facts = {"bench": {"name": name, **applied.bench.to_dict()}, "calibration": applied.record}
        return cls(shifts_db, facts, [notice, *applied.notices])

    @property
    def amplitude_gains(self) -> dict[str, float]:
        return {role: db_to_amplitude(shift_db) for role, shift_db in self.shifts_db.items()}

    def applied_to(self, scenario: Scenario) -> Scenario:
        changes = {}
        for role, shift_db in self.shifts_db.items():
            changes[f"{role}_noise_dbm"] = getattr(scenario, f"{role}_noise_dbm") + shift_db
        for link, (_, receiver) in LINK_ENDS.items():
            if receiver in self.shifts_db:
                gain_db = float(ratio_to_db(scenario.mean_gain(link)))
                changes[f"gain_{link}_db"] = max(gain_db + self.shifts_db[receiver], -200.0)
        return scenario.with_values(**changes)
