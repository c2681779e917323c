"""covert.key: the one place in a run folder that holds the covert keys."""

from pathlib import Path
from typing import Literal

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings
from hor_phy.basics.textfiles import read_json, replace_bytes
from hor_phy.parameters.plan import CovertFile

KEY_FILE = "covert.key"
_OWNER_ONLY = 0o600


class _Keys(Settings):
    format: Literal[1] = 1
    key: str
    receiver_key: str


def write_keys(folder: Path, file: CovertFile) -> None:
    keys = _Keys.checked({"key": file.key, "receiver_key": file.receiver_key})
    replace_bytes(folder / KEY_FILE, keys.model_dump_json().encode(), _OWNER_ONLY)


def with_stored_keys(file: CovertFile, folder: Path) -> CovertFile:
    values = read_json(folder / KEY_FILE)
    try:
        keys = _Keys.checked(values)
    except InputError:  # its message could quote a key
        raise InputError(f"{folder / KEY_FILE}: expected `key` and `receiver_key`, as text") from None
    return file.with_keys(keys.key, keys.receiver_key)
