"""`overwrite=True`: replace a folder of results that this package wrote, and never any other."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import LOCK_FILE, lock_folder, read_json, unlock_folder

_MAX_MARK_BYTES = 1 << 24
_VALIDATION_PLOTS = ("histograms", "errors", "roc")


def _files(*names: str, plots: tuple[str, ...]) -> tuple[str, ...]:
    pictures = (f"plots/{name}.{suffix}" for name in plots for suffix in ("pdf", "png"))
    return (*names, "report.html", "plots", *pictures, LOCK_FILE, ".*.part")


# For each kind of folder: the file that marks it, keys that this file has, and all that it may hold.
_KINDS = (
    (
        "run.json",
        {"format", "scenario", "plan"},
        _files(
            *("run.json", "slots.csv", "status.json", "summary.json", "signals.json", "signals.npz"),
            *("covert.key", "covert_received.bin", "slots-before-resume-*.csv"),
            *("iq", "iq/transmitted.csv", "iq/truth.csv"),
            *(f"iq/{node}.sigmf-*" for node in ("relay", "destination", "covert")),
            plots=(
                "figures",
                "battery",
                "wardens",
                "channel",
                "codeword-errors",
                "signal-*",
                *_VALIDATION_PLOTS,
            ),
        ),
    ),
    (
        "sweep.json",
        {"format", "experiment"},
        _files("sweep.json", "journal.jsonl", "points.csv", plots=("figure",)),
    ),
    (
        "summary.json",
        {"file", "windows", "mean_power_dbfs"},
        _files(
            *("summary.json", "power.csv", "detections.sigmf-*"),
            plots=("power", "spectrum", "stretches", "noise", *_VALIDATION_PLOTS),
        ),
    ),
)


@contextmanager
def replacing(out: Path | str | None, overwrite: bool, *inputs: object) -> Iterator[None]:
    """`out` is empty within this. If nothing is written there, as after bad input, its old files return."""
    folder = Path(out).resolve() if overwrite and out is not None else None
    if folder is None or not folder.is_dir() or _is_empty(folder):
        yield
        return
    _check_is_ours(folder, str(out))
    for needed in (Path.cwd(), *(Path(each) for each in inputs if isinstance(each, str | Path))):
        if folder in (needed.parent.resolve(), *needed.resolve().parents, needed.resolve()):
            raise InputError(f"{out}: is not overwritten, since this call needs {needed}")
    lock_folder(folder)  # refuses a folder that is being written
    unlock_folder(folder)
    aside = Path(tempfile.mkdtemp(prefix=f"{folder.name[:50]}-replaced-", dir=folder.parent))
    for path in list(folder.iterdir()):
        path.rename(aside / path.name)
    try:
        yield
    finally:
        if _is_empty(folder):
            unlock_folder(folder)
            for path in list(aside.iterdir()):
                path.rename(folder / path.name)
        shutil.rmtree(aside)


def _is_empty(folder: Path) -> bool:
    return all(path.name == LOCK_FILE for path in folder.iterdir())


def _check_is_ours(folder: Path, name: str) -> None:
    for mark, keys, patterns in _KINDS:
        if _has_keys(folder / mark, keys):
            for path in sorted(folder.rglob("*")):
                held = path.relative_to(folder).as_posix()
                if not any(fnmatchcase(held, pattern) for pattern in patterns):
                    raise InputError(f"{name}: is not overwritten, since hor_phy did not write its {held}")
            return
    raise InputError(f"{name}: is not overwritten, since it holds no run, sweep or radiometer's result")


def _has_keys(file: Path, keys: set[str]) -> bool:
    with suppress(InputError):
        return keys <= read_json(file, _MAX_MARK_BYTES).keys()
    return False
