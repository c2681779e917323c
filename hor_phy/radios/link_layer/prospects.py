"""What the survey of a natural channel shows to be hopeless, before any slot of the run is sent."""

from hor_phy.basics.units import ratio_to_db
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.link_layer.fitting import Measured
from hor_phy.theory.charging import charging_slots
from hor_phy.theory.fading import direct_share_below

_MOVING_RANGE_DB = 1.0
_FEWEST_WEAK_SHARE = 0.01
_LONGEST_CHARGE_SLOTS = 1000


def hopeless_causes(plan: RunPlan, measured: Measured) -> list[str]:
    """`plan` has the surveyed gains. A link that moved is taken to be Rayleigh, R's best chance."""
    scenario, causes = plan.scenario, []
    direct = _as_surveyed(scenario, measured["destination"].get("sd_range_db", 0.0))
    if not plan.relays_every_slot and direct_share_below(direct, scenario.snr_threshold) < _FEWEST_WEAK_SHARE:
        snr_db = ratio_to_db(
            scenario.source_power_w * scenario.mean_gain("sd") / scenario.destination_noise_w
        )
        causes.append(f"R will hardly ever be asked, since the direct link has an SNR of {snr_db:.0f} dB")
    if plan.has_battery:
        causes += _never_ready(_as_surveyed(scenario, measured["relay"].get("sr_range_db", 0.0)), plan.slots)
    snr = scenario.relay_power_w * scenario.mean_gain("rd") / scenario.destination_noise_w
    if "rd_dbfs" not in measured["destination"]:
        causes.append("D does not hear R at all, so R's transmitter or its antenna may be dead")
    elif snr < scenario.required_snr:
        causes.append(f"R can hardly help, since the R–D link has an SNR of {ratio_to_db(snr):.0f} dB")
    return causes


def _as_surveyed(scenario: Scenario, range_db: float) -> Scenario:
    return scenario.with_values(fading=Scenario().fading) if range_db > _MOVING_RANGE_DB else scenario


def _never_ready(scenario: Scenario, slots: int) -> list[str]:
    cost_j = scenario.relay_power_w * scenario.slot_time_s
    if cost_j > scenario.battery_capacity_j * (1 + 1e-9):
        times = cost_j / scenario.battery_capacity_j
        return [f"R will never be ready, since one relayed slot costs {times:.3g} times its whole battery"]
    needed_share = max(scenario.energy_threshold, cost_j / scenario.battery_capacity_j)
    if needed_share * charging_slots(scenario) <= max(slots, _LONGEST_CHARGE_SLOTS):
        return []
    return [
        f"R will never be ready, since its rectifier gets {scenario.mean_relay_input_dbm:.0f} dBm, and it "
        f"must send {ratio_to_db(1000 * scenario.relay_power_w):.0f} dBm"
    ]
