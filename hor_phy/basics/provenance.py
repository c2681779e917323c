"""When something was made, and by which command."""

import shlex
import sys
from collections.abc import Iterable
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

_INTERACTIVE = ("", "-", "-c", "ipython", "ipykernel_launcher.py")


def provenance() -> dict[str, Any]:
    return {"created": datetime.now(timezone.utc).isoformat(timespec="seconds"), "command": this_command()}


def this_command() -> list[str]:
    """The words to type to run this process again. In a notebook or at a prompt, only `python`."""
    program = Path(sys.argv[0] if sys.argv else "")
    if program.stem == "hor" or program.parts[-2:] == ("hor_phy", "__main__.py"):
        return ["hor", *sys.argv[1:]]
    return ["python"] if program.name in _INTERACTIVE else ["python", *sys.argv]


def command_line(words: Iterable[object]) -> str:
    line = shlex.join(map(str, words)) or "not recorded"
    line = "".join(character if character.isprintable() else "\ufffd" for character in line)
    return "none: called from a notebook or Python's prompt" if line == "python" else line
