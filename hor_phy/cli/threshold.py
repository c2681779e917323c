"""`hor threshold`."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import InputError
from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, parse_complex, print_json, print_table
from hor_phy.wardens import PAPERS_WARDEN

MAX_SAMPLES = 1_000_000_000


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
    as_json: AsJson = False,
) -> None:
    """Predict the radiometer's threshold and errors, beside the paper's.

    The paper's example: hor threshold --h-sd=-0.001-0.0027j --h-rd-hat=0.0261+0.0526j
    """
    from hor_phy.parameters.scenario import load_scenario
    from hor_phy.theory.detection import Detection, model_over_fading

    scenario = load_scenario(scenario_file, assignments or ())
    if tau_w is not None:
        if not 0 < tau_w < math.inf:
            raise InputError(f"--tau-w {tau_w}: should be a power in watts, above 0")
        scenario = scenario.with_values(warden_threshold_w=tau_w)
    count = (scenario.warden_samples or math.inf) if samples is None else _parse_samples(samples)
    model, weights = model_over_fading(
        scenario,
        count,
        waveform,
        weak_only=True,
        h_sd=None if h_sd is None else parse_complex("--h-sd", h_sd),
        h_rd_hat=None if h_rd_hat is None else parse_complex("--h-rd-hat", h_rd_hat),
    )
    chosen = Detection.at(model.chosen_threshold_w(scenario), model, weights)
    at_papers = Detection.at(model.paper_threshold_w(), model, weights)
    promised = Detection.at(model.paper_threshold_w(), model.as_in_the_paper(), weights)
    rule = (
        "given"
        if scenario.warden_threshold_w
        else "false_alarm_rate"
        if scenario.false_alarm_rate
        else "best"
    )
    averaged = [name for name, text in (("h_sd", h_sd), ("h_rd_hat", h_rd_hat)) if text is None]

    if as_json:
        print_json(
            _figures(chosen)
            | {"threshold": rule, "samples": count, "waveform": waveform, "csi_model": scenario.csi_model}
            | {"averaged_over": averaged}
            | {"at_paper_threshold": _figures(at_papers), "paper_formula": _figures(promised)}
        )
        return
    print(f"A radiometer with n = {count:,}, {waveform} signals and csi_model = {scenario.csi_model}.")
    if averaged:
        print(f"Averaged over {' and '.join(averaged)}, as they are in relayed slots.")
    print()
    print_table(
        ("", "tau_w", "p_fa", "p_md", "p_e"),
        [
            _row(f"at the {rule} threshold", chosen),
            _row("at the paper's threshold", at_papers),
            _row("the paper's formula", promised),
        ],
    )
    print("\np_e = 1 is a blind warden. The paper's formula holds only for csi_model = paper and n → ∞.")
    if scenario.warden != PAPERS_WARDEN:
        print(f"The {scenario.warden} warden has no prediction here: `hor warden` measures it.")


def _parse_samples(text: str) -> float:
    try:
        count = float(text)
    except ValueError:
        count = math.nan
    if count != math.inf and not (1 <= count <= MAX_SAMPLES and count.is_integer()):
        raise InputError(f"--samples {text}: should be a whole number from 1 to {MAX_SAMPLES:,}, or inf")
    return count if count == math.inf else int(count)


def _figures(detection: Any) -> dict[str, Any]:
    return asdict(detection) | {"p_e": detection.p_e}


def _row(label: str, detection: Any) -> list[str]:
    tau = "per slot" if detection.tau_w is None else f"{detection.tau_w:.6g}"
    return [label, tau, *(f"{value:.4g}" for value in (detection.p_fa, detection.p_md, detection.p_e))]
