"""What makes two sweeps the same one."""

import hashlib
import json
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import read_bytes, to_json
from hor_phy.experiments.experiment import ENGINES, Experiment
from hor_phy.experiments.stopping_rules import STOPPING_KEYS
from hor_phy.parameters.rectifier import load_rectifier

_MAX_CALIBRATION_BYTES = 1 << 24
_TRADEOFF_KEY = "link_slots"  # sweep.json has no other sign of which study wrote it
_FREE_KEYS = {"title": True, "description": True} | dict.fromkeys(ENGINES[1:], frozenset(STOPPING_KEYS))


def outside_inputs(experiment: Experiment) -> dict[str, Any]:
    """The files on which the points depend, as sweep.json holds them."""
    inputs: dict[str, Any] = {}
    if "flowgraph" in experiment.engines and experiment.flowgraph.bench != "loopback":
        from hor_phy.radios.bench import load_bench

        inputs["bench"] = load_bench(experiment.flowgraph.bench).to_dict()
    if "flowgraph" in experiment.engines and experiment.flowgraph.calibration:
        content = read_bytes(Path(experiment.flowgraph.calibration), _MAX_CALIBRATION_BYTES)
        inputs["calibration_sha256"] = hashlib.sha256(content).hexdigest()
    if names := [str(name) for name in experiment.vary.get("rectifier", ()) if name is not None]:
        inputs["rectifiers"] = {name: load_rectifier(Path(name)).model_dump(mode="json") for name in names}
    return json.loads(to_json(inputs))


def held_experiment(header: dict[str, Any], file: Path, asked: Experiment) -> Experiment:
    """The experiment of a sweep.json, which may differ from `asked` only in its words and stopping rules.

    It is validated again, so that a key that came after it was written counts at its default.
    """
    kept = header.get("experiment", ())
    if isinstance(kept, dict) and (_TRADEOFF_KEY in kept) != hasattr(asked, _TRADEOFF_KEY):
        raise InputError(f"{file.parent}: a sweep and a trade-off cannot share it; choose another --out")
    held, inputs = type(asked).checked(kept, file), outside_inputs(asked)
    held_inputs = {key: header.get(key) for key in inputs}
    if isinstance(held_inputs.get("bench"), dict):
        from hor_phy.radios.bench import Bench

        held_inputs["bench"] = json.loads(to_json(Bench.checked(header["bench"], file).to_dict()))
    new, old = (each.model_dump(mode="json", exclude=_FREE_KEYS) for each in (asked, held))  # type: ignore[arg-type]
    if difference := _first_difference(new | inputs, old | held_inputs):
        raise InputError(
            f"{file.parent}: holds another sweep ({difference.removeprefix('.')} differs), and nothing is "
            "overwritten; choose another --out"
        )
    return held


def _first_difference(new: Any, old: Any) -> str:
    """The dotted path of the first key that differs, or nothing. Order counts: it numbers the points."""
    if not (isinstance(new, dict) and isinstance(old, dict) and list(new) == list(old)):
        return ""
    for key in new:
        deeper = _first_difference(new[key], old[key])
        is_table = isinstance(new[key], dict) and isinstance(old[key], dict)
        if deeper or (list(new[key]) != list(old[key]) if is_table else new[key] != old[key]):
            return f".{key}{deeper}"
    return ""
