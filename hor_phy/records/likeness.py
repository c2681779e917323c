"""Whether two sets of slots were measured alike, so that they may be counted together."""

from typing import Any


def conditions(header: dict[str, Any]) -> dict[str, Any]:
    """What run.json, or a stage's facts, say of the bench. The names of files do not count."""
    return {
        "bench": {key: value for key, value in header["bench"].items() if key != "name"} or None,
        "calibration": {"sha256": record.get("sha256")} if (record := header.get("calibration")) else None,
    }


def first_difference(one: Any, other: Any, key: str = "") -> str:
    """In words, or nothing. A key that only one side has was added by a later release, and is passed over."""
    if isinstance(one, dict) and isinstance(other, dict):
        found = (first_difference(one[name], other[name], f"{key}.{name}") for name in one if name in other)
        return next(filter(None, found), "")
    return "" if one == other else f"{key.lstrip('.')} is {_shown(one)} against {_shown(other)}"


def _shown(value: Any) -> str:
    return "absent" if value is None else "given" if isinstance(value, dict) else repr(value)[:40]
