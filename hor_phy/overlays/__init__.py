"""The ways in which R lays its covert symbols over the forwarded ones, one file each."""

import secrets

from hor_phy.basics.registry import Registry
from hor_phy.overlays.base import Overlay
from hor_phy.parameters.plan import RunPlan

OVERLAYS: Registry[type[Overlay]] = Registry(__name__)


def with_new_nonce(plan: RunPlan) -> RunPlan:
    """From `first_slot` on, for a run with a key. A slot that is run again gets a new overlay."""
    if plan.covert_file is None:
        return plan
    nonce = secrets.token_hex(16) if plan.covert_file.is_secret else f"seed {plan.seed}"
    kept = [entry for entry in plan.nonces if entry[0] < plan.first_slot]
    return plan.with_values(nonces=(*kept, (plan.first_slot, nonce)))
