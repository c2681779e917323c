"""Which parts of a run on radios were real, and which were added or scaled."""

from typing import Any, TypedDict

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.records.run_folder import RunFolder


class Part(TypedDict):
    kind: str  # real, added or scaled
    db: float | None  # by how much it was raised or scaled
    how: str


def what_is_real(
    folder: RunFolder, status: dict[str, Any], natural: dict[str, Any] | None
) -> dict[str, Part] | None:
    """None on loopback. `natural` is that part of the summary."""
    bench, scenario = folder.header["bench"], folder.plan.scenario
    if not folder.is_on_radios:
        return None
    is_natural = bench.get("fading") == "natural"
    has_relay_radio = "source" in bench and "relay" in bench
    parts = {"fading": _fading(folder, is_natural)}
    for role in ("destination", "relay"):
        level_dbm = getattr(scenario, f"{role}_noise_dbm")
        if is_natural and scenario.noise_floor == "real":
            parts[f"{role}_noise"] = Part(
                kind="real", db=None, how=f"{level_dbm:.1f} dBm, from the radio itself"
            )
        elif role == "relay" and not has_relay_radio:
            parts[f"{role}_noise"] = Part(
                kind="added", db=None, how=f"{level_dbm:.1f} dBm; R's receiver is emulated"
            )
        else:
            radios = status.get("radios", {})
            radio = radios.get(role if role in bench else "relay", {})
            parts[f"{role}_noise"] = _added_noise(
                level_dbm, radio.get("measured", {}).get("real_noise_share_db")
            )
    parts["self_interference"] = _self_interference(folder, is_natural, has_relay_radio, natural)
    parts["harvest"] = _harvest(folder, is_natural)
    return parts


def _fading(folder: RunFolder, is_natural: bool) -> Part:
    bench = folder.header["bench"]
    if is_natural:
        return Part(kind="real", db=None, how=f"the bench's own, over {bench['connection']}s")
    how = f"{folder.plan.scenario.fading} gains, imposed on the bench's still links in each slot"
    return Part(kind="added", db=None, how=how)


def _added_noise(level_dbm: float, real_share_db: float | None) -> Part:
    if real_share_db is None:
        return Part(
            kind="added", db=None, how=f"brought up to {level_dbm:.1f} dBm, from a level not recorded"
        )
    share = db_to_ratio(real_share_db)
    how = f"raised by {abs(real_share_db):.1f} dB to {level_dbm:.1f} dBm, so {100 * share:.2g}% of it is real"
    return Part(kind="added", db=abs(real_share_db), how=how)


def _self_interference(
    folder: RunFolder, is_natural: bool, has_relay_radio: bool, natural: dict[str, Any] | None
) -> Part:
    scenario = folder.plan.scenario
    gain_db = ratio_to_db(max(scenario.si_residual * scenario.mean_gain("rr"), 1e-20))
    asked_db = scenario.digital_cancellation_db
    if not is_natural:
        how = f"a mean of {gain_db:.1f} dB" + (", in place of the real echo" if has_relay_radio else "")
        return Part(kind="added", db=None, how=how + (f", cancelled by {asked_db:g} dB" if asked_db else ""))
    how = f"R's own echo, at {gain_db:.1f} dB"
    if asked_db:
        reached_db = natural["cancellation_db"] if natural else None
        reached = "" if reached_db is None else f" ({reached_db:.1f} dB measured)"
        how += f", cancelled digitally by {asked_db:g} dB{reached}"
    return Part(kind="real", db=None, how=how)


def _harvest(folder: RunFolder, is_natural: bool) -> Part:
    scenario = folder.plan.scenario
    rectifier = (
        "a measured curve" if scenario.rectifier else f"an efficiency of {scenario.harvest_efficiency:g}"
    )
    power = (
        "the power that R received" if is_natural else "the power that R received, at the scenario's level"
    )
    how = f"{power}, through {rectifier}, as an SDR has no rectifier"
    if gain_db := scenario.harvest_gain_db:
        return Part(kind="scaled", db=gain_db, how=f"by {gain_db:+g} dB: {how}")
    return Part(kind="real" if is_natural else "scaled", db=None, how=how)
