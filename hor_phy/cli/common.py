"""Options and output that the commands share."""

import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import RunError
from hor_phy.basics.progress import progress_bar
from hor_phy.basics.tables import as_text
from hor_phy.basics.textfiles import to_json

shown_warnings: dict[str, str] = {}  # this command's, by their plain form

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML). Default: the paper's.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a scenario key; `hor keys` lists them. Repeatable."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Join = Annotated[
    str | None,
    typer.Option(
        metavar="rows|columns", help="Read an array's rows or columns as buffers, one after another."
    ),
]
KeepAllNoise = Annotated[
    bool,
    typer.Option("--keep-all-noise", help="Keep a settling start, bursts and zeros as part of the noise."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, metavar="S", help="Fixes everything random.")]


def _load_plugins(files: list[Path] | None) -> list[Path] | None:
    if files:
        from hor_phy.parameters.plugin_code import load_plugins

        with redirect_stdout(sys.stderr):  # what a plug-in prints must not spoil --json
            load_plugins(files)
    return files


# The files are loaded as the option is parsed, so a command need only list it.
PluginFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        callback=_load_plugins,
        help="Run this file, which registers wardens or fading distributions. Repeatable.",
    ),
]


def print_json(document: Any) -> None:
    print(to_json(document))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(as_text(header, rows))


def print_warning(message: object, *_: object, **__: object) -> None:
    """In the place of `warnings.showwarning`."""
    shown_warnings[_plain(str(message))] = str(message)
    print(f"warning: {message}", file=sys.stderr)


def print_note(notice: str) -> None:
    """Unless this command has given it as a warning."""
    if _plain(notice) not in shown_warnings:
        print(f"note: {notice}", file=sys.stderr)


def _plain(sentence: str) -> str:
    return sentence.lower().removesuffix(".")


@contextmanager
def interruptible_progress(
    label: str, total: float, advice: Callable[[], str]
) -> Iterator[Callable[[float], None]]:
    """A progress bar. While it shows, Ctrl-C and SIGTERM raise a RunError that ends with `advice()`."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar(label, total) as progress, redirect_stdout(sys.stderr):
            yield progress
    except KeyboardInterrupt:
        raise RunError(f"interrupted. {advice()}".strip()) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
