"""The option and the output files of the commands that need radios, and cannot use loopback."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import InputError

RadioBench = Annotated[
    str,
    typer.Option("--bench", metavar="FILE_OR_PRESET", help="A bench file, virtual-pluto or virtual-usrp."),
]


def commented_toml(comments: list[str], values: dict[str, Any]) -> str:
    import tomli_w

    lines = [line for comment in comments for line in textwrap.wrap(comment, 100)]
    return "".join(f"# {line}\n" for line in lines) + tomli_w.dumps(values)


def write_new_file(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists, and nothing is overwritten; choose another --out") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
