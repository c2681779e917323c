"""A run folder: what fixed the run, its log, and how far it got."""

import platform
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from importlib import metadata
from pathlib import Path
from typing import Any

from hor_phy import __version__
from hor_phy.errors import InputError
from hor_phy.plan import RunPlan
from hor_phy.records.columns import COLUMNS
from hor_phy.records.slot_log import Rows, read_rows
from hor_phy.textfiles import make_new_folder, read_json, replace_text, to_json

FORMAT = 2


@dataclass(frozen=True)
class RunFolder:
    path: Path
    plan: RunPlan
    header: dict[str, Any]  # all of run.json

    @classmethod
    def create(cls, path: Path, plan: RunPlan, facts: dict[str, Any]) -> "RunFolder":
        """Make the folder and write run.json. `facts` holds the bench, the physical layer and the like."""
        make_new_folder(path)
        settings = plan.model_dump(mode="json")
        header = {
            "format": FORMAT,
            "created": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "command": [Path(sys.argv[0]).name.replace("__main__.py", "hor"), *sys.argv[1:]],
            "seed": settings.pop("seed"),
            "scenario": settings.pop("scenario"),
            "plan": settings,
            **facts,
            "versions": _versions() | facts.get("versions", {}),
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
        for key in ("scenario", "plan", "phy", "bench"):
            if not isinstance(header.get(key), dict):
                raise InputError(f"{file}: `{key}` is missing or damaged")
        settings = header["plan"] | {"scenario": header["scenario"], "seed": header.get("seed")}
        return cls(path, RunPlan.checked(settings, file), header)

    @property
    def log_path(self) -> Path:
        return self.path / "slots.csv"

    def rows(self, names: Iterable[str] = COLUMNS) -> Iterator[Rows]:
        was_killed_at_once = not self.log_path.exists() and not self.read_status()
        return iter(()) if was_killed_at_once else read_rows(self.log_path, names)

    def read_status(self) -> dict[str, Any]:
        file = self.path / "status.json"
        return read_json(file) if file.exists() else {}

    def write_status(self, status: dict[str, Any]) -> None:
        replace_text(self.path / "status.json", to_json(status))


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"hor_phy": __version__, "python": platform.python_version(), **libraries}
