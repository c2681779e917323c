"""What a user must know of the harvest: an input outside the rectifier's range, and a scaled one."""

import warnings

from hor_phy.basics.errors import HorWarning
from hor_phy.basics.units import db_to_ratio
from hor_phy.fading import distribution_of
from hor_phy.parameters.scenario import Scenario


def relay_input_share_below(scenario: Scenario, level_dbm: float) -> float:
    """Of the slots in which R only harvests, the share in which its input is below this level."""
    over_mean = db_to_ratio(min(level_dbm - scenario.mean_relay_input_dbm, 200))
    return distribution_of(scenario).law(scenario, 1.0).below(over_mean)


def rectifier_notice(scenario: Scenario) -> str | None:
    """What to tell the user if R's input lies mostly below its rectifier's turn-on, or above its curve."""
    if (rectifier := scenario.rectifier) is None:
        return None
    turn_on_dbm, highest_dbm = rectifier.turn_on_dbm, rectifier.input_dbm[-1]
    if (share := relay_input_share_below(scenario, turn_on_dbm)) > 0.5:
        where = f"below the rectifier's turn-on level of {turn_on_dbm:.1f} dBm"
        result = "it harvests next to nothing. Raise source_power_dbm, or the gain from S to R"
    elif (share := 1 - relay_input_share_below(scenario, highest_dbm)) > 0.5:
        where = f"above the highest measured level of {highest_dbm:.1f} dBm"
        result = "the output is taken to stay at its last measured value"
    else:
        return None
    return (
        f"The relay's input (mean {scenario.mean_relay_input_dbm:.1f} dBm) is {where} "
        f"in {share:.0%} of slots, where {result}."
    )


def harvest_gain_notice(scenario: Scenario) -> str | None:
    """Every result that rests on a G above 1 says so."""
    if scenario.harvest_gain_db <= 0:
        return None
    return (
        f"R's harvest from S is scaled up by {scenario.harvest_gain_db:g} dB (harvest_gain_db), as by a "
        "larger collecting antenna. Its readiness, and so the outage, rest on that."
    )


def warn_of_harvest(scenario: Scenario) -> None:
    for notice in filter(None, (rectifier_notice(scenario), harvest_gain_notice(scenario))):
        # A run works these out anew, for the gains that it really had.
        warnings.warn(HorWarning(notice, is_kept=False), stacklevel=2)
