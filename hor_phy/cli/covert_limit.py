"""`hor covert-limit`."""

from enum import Enum
from typing import Annotated

import typer

from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, Seed, interruptible_progress, print_json
from hor_phy.wardens import WARDENS

WardenName = Enum("WardenName", {name: name for name in WARDENS.names()}, type=str)  # type: ignore[misc]


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    epsilon: Annotated[float, typer.Option(metavar="E", help="P_E must stay at 1 − E or above.")] = 0.1,
    warden: Annotated[WardenName | None, typer.Option(help="Default: the scenario's `warden`.")] = None,
    trials: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, metavar="N", help="Under each hypothesis. Default: enough for E."),
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find the largest covert_ratio that keeps a warden's P_E at 1 − ε or above."""
    from hor_phy.experiments.covertness import MOST_STEPS, largest_covert_ratio
    from hor_phy.parameters.scenario import load_scenario
    from hor_phy.report.tables import interval, number

    scenario = load_scenario(scenario_file, assignments or (), {"warden": warden.value} if warden else None)
    with interruptible_progress("search", MOST_STEPS, lambda: "") as progress:
        result = largest_covert_ratio(scenario, epsilon, trials, seed, progress)
    if as_json:
        print_json(result)
        return
    check, edge = result["p_e"], "" if result["is_bounded"] else ", where the search ends"
    spread = (
        "" if result["low"] is None else f" (between {number(result['low'])} and {number(result['high'])})"
    )
    print(
        f"Against the {scenario.warden} warden, P_E ≥ {1 - epsilon:g} holds up to "
        f"covert_ratio = {result['covert_ratio']:.3g}{spread}{edge}.\n"
        f"A fresh run there measured P_E = {number(check['measured'])} "
        f"({interval(check['low'], check['high'])})."
    )
