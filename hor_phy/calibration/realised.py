"""The scenario that a measured bench realises by itself, with no fading imposed."""

from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, ROLES, Bench
from hor_phy.radios.calibrated import CalibratedBench
from hor_phy.radios.link_layer import fitting


def check_measured(bench: Bench, links: list[str]) -> None:
    missing = [f"links.{link}_db" for link in links if bench.link_gain_db(link) is None]
    receivers = {role: node for role, node in bench.nodes.items() if role in RECEIVERS}
    missing += [f"{role}.noise_dbfs" for role, node in receivers.items() if node.noise_dbfs is None]
    if missing:
        raise InputError(
            f"the bench does not state {', '.join(missing)}; give --calibration from `hor calibrate bench`"
        )


def source_notices(applied: CalibratedBench) -> list[str]:
    if applied.record is None:
        return ["No calibration was given, so every level is as the bench states it, or nominal."]
    return applied.notices


def realised_scenario(bench: Bench, base: Scenario) -> tuple[Scenario, list[str]]:
    """`base` with the bench's gains, noise and delay, as a run with natural fading would have them."""
    if missing := [role for role in ROLES if role not in bench.nodes]:
        raise InputError(f"a scenario has three nodes, and this bench has no [{missing[0]}]")
    check_measured(bench, ["sd", "sr", "rd"])
    natural = bench.with_values(fading="natural")
    measured: dict[str, Any] = {role: {"noise_dbfs": bench.nodes[role].noise_dbfs} for role in RECEIVERS}
    for link, ends in LINK_ENDS.items():
        measured[ends.receiver][f"{link}_dbfs"] = bench.digital_gain_db(link)
    plan, notices = fitting.fit_plan(RunPlan(scenario=base, slots=1), natural)
    plan, _ = fitting.with_measured_channel(plan, natural, measured)
    if bench.links.rr_db is None:
        notices.append("The bench states no links.rr_db, so R is taken not to hear itself.")
    if bench.fading == "imposed":
        notices.append(
            'This is the bench by itself, with fading = "natural". As it imposes fading, its runs realise '
            "the scenario that they are given; `hor calibrate plan` says whether that is in range."
        )
    return plan.scenario, notices


def keys_that_differ(scenario: Scenario) -> dict[str, Any]:
    """What a scenario file must say to give this scenario."""
    defaults, values = Scenario().model_dump(), scenario.model_dump(exclude_none=True)
    return {key: value for key, value in values.items() if value != defaults[key]}
