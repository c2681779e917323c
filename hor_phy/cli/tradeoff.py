"""`hor tradeoff`."""

from typing import Annotated

import typer

from hor_phy.basics.errors import InputError
from hor_phy.cli.common import (
    AsJson,
    Assignments,
    PluginFiles,
    ScenarioFile,
    Seed,
    interruptible_progress,
    print_json,
    print_table,
)
from hor_phy.cli.running import Out


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    ratios: Annotated[
        str, typer.Option(metavar="A,B,C", help="The values of covert_ratio; up to 100.")
    ] = "0,0.01,0.02,0.05,0.1,0.2,0.5,1",
    trials: Annotated[
        int,
        typer.Option(min=1, max=1_000_000, metavar="N", help="The wardens' trials under each hypothesis."),
    ] = 2000,
    slots: Annotated[
        int, typer.Option(metavar="N", help="Slots of the whole link, for the outage.")
    ] = 20_000,
    seed: Seed = 0,
    out: Out = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
) -> None:
    """Plot each warden's P_E, covert throughput and outage against covert_ratio."""
    from hor_phy.basics.textfiles import dated_folder, read_json
    from hor_phy.experiments.covert.tradeoff import measure_tradeoff
    from hor_phy.experiments.sweeps import how_to_resume
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.report.tradeoff import INTERVALS, tradeoff_table, write_tradeoff_report

    try:
        values = sorted({float(text) for text in ratios.split(",")})
    except ValueError:
        raise InputError(f"--ratios {ratios}: expected numbers with commas between them") from None
    scenario = load_scenario(scenario_file, assignments or ()).with_loaded_plugins()
    folder = out or dated_folder("tradeoff")
    with interruptible_progress("ratios", len(values), lambda: how_to_resume(folder)) as progress:
        points, notices = measure_tradeoff(scenario, values, trials, slots, seed, folder, progress)
    report = write_tradeoff_report(points, folder, seed, scenario, notices)
    if as_json:
        print_json(read_json(folder / "summary.json"))
    else:
        print_table(*tradeoff_table(points))
        print(f"\n{INTERVALS}\n\nReport: {report}")
