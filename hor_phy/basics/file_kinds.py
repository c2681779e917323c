"""Which of the project's files a path is, so that one in the wrong place is told where it goes."""

import contextlib
import re
import warnings
from collections.abc import Collection, Iterator
from enum import Enum
from pathlib import Path

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import detect_encoding, read_json, read_toml


class Kind(Enum):
    """What it is called, and where it goes."""

    SCENARIO = "a scenario file", "give it as the argument, as in `hor theory {}`"
    BENCH = "a bench file", "give it with --bench, as in `hor run --bench {}`"
    CALIBRATION = "a calibration file", "give it with --calibration"
    EXPERIMENT = "an experiment file", "run it with `hor sweep {}`"
    CURVE = "a rectifier's curve", "give it with --set rectifier={}"
    RECTIFIER_TABLE = "a rectifier's table", "make a curve of it with `hor calibrate rectifier {} --out DIR`"
    CAPTURE = "an IQ capture", "read it with `hor radiometer {}`"
    RUN = "a run folder", "read it with `hor report {}`"
    RUN_PART = "one file of a run folder", "give the folder to `hor report`, `hor resume` or `hor replay`"
    SWEEP = "a sweep's folder", "give it as --out of the same `hor sweep`, which resumes it and reports"
    RESULTS = "a file of results", "no command reads it; see the report beside it"
    FLOWGRAPH = "a flowgraph", "open it with `gnuradio-companion {}`"

    def __init__(self, title: str, advice: str) -> None:
        self.title, self.advice = title, advice


# A file is of the first kind with which it shares a key.
_KEYS = (
    (Kind.RUN_PART, "plan phy slots_done"),
    (Kind.RESULTS, "experiment notices"),
    (Kind.CAPTURE, "global collection"),
    (Kind.CALIBRATION, "receivers transmitters"),
    (Kind.CURVE, "input_dbm"),
    (Kind.EXPERIMENT, "vary engines figure montecarlo flowgraph scenario"),
    (Kind.BENCH, "preset connection radio source relay destination virtual"),
)
_FOLDERS = {"run.json": Kind.RUN, "sweep.json": Kind.SWEEP, "rectifier.json": Kind.CURVE}
_NAMES = {
    **dict.fromkeys(("slots.csv", "status.json"), Kind.RUN_PART),
    **dict.fromkeys(("points.csv", "power.csv", "report.html", "journal.jsonl"), Kind.RESULTS),
}
_CAPTURE_SUFFIX = re.compile(r"\.(sigmf.*|cfile|(c[fisu]|[fs]c)\d+|wav|rf64|sdriq|np[yz]|mat|h5|iq)")
_EFFICIENCY_HEADING = re.compile(r"(?im)^(?=.*dbm)(?=.*(efficiency|\bpce|\beff\b))[^=]*$")


def kind_of(path: Path, scenario_keys: Collection[str]) -> Kind | None:
    if path.is_dir():
        return next((kind for name, kind in _FOLDERS.items() if (path / name).is_file()), None)
    if not path.is_file():
        return None
    suffix = path.suffix.lower()
    if path.name in _NAMES:
        return _NAMES[path.name]
    if suffix == ".grc":
        return Kind.FLOWGRAPH
    if _CAPTURE_SUFFIX.fullmatch(suffix) or path.name.lower().endswith(".iq.tar"):
        return Kind.CAPTURE
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.decode(detect_encoding(head), "replace")
    if suffix in (".csv", ".tsv", ".txt") and any(map(_EFFICIENCY_HEADING.match, text.splitlines())):
        return Kind.RECTIFIER_TABLE
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read = read_json if text.lstrip().startswith("{") else read_toml
        keys = read(path).keys()
    # If most keys are a scenario's, the rest are typos.
    if 2 * len(keys & scenario_keys) > len(keys):
        return Kind.SCENARIO
    return next((kind for kind, marks in _KEYS if keys & marks.split()), None)


def misplaced(path: Path, accepted: tuple[Kind, ...], scenario_keys: Collection[str] = ()) -> str | None:
    """The message for a file that is clearly of another kind."""
    with contextlib.suppress(InputError, OSError):
        if (kind := kind_of(path, scenario_keys)) and kind not in accepted:
            return f"{path}: this is {kind.title}, not {accepted[0].title}; {kind.advice.format(path)}"
    return None


@contextlib.contextmanager
def expecting(path: Path, kind: Kind, scenario_keys: Collection[str] = ()) -> Iterator[None]:
    """If reading fails and the file is of another kind, say that instead."""
    try:
        yield
    except InputError:
        if message := misplaced(path, (kind,), scenario_keys):
            raise InputError(message) from None
        raise
