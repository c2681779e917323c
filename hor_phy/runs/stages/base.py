"""A stage is what stands around the nodes: the emulated air, radios, or a recording."""

from collections.abc import Iterable
from typing import Any

from hor_phy.basics.errors import RunError
from hor_phy.blocks.session import Session
from hor_phy.nodes.protocol import Glimpse
from hor_phy.overlays import with_new_nonce
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.slot_log import NODE_PARTS


class Stage:
    def __init__(self, plan: RunPlan) -> None:
        self.plan = plan
        self.failure: RunError | None = None  # of what came before the first slot
        self.glimpses: Iterable[Glimpse] = ()  # of that too

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts of the log that make a row whole."""
        parts = (*NODE_PARTS, "truth")
        return (*parts, "covert") if self.plan.covert_file else parts

    def renew_nonce(self) -> None:
        """Called before anything is sent, so that two runs of one plan never send the same keyed overlay."""
        plan = self.plan
        self.plan = with_new_nonce(plan.with_values(format_2_slots=min(plan.format_2_slots, plan.first_slot)))

    def facts(self) -> dict[str, Any]:
        """For run.json: `bench`, a table with a `name`, and anything else. `notices` go on the report."""
        raise NotImplementedError

    def build(self, session: Session) -> Any:
        """The top block, not yet started. It must hold a reference to each of its Python blocks."""
        raise NotImplementedError

    def status(self) -> dict[str, Any]:
        """For status.json, asked while the run goes and at its end. `notices` go on the report."""
        return {}
