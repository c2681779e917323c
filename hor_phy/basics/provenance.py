"""When something was made, and by which command."""

import shlex
import sys
from collections.abc import Collection, Iterable
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

_INTERACTIVE = ("", "-", "-c", "ipython", "ipykernel_launcher.py")
_KEY_FLAGS = ("--covert-key", "--receiver-key")
_HIDDEN = "HIDDEN"


def provenance(keys: Collection[str | None] = ()) -> dict[str, Any]:
    created = datetime.now(timezone.utc).isoformat(timespec="seconds")
    return {"created": created, "command": without_keys(this_command(), keys)}


def without_keys(words: Iterable[object], keys: Collection[str | None] = ()) -> list[str]:
    """A command with its covert keys hidden. A user's own program may take `keys` under any flag."""
    given = [str(word) for word in words]
    keys = () if given[:1] == ["hor"] else keys
    shown = []
    for before, word in zip(["", *given], given, strict=False):
        flag, has_value, value = word.partition("=")
        if before in _KEY_FLAGS or word in keys:
            shown.append(_HIDDEN)
        elif has_value and (flag in _KEY_FLAGS or value in keys):
            shown.append(f"{flag}={_HIDDEN}")
        else:
            shown.append(word)
    return shown


def this_command() -> list[str]:
    """The words to type to run this process again. In a notebook or at a prompt, only `python`."""
    program = Path(sys.argv[0] if sys.argv else "")
    if program.stem == "hor" or program.parts[-2:] == ("hor_phy", "__main__.py"):
        return ["hor", *sys.argv[1:]]
    return ["python"] if program.name in _INTERACTIVE else ["python", *sys.argv]


def command_line(words: Iterable[object]) -> str:
    line = shlex.join(without_keys(words)) or "not recorded"
    line = "".join(character if character.isprintable() else "\ufffd" for character in line)
    return "none: called from a notebook or Python's prompt" if line == "python" else line
