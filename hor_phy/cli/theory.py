"""`hor theory`."""

from dataclasses import asdict

from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, print_json, print_table

_MEANINGS = {
    "top": "outage by the paper's rule",
    "top_receiver": "outage of a real decode-and-forward receiver with an ideal code",
    "top_no_relay": "outage without a relay",
    "top_fs": "the part of top that falls in relayed slots",
    "top_peh": "the part of top that falls in the other slots",
    "q_sd": "share of slots with a weak direct link",
    "p_ready": "share of slots in which the relay has the energy to forward",
}


def command(
    scenario_file: ScenarioFile = None, assignments: Assignments = None, as_json: AsJson = False
) -> None:
    """Predict a scenario's outage and the law of its battery."""
    from hor_phy.scenario import load_scenario
    from hor_phy.theory.outage import predict_outage

    outage = predict_outage(load_scenario(scenario_file, assignments or ()))
    if as_json:
        print_json(asdict(outage))
        return
    rows = []
    for name, meaning in _MEANINGS.items():
        error = f" ± {outage.stderr[name]:.1g}" if name in outage.stderr else ""
        rows.append((name, f"{getattr(outage, name):.4g}{error}", meaning))
    print_table(("figure", "predicted", "meaning"), rows)
    if outage.method == "simulation":
        print("\nNo closed form holds here. These come from a gain-level simulation; ± is a standard error.")
