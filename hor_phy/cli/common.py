"""Options and output that the commands share."""

import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import RunError
from hor_phy.basics.textfiles import to_json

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
    """Aligned columns of plain text, so that nothing is cut or read as markup."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar on standard error. Call what it yields with the amount done so far."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(file=sys.stderr), refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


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
