"""Every overlay against every warden, with the bound, the outage and the covert rate."""

from collections.abc import Callable, Mapping
from typing import Any

from hor_phy.experiments.covert import capacity
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.wardens import warden_plan

# Changes to the default scenario. In the second, D decodes most relayed slots.
REFERENCE_SCENARIOS: dict[str, dict[str, Any]] = {
    "default": {},
    "decoding": {"distance_sr_m": 2, "distance_rd_m": 3, "si_residual": 0.01},
}
_MOST_RATE_TRIALS = 500


def compare_overlays(
    scenarios: Mapping[str, Scenario], epsilon: float, trials: int, seed: int, progress: Callable[[int], None]
) -> list[dict[str, Any]]:
    """A row for each scenario and overlay. `certified` is at the ratio, no higher, that the bound allows."""
    capacity.check_epsilon(epsilon)
    for scenario in scenarios.values():
        capacity.spreadings(scenario)  # whatever is refused is refused before the first run
    rows, rate_trials = [], min(trials, _MOST_RATE_TRIALS)
    for name, given in scenarios.items():
        for overlay in OVERLAYS:
            scenario = given.with_values(overlay=overlay)
            summary = capacity.summary_of(warden_plan(scenario, trials, seed=seed, waveform="coded"))
            tuned = capacity.tuned_for_c(scenario, seed)
            rate = capacity.bits_per_slot(tuned, rate_trials, seed)
            if (summary["p_e_bound"] or 0) >= 1 - epsilon:
                unseen = capacity.unseen_bits(tuned, rate)
            elif fainter := capacity.certified_scenario(scenario, epsilon, seed):
                unseen = capacity.unseen_bits(fainter, capacity.bits_per_slot(fainter, rate_trials, seed))
            else:
                unseen = None
            rows.append(
                {
                    "scenario": name,
                    "overlay": overlay,
                    "covert_ratio": scenario.covert_ratio,
                    "warden_slots": scenario.warden_slots,
                    "wardens": {
                        warden: {key: figure[key] for key in ("measured", "low", "high")}
                        for warden, figure in summary["wardens"].items()
                    },
                    "p_e_bound": summary["p_e_bound"],
                    **capacity.outage_cost(scenario),
                    "covert_spreading": tuned.covert_spreading,
                    "bits_per_overlay_slot": rate,
                    "certified": unseen,
                }
            )
            progress(len(rows))
    return rows
