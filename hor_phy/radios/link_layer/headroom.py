"""How much real noise and distortion a slot with imposed fading can bear, and still be the scenario's."""

import math
from typing import NamedTuple

from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.link_layer.levels import Levels

DESTINATION_NOISE_FACTOR = 1.02  # by which the real noise may exceed the scenario's
_RELAY_EXCESS_SHARE = 0.05  # of what the decoder, or the rectifier, is meant to be given
_MOST_REPLACED_SHARE = 0.8  # of the self-interference, since the real noise is known only to about 10%
_MISSING_HARVEST_SHARE = 0.01


class Headroom(NamedTuple):
    spare_w: float  # how much more real noise R could bear; negative if it has too much
    loop_gain: complex  # with which R's own signal is added to what it hears


def relay_headroom(
    scenario: Scenario, levels: Levels, kind: Kind, real_w: float, decodes: bool = True
) -> Headroom:
    """Real noise beyond the scenario's replaces an equal power of self-interference at the decoder."""
    own_w = abs(levels.gain("rr")) ** 2 * scenario.relay_power_w if kind == Kind.RELAYED else 0.0
    loop = math.sqrt(scenario.si_residual) * levels.gain("rr")
    rectifier_w = scenario.si_residual * own_w + scenario.collected_power_w * abs(levels.gain("sr")) ** 2
    noise_w = scenario.relay_noise_w
    excess_w = max(real_w - noise_w, 0.0)
    if kind != Kind.RELAYED or not decodes:  # only the whole power must be right
        # The harvest gain scales the excess too, since R cannot tell it from S's signal.
        return Headroom(
            _RELAY_EXCESS_SHARE * (noise_w + rectifier_w / scenario.harvest_gain) - excess_w, loop
        )
    decoder_w = scenario.decoder_si_residual * own_w
    # What a digital canceller would have taken off goes missing at the rectifier too.
    missing_w = scenario.si_residual * own_w - decoder_w
    most_share = min(_MOST_REPLACED_SHARE, _MISSING_HARVEST_SHARE * rectifier_w / max(missing_w, 1e-300))
    share = min(excess_w / max(decoder_w, 1e-300), most_share)
    bearable_w = most_share * decoder_w + _RELAY_EXCESS_SHARE * (noise_w + decoder_w)
    return Headroom(bearable_w - excess_w, loop * math.sqrt(1 - share))
