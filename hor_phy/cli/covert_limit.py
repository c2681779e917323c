"""`hor covert-limit`."""

from typing import Annotated

import typer

from hor_phy.cli.common import (
    AsJson,
    Assignments,
    PluginFiles,
    ScenarioFile,
    Seed,
    interruptible_progress,
)
from hor_phy.cli.study import Study, StudyOut


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    epsilon: Annotated[float, typer.Option(metavar="E", help="P_E must stay at 1 − E or above.")] = 0.1,
    warden: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the scenario's `warden`.")
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, metavar="N", help="Under each hypothesis. Default: enough for E."),
    ] = None,
    seed: Seed = 0,
    plugins: PluginFiles = None,
    out: StudyOut = None,
    as_json: AsJson = False,
) -> None:
    """Find the largest covert_ratio that keeps P_E at 1 − ε or above: certified, and as measured."""
    from hor_phy.experiments.covert.limit import MOST_STEPS, largest_covert_ratio
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.report.covertness import limit_sentences

    scenario = load_scenario(scenario_file, assignments or (), {"warden": warden} if warden else None)
    study = Study("The largest covert ratio", out, scenario, seed)
    with interruptible_progress("search", MOST_STEPS, lambda: "") as progress:
        result = largest_covert_ratio(scenario.with_loaded_plugins(), epsilon, trials, seed, progress)
    study.finish(result, limit_sentences(result), as_json)
