"""The wardens at D, one file each. All judge the same relayed slots."""

from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.registry import Registry
from hor_phy.parameters.plan import MAX_SLOTS, CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.wardens._plugin import plugin_warden
from hor_phy.wardens.base import Warden

WARDENS: Registry[type[Warden]] = Registry(__name__)


def wardens_of(scenario: Scenario) -> dict[str, type[Warden]]:
    """All that watch a run of this scenario, by name."""
    own = {plugin.name: plugin_warden(plugin) for plugin in scenario.plugins if plugin.kind == "warden"}
    return dict(WARDENS) | own


def chosen_warden(plan: RunPlan) -> Warden:
    """The one whose errors are the run's `p_e`."""
    return wardens_of(plan.scenario)[plan.scenario.warden](plan)


def check_waveform(plan: RunPlan) -> None:
    name = plan.scenario.warden
    if plan.waveform != "coded" and chosen_warden(plan).needs_code:
        raise InputError(f"warden = {name!r} decodes what it subtracts, so it needs --waveform coded")


def warden_plan(
    scenario: Scenario,
    trials: int,
    *,
    seed: int = 0,
    waveform: str | None = None,
    samples: int | None = None,
    h_sd: complex | None = None,
    h_rd_hat: complex | None = None,
    covert_file: CovertFile | None = None,
) -> RunPlan:
    """A run of relayed slots only: `trials` decisions under each hypothesis, of `warden_slots` each."""
    needs_code = covert_file is not None or wardens_of(scenario)[scenario.warden].needs_code
    settings: dict[str, Any] = {"waveform": waveform or ("coded" if needs_code else "gaussian")}
    samples = samples or scenario.warden_samples
    if samples and settings["waveform"] != "coded":
        settings["trial_samples"] = samples
    for name, gain in (("h_sd", h_sd), ("h_rd_hat", h_rd_hat)):
        settings[name] = None if gain is None else (gain.real, gain.imag)
    if (slots := 2 * trials * scenario.warden_slots) > MAX_SLOTS:
        raise InputError(
            f"{trials:,} trials of warden_slots = {scenario.warden_slots:,} under each hypothesis take "
            f"{slots:,} slots, and a run has {MAX_SLOTS:,} at most"
        )
    settings |= {"kind": "warden", "slots": slots, "seed": seed, "covert_file": covert_file}
    plan = RunPlan.checked(settings | {"scenario": scenario.with_values(warden_samples=samples)})
    check_waveform(plan)
    return plan
