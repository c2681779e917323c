"""`hor threshold`."""

import math
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import InputError
from hor_phy.basics.tables import Table
from hor_phy.cli.arguments import parse_complex
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile
from hor_phy.cli.study import Study, StudyOut
from hor_phy.parameters.variants import PAPERS_WARDEN


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    h_sd: Annotated[
        str | None, typer.Option(metavar="C", help="The direct link. Default: average over relayed slots.")
    ] = None,
    h_rd_hat: Annotated[
        str | None, typer.Option(metavar="C", help="What the warden knows of h_RD. Default: average over it.")
    ] = None,
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="Samples per decision. Default: warden_samples, else inf.")
    ] = None,
    tau_w: Annotated[float | None, typer.Option(metavar="W", help="Use this threshold, in watts.")] = None,
    waveform: Annotated[str, typer.Option(metavar="gaussian|qpsk", help="The signals.")] = "gaussian",
    plugins: PluginFiles = None,
    out: StudyOut = None,
    as_json: AsJson = False,
) -> None:
    """Predict the radiometer's threshold and errors, beside the paper's.

    The paper's example: hor threshold --h-sd=-0.001-0.0027j --h-rd-hat=0.0261+0.0526j
    """
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.theory.thresholds import predict_threshold

    scenario = load_scenario(scenario_file, assignments or ())
    if tau_w is not None:
        if not 0 < tau_w < math.inf:
            raise InputError(f"--tau-w {tau_w}: should be a power in watts, above 0")
        scenario = scenario.with_values(warden_threshold_w=tau_w)
    study = Study("The radiometer's predicted threshold", out, scenario)
    predicted = predict_threshold(
        scenario,
        h_sd=parse_complex("--h-sd", h_sd),
        h_rd_hat=parse_complex("--h-rd-hat", h_rd_hat),
        samples=None if samples is None else _parse_samples(samples),
        waveform=waveform,
    )
    count = predicted["samples"]
    opening = f"A radiometer with n = {count:,}, {waveform} signals and csi_model = {scenario.csi_model}."
    if averaged := predicted["averaged_over"]:
        opening += f" Averaged over {' and '.join(averaged)}, as they are in relayed slots."
    rows = [
        _row(f"at the {predicted['threshold']} threshold", predicted),
        _row("at the paper's threshold", predicted["at_paper_threshold"]),
        _row("the paper's formula", predicted["paper_formula"]),
    ]
    parts: list[str | Table] = [
        opening,
        (("", "tau_w", "p_fa", "p_md", "p_e"), rows),
        "p_e = 1 is a blind warden. The paper's formula holds only for csi_model = paper and n → ∞.",
    ]
    if scenario.warden_slots > 1:
        parts.append(
            f"This is for one slot: `hor warden` measures P_E on warden_slots = {scenario.warden_slots}."
        )
    if scenario.warden != PAPERS_WARDEN:
        parts.append(f"The {scenario.warden} warden has no prediction here: `hor warden` measures it.")
    study.finish(predicted, parts, as_json)


def _parse_samples(text: str) -> float:
    from hor_phy.theory.thresholds import MAX_SAMPLES

    try:
        count = float(text)
    except ValueError:
        count = math.nan
    if count != math.inf and not (1 <= count <= MAX_SAMPLES and count.is_integer()):
        raise InputError(f"--samples {text}: should be a whole number from 1 to {MAX_SAMPLES:,}, or inf")
    return count if count == math.inf else int(count)


def _row(label: str, errors: dict[str, Any]) -> tuple[str, ...]:
    tau = "per slot" if errors["tau_w"] is None else f"{errors['tau_w']:.6g}"
    return (label, tau, *(f"{errors[key]:.4g}" for key in ("p_fa", "p_md", "p_e")))
