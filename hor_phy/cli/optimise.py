"""`hor optimise`."""

import sys
from typing import Annotated, Any

import typer

from hor_phy.basics.tables import Table
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile, Seed
from hor_phy.cli.study import Study, StudyOut
from hor_phy.parameters.variants import PAPERS_WARDEN


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    figure: Annotated[
        str, typer.Option(metavar="NAME", help="What to minimise: top, top_receiver or slot_error_rate.")
    ] = "top",
    epsilon: Annotated[
        float | None, typer.Option(metavar="E", help="Keep the P_E of --against at 1 − E or more.")
    ] = None,
    against: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"{PAPERS_WARDEN} (predicted), bound (holds for every warden) or best (measured, and slow).",
        ),
    ] = PAPERS_WARDEN,
    trials: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, metavar="N", help="For --against best. Default: enough for E."),
    ] = None,
    seed: Seed = 0,
    plugins: PluginFiles = None,
    out: StudyOut = None,
    as_json: AsJson = False,
) -> None:
    """Find the power_split, energy_threshold and snr_threshold of least predicted outage."""
    from hor_phy.experiments.optimise import optimise, radiometer_of
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.report.covertness import fresh_run_sentence
    from hor_phy.report.tables import watched
    from hor_phy.theory.chain import has_closed_form

    scenario = load_scenario(scenario_file, assignments or ()).with_loaded_plugins()
    study = Study(f"The settings of least {figure}", out, scenario, seed)
    if epsilon is not None or not has_closed_form(scenario):
        print("Searching; this can take a minute.", file=sys.stderr)
    start, best = optimise(scenario, figure, epsilon, against, trials, seed)
    before, after = _figures(start, figure), _figures(best, figure)
    samples = radiometer_of(scenario).samples
    summary = after | {
        "figure": figure,
        "epsilon": epsilon,
        "against": against,
        "best_warden": best.best_warden,
        "method": best.outage.method,
        "start": before,
        "warden_samples": samples,
    }
    digits = dict.fromkeys(after, ".4g") | dict.fromkeys(best.settings, ".6g")
    rows: list[tuple[str, ...]] = [
        (name, format(before[name], form), format(after[name], form))
        for name, form in digits.items()
        if after[name] is not None
    ]
    parts: list[str | Table] = [(("", "as given", f"least {figure}"), rows)]
    if best.p_e is not None:
        parts.append(f"p_e is the radiometer's at n = {samples:,}, averaged over relayed slots.")
    if best.p_e_bound is not None:
        parts.append(
            f"No warden that watches {watched(scenario.warden_slots)} can have a P_E below p_e_bound."
        )
    if fresh := best.best_warden:
        parts.append(f"The best warden there is {fresh['warden']}. {fresh_run_sentence(fresh)}")
    parts.append(" ".join(f"--set {key}={value:.6g}" for key, value in best.settings.items()))
    if best.outage.method == "simulation":
        parts.append(
            "No closed form holds here, so the search compared simulations, each good to about 0.3%."
        )
    study.finish(summary, parts, as_json)


def _figures(candidate: Any, figure: str) -> dict[str, float]:
    outage = candidate.outage
    figures = {"top": outage.top, "top_receiver": outage.top_receiver, "top_no_relay": outage.top_no_relay}
    if figure == "slot_error_rate":
        figures |= {figure: candidate.value, f"{figure}_no_relay": candidate.no_relay}
    return (
        candidate.settings
        | figures
        | {"p_ready": outage.p_ready, "p_e": candidate.p_e, "p_e_bound": candidate.p_e_bound}
    )
