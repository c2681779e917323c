"""What `top` and `top_receiver` come to on the nodes' estimates, where their predictions use the true SINRs.

The errors cancel while the outage is smooth in the SINRs. They do not where it is steep, or where an SINR
has a ceiling at x that its estimate can pass.
"""

import math

import numpy as np

from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.coded_slots import CodedSlots
from hor_phy.theory.outage import Outage
from hor_phy.theory.sounding import Predicted, direct_snrs, drawn_evenly, sounded_readiness, surely_strong_snr

_SLOTS = 1 << 17


def outage_as_estimated(scenario: Scenario, curve: CodeCurve, outage: Outage) -> dict[str, Predicted]:
    """`outage` is the ideal prediction. Only the difference from it is simulated, on the same gains."""
    x, threshold = scenario.required_snr, scenario.snr_threshold
    limit = surely_strong_snr(max(x, threshold), scenario.pilot_symbols)
    nodes, weights = direct_snrs(scenario, limit, (x, threshold))
    ready = sounded_readiness(scenario)
    found = {"p_ready": ready}
    if not (at_risk := float(weights.sum())):
        return found
    random = np.random.default_rng(0)
    slots = CodedSlots(scenario, curve, drawn_evenly(nodes, weights, _SLOTS, random), random)
    true, estimated = slots.relayed_sinrs(slots.sounded_snr())
    for name, true_losses in true.lost(x).items():
        ideal = np.where(true.direct < threshold, 1 - outage.p_ready * ~true_losses, true.direct < x)
        is_weak, is_saved = estimated.direct < threshold, ~estimated.lost(x)[name]
        shifts = at_risk * (np.where(is_weak, 1 - ready.value * is_saved, estimated.direct < x) - ideal)
        by_readiness = at_risk * float(np.mean(is_weak & is_saved)) * ready.stderr
        found[name] = Predicted(
            min(max(getattr(outage, name) + float(shifts.mean()), 0.0), 1.0),
            math.hypot(float(shifts.std()) / math.sqrt(_SLOTS), by_readiness),
        )
    return found
