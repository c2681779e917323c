"""The entry point: the table of commands, and exit statuses."""

import importlib
import io
import sys
import warnings

import typer

from hor_phy.basics.errors import HorError, HorWarning, InputError
from hor_phy.basics.version import VERSION
from hor_phy.cli.arguments import checked
from hor_phy.cli.first_run import first_run_notices
from hor_phy.cli.plot_width import with_plot_width

# Each is the function `command` in the module of that name, with an underscore for a space or hyphen.
COMMANDS = (
    "doctor",
    "keys",
    "theory",
    "threshold",
    "run",
    "resume",
    "report",
    "warden",
    "tradeoff",
    "covert-limit",
    "covert-table",
    "replay",
    "radiometer",
    "sweep",
    "figures",
    "claims",
    "optimise",
    "probe",
    "node",
    "mute",
    "scenario",
    "companion",
    "calibrate bench",
    "calibrate plan",
    "calibrate canceller",
    "calibrate rectifier",
)
DRAWING_COMMANDS = (
    *("run", "resume", "report", "warden", "tradeoff", "replay", "radiometer", "sweep", "figures", "node"),
    *("probe", "calibrate canceller", "calibrate rectifier"),
)


def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """An SDR testbed for the harvest-and-opportunistically-relay (HOR) protocol."""
    if version:
        print(VERSION)
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(invoke_without_command=True)(_options)
    calibrate = typer.Typer(no_args_is_help=True, help="Measure a bench, a canceller or a rectifier.")
    app.add_typer(calibrate, name="calibrate")
    for words in COMMANDS:
        group, _, name = words.rpartition(" ")
        module = importlib.import_module(f"hor_phy.cli.{words.replace(' ', '_').replace('-', '_')}")
        summary = module.command.__doc__.splitlines()[0]  # Typer would truncate it
        command = with_plot_width(module.command) if words in DRAWING_COMMANDS else module.command
        parent = calibrate if group else app
        parent.command(name, short_help=summary)(checked(command))
    return app


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no Greek letters
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", HorWarning)
    try:
        with first_run_notices(sys.argv[1:]):
            build_app()(prog_name="hor")
    except (HorError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
