"""The entry point: the table of commands, and exit statuses."""

import importlib
import io
import sys
import warnings
from typing import Any

import typer
from typer.core import TyperGroup

from hor_phy.basics.errors import HorError, HorWarning, InputError
from hor_phy.basics.python_words import wording_settled
from hor_phy.basics.version import VERSION
from hor_phy.cli.arguments import checked
from hor_phy.cli.common import print_warning, shown_warnings
from hor_phy.cli.first_run import first_run_notices
from hor_phy.cli.plot_width import with_plot_width

# By task: the first command to try, and when to use each. Each is the function `command` in the module of
# that name, with an underscore for a space or hyphen.
TASKS = {
    "Get started (try: hor examples)": {
        "examples": "List the example files, or copy one.",
        "doctor": "See what is installed, and how to fix what is not.",
        "keys": "List the scenario's keys, for --set and --vary.",
        "companion": "Add the HOR blocks to GNU Radio Companion.",
    },
    "Run the link (try: hor run --slots 5000)": {
        "run": "Measure outage and detection, beside theory.",
        "theory": "Predict the outage alone, at once.",
        "resume": "Carry on a run that stopped, or extend it.",
        "report": "Rebuild a run's report, or pool several runs.",
        "replay": "Feed a recorded run to the nodes again.",
    },
    "Check a detector (try: hor warden --trials 500)": {
        "threshold": "No samples: predict the radiometer's best threshold.",
        "warden": "The testbed's samples: measure each warden's error.",
        "radiometer": "Your own IQ file: set a threshold, and detect.",
    },
    "Study covertness (try: hor covert-limit)": {
        "covert-limit": "How loud may one overlay be, and stay covert?",
        "tradeoff": "What does one overlay gain and cost as it gets louder?",
        "covert-table": "Which overlay hides best, at one power?",
    },
    "Make figures (try: hor sweep --vary power_split=0.1:0.9:9)": {
        "sweep": "Vary keys: predicted curves, with measured points.",
        "figures": "Rebuild the paper's figures 2 to 12.",
        "claims": "Test the paper's claims against the model.",
        "optimise": "Find the relay's settings of least outage.",
    },
    "Use radios (try: hor probe --bench virtual-pluto)": {
        "probe": "Check each radio. Do this first.",
        "calibrate bench": "Measure a bench's levels, links and latency.",
        "calibrate plan": "Find the gains and attenuators for a scenario.",
        "calibrate canceller": "Score the self-interference canceller on captures.",
        "calibrate rectifier": "Turn a rectifier's measurements into a curve.",
        "scenario": "Write the scenario that suits a measured bench.",
        "node": "Run one node of a bench on this computer.",
        "mute": "Silence every transmitter, as after a crash.",
    },
}
COMMANDS = {words: use for uses in TASKS.values() for words, use in uses.items()}
DRAWING_COMMANDS = (
    *("run", "resume", "report", "warden", "tradeoff", "replay", "radiometer", "sweep", "figures", "node"),
    *("probe", "calibrate canceller", "calibrate rectifier"),
)


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for task, uses in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(words.ljust(width), use) for words, use in uses.items()])


def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """An SDR testbed for the harvest-and-opportunistically-relay (HOR) protocol."""
    if version:
        print(VERSION)
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_ByTask,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(invoke_without_command=True)(_options)
    calibrate = typer.Typer(no_args_is_help=True, help="Measure a bench, a canceller or a rectifier.")
    app.add_typer(calibrate, name="calibrate")
    for words, use in COMMANDS.items():
        group, _, name = words.rpartition(" ")
        module = importlib.import_module(f"hor_phy.cli.{words.replace(' ', '_').replace('-', '_')}")
        command = with_plot_width(module.command) if words in DRAWING_COMMANDS else module.command
        parent = calibrate if group else app
        parent.command(name, short_help=use)(checked(command))
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal has no Greek letters
    shown_warnings.clear()
    warnings.showwarning = print_warning
    warnings.simplefilter("default", HorWarning)
    try:
        with wording_settled(), first_run_notices(sys.argv[1:]):
            build_app()(prog_name="hor")
    except (HorError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
