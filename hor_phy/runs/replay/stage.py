"""A recorded run as the stage around the same R, D and C."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from hor_phy.blocks.nodes import CovertReceiverBlock, DestinationBlock, RelayBlock
from hor_phy.blocks.replay import Player
from hor_phy.blocks.session import Session
from hor_phy.blocks.station import CONTROL_IN, CONTROL_OUT
from hor_phy.records.recorded_run import TRUTH_FILE, RecordedRun
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.replay.calibration import Recalibration
from hor_phy.runs.replay.changes import Changes
from hor_phy.runs.stages.base import Stage


class ReplayGraph(gr.top_block):
    def __init__(self, session: Session, player: Player) -> None:
        super().__init__("hor replay")
        self.player = player
        self.receivers = [RelayBlock(session), DestinationBlock(session)]
        if session.plan.covert_file:
            self.receivers.append(CovertReceiverBlock(session))
        for port, receiver in enumerate(self.receivers):
            self.connect((player, port), receiver)
        self.nowhere = blocks.null_sink(gr.sizeof_gr_complex)  # D hears what R sent in the run
        self.connect(self.receivers[0], self.nowhere)
        self.msg_connect(player, CONTROL_OUT, self.receivers[0], CONTROL_IN)


class Replay(Stage):
    def __init__(
        self, path: Path, changes: Mapping[str, Any] | None = None, calibration: Path | None = None
    ) -> None:
        self._recorded = recorded = RecordedRun(path)
        recorded.folder.require_keys("A replay")
        self._changes = Changes(recorded, changes or {}, is_recalibrated=calibration is not None)
        self._levels = Recalibration.of(recorded.folder, calibration)
        self._session: Session | None = None
        settings = {"slots": recorded.slots, "relayed_only": recorded.is_relayed_only}
        scenario = self._levels.applied_to(self._changes.scenario)
        super().__init__(recorded.folder.plan.with_values(scenario=scenario, **settings))

    def renew_nonce(self) -> None:
        """A replay keeps the nonces of the run, which C needs."""

    def verify_checksums(self) -> None:
        self._recorded.verify_checksums()

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(part for part in super().parts if part != "truth" or self._recorded.has_truth)

    def facts(self) -> dict[str, Any]:
        recorded, header = self._recorded, self._recorded.folder.header
        notices = [*header.get("notices", ()), *recorded.folder.read_status().get("notices", ())]
        notices += [*self._changes.notices(), *self._levels.notices]
        if recorded.slots < (planned := recorded.folder.plan.slots):
            notices.append(
                f"The recording ends after {recorded.slots:,} of the {planned:,} slots that were planned."
            )
        if recorded.is_relayed_only:
            notices.append("Only the relayed slots were recorded, so the outage and the battery are unknown.")
        if not recorded.is_exact:
            notices.append("The recording is ci16, whose rounding may tip a close decision the other way.")
        if not recorded.has_truth:
            notices.append(
                f"The recording has no {TRUTH_FILE}, so the true gains and payloads are left empty."
            )
        origin = {"of": str(recorded.folder.path.resolve()), "changes": self._changes.values}
        kept = {key: header[key] for key in ("bench", "calibration") if key in header}
        return kept | self._levels.facts | {"replay": origin, "notices": notices}

    def player(self, session: Session) -> Player:
        self._session = session
        return Player(session, self._recorded, self._levels.amplitude_gains)

    def build(self, session: Session) -> ReplayGraph:
        return ReplayGraph(session, self.player(session))

    def status(self) -> dict[str, Any]:
        session = self._session
        if session is None or session.folder is None or not session.ended.is_set() or session.error:
            return {}
        difference = self._changes.first_difference(RunFolder.open(session.folder))
        if difference is None:
            return {"transmissions_differ_from_slot": None}
        return {"transmissions_differ_from_slot": difference.slot, "notices": [difference.sentence()]}
