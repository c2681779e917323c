"""`hor theory`."""

from hor_phy.basics.tables import Table
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile
from hor_phy.cli.study import Study, StudyOut

_OUTAGES = {
    "top": "transmission outage probability (TOP) by the paper's rule",
    "top_receiver": "TOP of a real decode-and-forward receiver with an ideal code",
    "top_sounded": "the same, where a pilot's estimate chooses each slot's case",
    "top_no_relay": "TOP without a relay",
}
_PARTS = {
    "top_fs": "the part of top that falls in relayed slots",
    "top_peh": "the part of top that falls in the other slots",
    "q_sd": "share of slots with a weak direct link",
    "p_ready": "share of slots in which the relay has the energy to forward",
}


def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    plugins: PluginFiles = None,
    out: StudyOut = None,
    as_json: AsJson = False,
) -> None:
    """Predict a scenario's outage, that of two fair baselines, and the distribution of its battery."""
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.theory.baselines import BASELINES, comparison_sentence, predict_with_baselines

    scenario = load_scenario(scenario_file, assignments or ())
    study = Study("Predicted outage", out, scenario)
    predicted = predict_with_baselines(scenario)
    meanings = _OUTAGES | {name: f"TOP of {rival}" for name, rival in BASELINES.items()} | _PARTS
    rows: list[tuple[str, ...]] = []
    for name, meaning in meanings.items():
        error = f" ± {predicted['stderr'][name]:.1g}" if name in predicted["stderr"] else ""
        rows.append((name, f"{predicted[name]:.4g}{error}", meaning))
    parts: list[str | Table] = [(("metric", "predicted", "meaning"), rows), comparison_sentence(predicted)]
    if predicted["method"] == "simulation":
        parts.append(
            "No closed form holds here. These come from a gain-level simulation; ± is a standard error."
        )
    study.finish(predicted, parts, as_json)
