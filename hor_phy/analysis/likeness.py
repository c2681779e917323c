"""Whether two sets of slots were measured alike, so that they may be counted together."""

from typing import Any

from hor_phy.radios.bench import ROLES, VIRTUAL_ADDRESS, Bench


def conditions(header: dict[str, Any]) -> dict[str, Any]:
    """What run.json, or a stage's facts, say of the bench. The names of files do not count."""
    stated = {key: value for key, value in header["bench"].items() if key != "name"}
    bench = Bench.checked(stated, "the run's bench").model_dump(mode="json") if stated else {}
    for radio in filter(None, map(bench.get, ROLES)):
        del radio["timeout_s"]
        # A radio that is plugged in again may get another address.
        radio["address"] = "virtual" if radio["address"] == VIRTUAL_ADDRESS else "real"
    return {
        "the link": "on radios" if bench else "on loopback",
        "the flowgraph": "changed" if header.get("changed_connections") else "unchanged",
        "calibration": {"sha256": record.get("sha256")} if (record := header.get("calibration")) else None,
        "bench": bench,
    }


def first_difference(one: Any, other: Any, key: str = "") -> str:
    """In words, or nothing."""
    if key.endswith(".plugins") and not isinstance(one, dict):
        one, other = (
            {f"{each['kind']}.{each['name']}": each for each in held or ()} for held in (one, other)
        )
    if isinstance(one, dict) and isinstance(other, dict):
        found = (first_difference(one.get(name), other.get(name), f"{key}.{name}") for name in one | other)
        return next(filter(None, found), "")
    if key.endswith(".content_base64") and one != other:
        return "their covert files differ"
    return "" if one == other else f"{key.lstrip('.')} is {_shown(one)} against {_shown(other)}"


def _shown(value: Any) -> str:
    return "absent" if value is None else "given" if isinstance(value, dict) else repr(value)[:40]
