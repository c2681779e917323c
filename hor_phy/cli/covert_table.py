"""`hor covert-table`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.cli.common import (
    AsJson,
    Assignments,
    PluginFiles,
    Seed,
    interruptible_progress,
)
from hor_phy.cli.study import Study, StudyOut


def command(
    scenario_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file. Default: the paper's, and one where D mostly decodes."
        ),
    ] = None,
    assignments: Assignments = None,
    epsilon: Annotated[
        float, typer.Option(metavar="E", help="Unseen bits keep P_E at 1 − E or above.")
    ] = 0.1,
    trials: Annotated[
        int, typer.Option(min=1, max=1_000_000, metavar="N", help="Under each hypothesis.")
    ] = 2000,
    seed: Seed = 0,
    plugins: PluginFiles = None,
    out: StudyOut = None,
    as_json: AsJson = False,
) -> None:
    """Set every overlay against every warden, with the bound, the outage and the covert bits."""
    from hor_phy.basics.errors import InputError
    from hor_phy.experiments.covert.table import REFERENCE_SCENARIOS, compare_overlays
    from hor_phy.overlays import OVERLAYS
    from hor_phy.records.scenario_file import load_scenario, parse_assignments
    from hor_phy.report.covertness import overlays_table
    from hor_phy.report.tables import watched

    if "overlay" in (changes := parse_assignments(assignments or ())):
        raise InputError("--set overlay: the table has a row for every overlay")
    if scenario_file:
        scenarios = {scenario_file.stem: load_scenario(scenario_file, assignments or ())}
    else:
        scenarios = {
            name: load_scenario(changes=own).with_values(**changes)
            for name, own in REFERENCE_SCENARIOS.items()
        }
    scenarios = {name: scenario.with_loaded_plugins() for name, scenario in scenarios.items()}
    study = Study("Every overlay against every warden", out, next(iter(scenarios.values())), seed)
    with interruptible_progress("rows", len(scenarios) * len(OVERLAYS), lambda: "") as progress:
        rows = compare_overlays(scenarios, epsilon, trials, seed, progress)
    slots = watched(rows[0]["warden_slots"])
    legend = (
        f"Up to `bits a slot`, covert_ratio is {rows[0]['covert_ratio']:g}. Each warden's column is its "
        f"measured P_E on {slots} (1 is blind), ± 95%. The last three are at the largest ratio, up to that "
        f"one, at which the bound is {1 - epsilon:g} or more; unseen bits are over {slots}. Bits passed "
        "their CRC at the covert receiver, at the best covert_spreading. Outages are predicted for a real "
        "receiver."
    )
    summary = {"epsilon": epsilon, "trials": trials, "seed": seed, "rows": rows}
    study.finish(summary, [overlays_table(rows), legend], as_json, naming_columns=2)
