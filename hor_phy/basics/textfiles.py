"""Text files as people save them, and files that are replaced whole or not at all."""

import atexit
import codecs
import contextlib
import itertools
import json
import math
import os
import re
import sys
import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import HorWarning, InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_SETTINGS_BYTES = 1 << 20
MAX_DEPTH = 32  # of tables and lists within each other, and of the parts of a dotted key
_TOO_DEEP = f"nested more deeply than the limit of {MAX_DEPTH} levels"
_TOML_TEXT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|\'\'\'.*?(?:\'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*''',
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]+){{{MAX_DEPTH}}}")
LOCK_FILE = ".lock"
_locks: dict[Path, Any] = {}  # by folder
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # Notepad's "ANSI"; keys and numbers are ASCII in every such code page
    return "utf-8"


def named_path(name: str | Path) -> Path:
    """A path that a setting gives, with ~ expanded."""
    if "\0" in str(name):
        raise InputError(f"{str(name)[:80]!r}: no file can have that name")
    try:
        return Path(name).expanduser()
    except RuntimeError:
        raise InputError(f"{name}: there is no home folder for {Path(name).parts[0]}") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return data


def read_text(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> str:
    """A small text file, whatever its encoding, with every line ending as LF."""
    data = read_bytes(path, max_bytes)
    text = data.decode(detect_encoding(data), errors="replace").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _check_values(value: Any, depth: int = 0) -> None:
    """Refuse what parses, but would break whatever validates or quotes it."""
    if depth > MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 1000:
        raise ValueError("a whole number has over 300 digits")


def _parse_toml(text: str) -> dict[str, Any]:
    # The parser's time grows with the square of a key's parts, so they are counted first.
    if _LONG_KEY.search(_TOML_TEXT.sub("_", text)):
        raise ValueError(f"a dotted key is {_TOO_DEEP}")
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    _check_values(values)
    return values


def parse_toml_value(text: str) -> Any:
    """One value as TOML reads it, or the bare text where it is none."""
    try:
        return _parse_toml(f"value = {text}")["value"]
    except ValueError:
        return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        values = _parse_toml(text)
    except ValueError as error:
        found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        quoted = f": {line[:80]!r}" if line else ""
        hint = ". It has a no-break space; type a plain one" if "\xa0" in line else ""
        raise InputError(f"{path}: not valid TOML: {error}{quoted}{hint}") from None
    if not values:  # a failed save leaves an empty file, which would silently give the defaults
        warnings.warn(f"{path}: holds no keys", HorWarning, stacklevel=2)
    return values


def read_json(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> dict[str, Any]:
    text = read_text(path, max_bytes)
    try:
        _check_values(document := json.loads(text))
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a JSON object")
    return document


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(document: Any) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN and infinity become null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def replace_text(path: Path, text: str) -> None:
    replace_bytes(path, text.encode(errors="replace"))  # a file's name, quoted in it, need not be UTF-8


def replace_bytes(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write the file so that an interruption leaves either the old content or the new."""
    scratch = path.with_name(f".{path.name[:50]}.{os.getpid()}.part")
    try:
        scratch.unlink(missing_ok=True)  # one that a killed process left would keep its own mode
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def dated_folder(name: str) -> Path:
    """Where results go when the user names no folder. It is made at once, so that no one else picks it."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in itertools.count(1):
        path = Path("runs", f"{stem}-{number}" if number > 1 else stem)
        made = [folder for folder in (path.parent, path) if not os.path.lexists(folder)]
        try:
            path.mkdir(parents=True)
        except OSError:
            if os.path.lexists(path):
                continue
            break  # whoever writes there will name the cause
        for folder in made:
            atexit.register(_remove_if_empty, folder.absolute())
        break
    return path


def _remove_if_empty(folder: Path) -> None:
    unlock_folder(folder)
    with contextlib.suppress(OSError):
        folder.rmdir()


def lock_folder(path: Path) -> None:
    """Make the folder if need be, and keep other writers out until `unlock_folder` or this process ends."""
    import filelock  # slow to import

    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path.resolve() / LOCK_FILE, timeout=0, thread_local=False)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{path}: another command is writing there") from None
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder, or write in it: {error.strerror}") from None
    _locks[path.resolve()] = lock


def unlock_folder(path: Path) -> None:
    if lock := _locks.pop(path.resolve(), None):
        with contextlib.suppress(OSError):  # Windows refuses while it is held
            Path(lock.lock_file).unlink()
        lock.release()


@atexit.register
def _unlock_all() -> None:
    for path in list(_locks):
        unlock_folder(path)


def make_new_folder(path: Path) -> None:
    """Make an output folder and lock it. One that holds something, or is being written, is refused."""
    _refuse_if_occupied(path)
    lock_folder(path)
    try:
        _refuse_if_occupied(path)  # another writer may have come and gone meanwhile
    except InputError:
        unlock_folder(path)
        raise


def _refuse_if_occupied(path: Path) -> None:
    try:
        occupied = path.is_dir() and any(each.name != LOCK_FILE for each in path.iterdir())
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None
    if occupied:
        raise InputError(f"{path}: already holds files, and nothing is overwritten; choose another --out")
