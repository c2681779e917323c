"""A sweep's folder: what fixed it, a journal of the points that are done, and points.csv."""

import csv
import fcntl
import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy import __version__
from hor_phy.errors import InputError, RunError
from hor_phy.experiments.engines import columns
from hor_phy.experiments.experiment import Experiment
from hor_phy.experiments.points import Result, Row
from hor_phy.rectifier import load_rectifier
from hor_phy.textfiles import make_new_folder, read_bytes, read_json, replace_text, to_json

FORMAT = 1
_MAX_HEADER_BYTES = 1 << 24


class SweepFolder(ExitStack):
    """A new folder, or one that holds this very sweep. A context manager, which locks out a second writer."""

    def __init__(self, path: Path, experiment: Experiment) -> None:
        super().__init__()
        self.path, self.experiment = path, experiment
        identity = json.loads(to_json(_identity(experiment)))
        if (path / "sweep.json").is_file():
            _check_same(path / "sweep.json", identity)
        else:
            make_new_folder(path)
            replace_text(
                path / "sweep.json", to_json({"format": FORMAT, **identity, "command": sys.argv[1:]})
            )
        self._journal = self.enter_context((path / "journal.jsonl").open("a+b", buffering=0))
        try:
            fcntl.flock(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"{path}: another sweep is writing there") from None
        self._offsets = np.full(experiment.points, -1)
        self._recover()

    @property
    def points_done(self) -> int:
        return int(np.count_nonzero(self._offsets >= 0))

    def has(self, index: int) -> bool:
        return bool(self._offsets[index] >= 0)

    def add(self, results: Iterable[tuple[int, Result]]) -> None:
        for index, result in results:
            line = json.dumps({"index": index, **vars(result)}).encode() + b"\n"
            offset = self._journal.seek(0, os.SEEK_END)
            try:
                if self._journal.write(line) < len(line):
                    raise OSError(0, "the disk is full")
            except OSError as error:
                raise RunError(f"{self._journal.name}: cannot write: {error.strerror}") from None
            self._offsets[index] = offset

    def results(self) -> Iterator[Result]:
        """In the order of the points, whatever order they were finished in."""
        with (self.path / "journal.jsonl").open("rb") as journal:
            for offset in self._offsets[self._offsets >= 0]:
                journal.seek(offset)
                entry = json.loads(journal.readline())
                yield Result(entry["rows"], entry["trace"], entry["notices"])

    def rows(self) -> Iterator[Row]:
        return (row for result in self.results() for row in result.rows)

    def write_table(self) -> None:
        names, scratch = columns(self.experiment), self.path / ".points.csv.part"
        with scratch.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(names)
            table.writerows([_cell(row.get(name, "")) for name in names] for row in self.rows())
        scratch.replace(self.path / "points.csv")

    def _recover(self) -> None:
        """A line that a kill or a full disk left unfinished is dropped, and its point is done again."""
        offset = 0
        with (self.path / "journal.jsonl").open("rb") as journal:
            for line in journal:
                if not line.endswith(b"\n"):
                    self._journal.truncate(offset)
                    break
                try:
                    entry = json.loads(line)
                    if entry.keys() == {"index", "rows", "trace", "notices"}:
                        self._offsets[entry["index"]] = offset
                except (ValueError, IndexError, AttributeError):
                    pass
                offset += len(line)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else value


def _identity(experiment: Experiment) -> dict[str, Any]:
    """Everything on which the points depend."""
    identity = {"hor_phy": __version__, "experiment": experiment.model_dump(mode="json")}
    if "flowgraph" in experiment.engines and experiment.flowgraph.bench != "loopback":
        from hor_phy.radios.bench import load_bench

        identity["bench"] = load_bench(experiment.flowgraph.bench).to_dict()
    if "flowgraph" in experiment.engines and experiment.flowgraph.calibration:
        content = read_bytes(Path(experiment.flowgraph.calibration), _MAX_HEADER_BYTES)
        identity["calibration_sha256"] = hashlib.sha256(content).hexdigest()
    if names := [str(name) for name in experiment.vary.get("rectifier", ()) if name is not None]:
        identity["rectifiers"] = {name: load_rectifier(Path(name)).model_dump(mode="json") for name in names}
    return identity


def _check_same(file: Path, identity: dict[str, Any]) -> None:
    header = read_json(file, _MAX_HEADER_BYTES)
    version = header.get("format")
    if type(version) is not int or version > FORMAT:
        raise InputError(
            f"{file}: format {version} is not one that this hor_phy reads ({FORMAT}); upgrade it"
        )
    if difference := _first_difference(identity, {key: header.get(key) for key in identity}):
        raise InputError(
            f"{file.parent}: holds another sweep ({difference.removeprefix('.').removeprefix('experiment.')} "
            "differs), and nothing is overwritten; choose another --out"
        )


def _first_difference(new: Any, old: Any) -> str:
    """The dotted path of the first key that differs, or nothing. Order counts: it numbers the points."""
    if not (isinstance(new, dict) and isinstance(old, dict) and list(new) == list(old)):
        return ""
    for key in new:
        if key not in ("title", "description"):
            deeper = _first_difference(new[key], old[key])
            is_table = isinstance(new[key], dict) and isinstance(old[key], dict)
            if deeper or (list(new[key]) != list(old[key]) if is_table else new[key] != old[key]):
                return f".{key}{deeper}"
    return ""
