"""An endless loopback run whose scenario can change while it goes, with its figures kept in memory."""

from collections import deque

import numpy as np

from hor_phy.analysis.detection.wardens import WardenTally
from hor_phy.analysis.outage import OutageTally
from hor_phy.analysis.predictions import predict_run
from hor_phy.basics.units import db_to_ratio
from hor_phy.blocks.session import Session
from hor_phy.dsp.gap import required_snr
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import MAX_SLOTS, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.slot_log import Rows, select
from hor_phy.runs.stages.base import Stage
from hor_phy.runs.stages.warm_up import warm_up
from hor_phy.statistics.verdict import Comparison

_BATCH_SLOTS = 8  # short bursts, so that the displays move smoothly
_SHOWN_SLOTS, _SHOWN_RELAYED_SLOTS = 600, 40


class LiveRun:
    """`retune` and `refresh` belong to the window's thread."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.plan = RunPlan.checked(
            {"scenario": scenario, "slots": MAX_SLOTS, "seed": seed, "batch_slots": _BATCH_SLOTS}
        )
        phy = Phy(self.plan)
        self._required_snr = required_snr(phy.codec, phy.codewords)
        warm_up(self.plan)
        self._arrived: deque[Rows] = deque(maxlen=1000)
        self.session = Session(self.plan, Stage(self.plan).parts, self._arrived.append)
        self.recent: Rows = {"slot": np.empty(0), "battery_j": np.empty(0)}
        self.recent_relayed: Rows = {name: np.empty(0) for name in ("t_w", "threshold_w", "true_covert")}
        self._threshold_db = 0.0
        self._start_counting(0)

    def retune(
        self,
        source_power_dbm: float,
        power_split: float,
        covert_ratio: float,
        snr_threshold: float,
        threshold_db: float,
    ) -> None:
        """Change four scenario keys, and put the warden's threshold that far from each slot's own."""
        scenario = self.plan.scenario.with_values(
            source_power_dbm=source_power_dbm,
            power_split=power_split,
            covert_ratio=covert_ratio,
            snr_threshold=snr_threshold,
        )
        self.plan = self.plan.with_values(scenario=scenario)
        self._threshold_db = threshold_db
        self._tell_nodes()
        # Slots already under way belong to neither setting.
        self._start_counting(self.session.rows.slots_reached + 2 * self.plan.batches_ahead * _BATCH_SLOTS)

    def refresh(self) -> dict[str, Comparison]:
        """Take in the new rows, and give the figures since the last change."""
        self._tell_nodes()
        while self._arrived:
            rows = self._arrived.popleft()
            relayed = select(rows, rows["case"] == Kind.RELAYED)
            self.recent = _latest(self.recent, rows, _SHOWN_SLOTS)
            self.recent_relayed = _latest(self.recent_relayed, relayed, _SHOWN_RELAYED_SLOTS)
            self._link.add(select(rows, rows["slot"] >= self._first_slot))
            self._wardens.add(select(relayed, relayed["slot"] >= self._first_slot))
        return self._link.compare() | {"p_e": self._wardens.compare()[self.plan.scenario.warden]}

    def _tell_nodes(self) -> None:
        nodes = self.session.nodes
        for name in nodes.keys() & {"source", "relay", "destination"}:
            nodes[name].scenario = self.plan.scenario
        if "destination" in nodes:
            nodes["destination"].threshold_scale = db_to_ratio(self._threshold_db)

    def _start_counting(self, first_slot: int) -> None:
        self._first_slot = first_slot
        self._link = OutageTally(self.plan.scenario, predict_run(self.plan, self._required_snr))
        self._wardens = WardenTally(self.plan)


def _latest(kept: Rows, rows: Rows, count: int) -> Rows:
    return {name: np.append(values, rows[name])[-count:] for name, values in kept.items()}
