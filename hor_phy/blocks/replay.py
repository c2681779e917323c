"""The block that stands where the antennas did, and plays a recorded run to the receivers."""

import heapq
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hor_phy.blocks.session import Session, Tap
from hor_phy.blocks.station import Station
from hor_phy.nodes.protocol import Entry, Kind, Message, Node, Output, Routed
from hor_phy.records.recorded_run import SENT_COLUMNS, SOURCE_COLUMNS, TRUE_COLUMNS, RecordedRun
from hor_phy.records.slot_log import Rows

_POLL_S = 0.005


class _AsSent(Tap):
    """Logs R's transmitted levels as the run measured them, in place of those of the replay."""

    def __init__(self) -> None:
        self._kept: dict[int, np.ndarray] = {}

    def keep(self, table: Iterator[Rows]) -> Iterator[Rows]:
        for rows in table:
            values = np.column_stack([rows[name] for name in SENT_COLUMNS])
            known = ~np.isnan(rows["relay_tx_dbm"] + rows["overlay_ratio"])
            self._kept.update(zip(rows["slot"][known].astype(int).tolist(), values[known], strict=True))
            yield rows

    def logged(self, entry: Entry) -> None:
        if SENT_COLUMNS[0] not in entry.columns:
            return
        for index in range(entry.count):
            for name, value in zip(SENT_COLUMNS, self._kept.pop(entry.first_slot + index, ()), strict=False):
                entry.columns[name][index] = value


class Player(Station):
    """Its outputs are the antennas of R, D and, with a covert file, C. Its control output goes to R."""

    def __init__(self, session: Session, recorded: RecordedRun, gains: Mapping[str, float]) -> None:
        """`gains` scale the amplitudes at those receivers that have a new calibration."""
        super().__init__(session, "player", Node(), inputs=0, outputs=len(recorded.receivers))
        self.on_start = threading.Thread(target=self._play, name="player", daemon=True).start
        self._recorded, self._gains = recorded, gains
        self._as_sent = _AsSent()
        session.taps.insert(0, self._as_sent)
        self._played = dict.fromkeys(("sounding", *recorded.receivers), 0)  # by part of the log

    def _play(self) -> None:
        session, recorded = self._session, self._recorded
        streams = [self._heard(port, name) for port, name in enumerate(recorded.receivers)]
        streams.append(self._logged("source", self._as_sent.keep(recorded.transmitted()), SOURCE_COLUMNS))
        if recorded.has_truth:
            streams.append(self._logged("truth", recorded.truth(), TRUE_COLUMNS))
        try:
            # In slot order, so that no part of the log gets far ahead and fills the memory.
            for _, output in heapq.merge(*streams, key=lambda pair: pair[0]):
                if isinstance(output, Routed):
                    self._sources[output.port].wait_for_room()
                if session.ended.is_set():
                    return
                session.note_activity()
                self._emit(output)
            self._close_the_log()
        except Exception as error:
            session.fail("the player", error)

    def _heard(self, port: int, name: str) -> Iterator[tuple[int, Output]]:
        slot = 0
        for event in self._recorded.receivers[name].events():
            if isinstance(event, Message):
                yield slot, event
            elif event.first_slot < self._session.plan.slots:
                is_sounding = event.kind == Kind.SOUNDING
                if not is_sounding:  # soundings run ahead of the other bursts, so they set no order
                    slot = event.first_slot
                part = "sounding" if is_sounding and name == "destination" else name
                self._played[part] = event.first_slot + len(event.samples)
                if name in self._gains:
                    event = replace(event, samples=event.samples * np.float32(self._gains[name]))
                yield slot, Routed(port, event)

    def _logged(
        self, part: str, table: Iterator[Rows], names: tuple[str, ...]
    ) -> Iterator[tuple[int, Output]]:
        slots = self._session.plan.slots
        for rows in table:
            numbers = rows["slot"][rows["slot"] < slots].astype(int)
            starts = np.flatnonzero(np.diff(numbers, prepend=-2) > 1).tolist()  # of consecutive slots
            for start, stop in zip(starts, [*starts[1:], len(numbers)], strict=False):
                columns = {name: rows[name][start:stop] for name in names}
                yield int(numbers[start]), Entry(part, int(numbers[start]), stop - start, columns)
        yield 0, Entry(part, slots, 0, {})

    def _close_the_log(self) -> None:
        """Where the last slots were lost or left out, tell the log not to wait for them."""
        session = self._session
        for part, stop in sorted(self._played.items(), key=lambda pair: pair[1]):
            while session.rows.slots_done < stop and not session.ended.wait(_POLL_S):
                session.rows.flush()
            if stop < session.plan.slots:
                session.log(Entry(part, session.plan.slots, 0, {}))
