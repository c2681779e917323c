"""The finished steps of a calibration, kept beside its file so that an interrupted one resumes."""

import json
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import read_json, replace_text

PROGRESS_FORMAT = 1
RESUME_WITHIN = timedelta(hours=24)


def progress_path(out: Path) -> Path:
    return out.with_name(f"{out.name}.progress")


def now() -> datetime:
    return datetime.now(timezone.utc).replace(microsecond=0)


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=lambda model: model.model_dump(mode="json")))


class Progress:
    """Steps are taken up again only for the same `subject`: the bench, the radios and the reference."""

    def __init__(
        self, out: Path, subject: dict[str, Any], restart: bool, tell: Callable[[str], None]
    ) -> None:
        self._path, self._tell = progress_path(out), tell
        self._state: dict[str, Any] = {
            "format": PROGRESS_FORMAT,
            "started": now().isoformat(),
            "subject": _as_json(subject),
            "steps": {},
        }
        if self._path.exists() and not restart:
            self._resume()
        try:
            self._save()  # so that a folder that cannot be written shows before any measuring
        except OSError as error:
            raise InputError(f"{self._path}: cannot write it: {error.strerror}") from None

    def _resume(self) -> None:
        try:
            found = read_json(self._path)
            if found["format"] != PROGRESS_FORMAT or not isinstance(found["steps"], dict):
                raise ValueError
            is_old = now() - datetime.fromisoformat(found["started"]) > RESUME_WITHIN
            changed = [key for key, value in self._state["subject"].items() if found["subject"][key] != value]
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{self._path}: not progress that this version can resume; add --restart"
            ) from None
        if not found["steps"]:
            return
        if changed or is_old:
            cause = f"differs in its {' and '.join(changed)}" if changed else "is more than a day old"
            raise InputError(
                f"{self._path}: the unfinished calibration here {cause}; add --restart to drop it"
            )
        self._state = found

    def _save(self) -> None:
        replace_text(self._path, json.dumps(self._state, indent=1))

    def step(self, name: str, measure: Callable[[], Any]) -> Any:
        """The step's result as plain JSON values, measured now unless it was before."""
        steps = self._state["steps"]
        self._tell(f"{name}{': done before' if name in steps else ''}")
        if name not in steps:
            steps[name] = _as_json(measure())
            self._save()
        return steps[name]

    def finish(self) -> None:
        self._path.unlink(missing_ok=True)
