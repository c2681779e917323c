"""The option `--single-column`, of every command that draws."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

_OPTION = typer.Option(False, "--single-column", help="Draw the plots 3.5 inches wide, for a paper's column.")


def with_plot_width(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def drawing_command(single_column: bool, **arguments: Any) -> None:
        if not single_column:
            return command(**arguments)
        from hor_phy.report import style  # Matplotlib is slow to import

        with style.single_column():
            return command(**arguments)

    own = inspect.signature(command)
    option = inspect.Parameter(
        "single_column", inspect.Parameter.KEYWORD_ONLY, default=_OPTION, annotation=bool
    )
    drawing_command.__signature__ = own.replace(parameters=[*own.parameters.values(), option])  # type: ignore[attr-defined]
    return drawing_command
