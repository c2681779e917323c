"""`--record`: keep all that each receiver got, for a replay."""

import contextlib
import shutil
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.blocks.session import Tap
from hor_phy.dsp.phy import Phy
from hor_phy.fading import link_law
from hor_phy.nodes.protocol import Burst, Entry, Kind, Message
from hor_phy.parameters.plan import RunPlan
from hor_phy.records import recorded_run
from hor_phy.records.columns import log_columns
from hor_phy.records.recording import SAMPLE_BYTES, RecordingWriter
from hor_phy.records.recording_cut import RecordingCut
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import RowJoiner, Rows, SlotWriter, rewrite_table, select
from hor_phy.runs.stages.base import Stage

_TEXT_BYTES_PER_SLOT = 1500  # annotations and tables
_SPARE_BYTES = 50_000_000
_TABLES = {
    recorded_run.TRUTH_FILE: recorded_run.TRUTH_COLUMNS,
    recorded_run.TRANSMITTED_FILE: recorded_run.TRANSMITTED_COLUMNS,
}


class SigmfRecorder:
    """`check` may refuse a run before its folder is made. `tap` then opens the files."""

    def __init__(self, sample_format: str = "cf32", relayed_only: bool = False) -> None:
        self._sample_format, self._relayed_only = sample_format, relayed_only
        self._parts: tuple[str, ...] = ()

    def check(self, stage: Stage, out: Path) -> None:
        self._parts = stage.parts
        needed = self.needed_bytes(stage.plan, stage.facts()["bench"].get("samples_per_symbol", 1))
        nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
        if needed + _SPARE_BYTES > (free := shutil.disk_usage(nearest).free):
            raise InputError(
                f"--record needs about {needed / 1e9:,.2f} GB of disk space, and {nearest} has "
                f"{free / 1e9:,.2f} GB free. Run fewer slots, or use --record-format ci16 or "
                "--record-relayed-only"
            )

    def needed_bytes(self, plan: RunPlan, samples_per_symbol: float = 1) -> float:
        frame, scenario = Phy(plan).frame, plan.scenario
        relayed = 1.0
        if not plan.relays_every_slot:  # no more slots are relayed than are weak
            weak_gain = scenario.snr_threshold * scenario.destination_noise_w / scenario.source_power_w
            relayed = min(1.0, 1.2 * float(link_law(scenario, "sd").below(weak_gain)))
        kept = relayed if self._relayed_only else 1.0
        samples = kept * (frame.payload_symbols + frame.slot_symbols * samples_per_symbol)
        if plan.covert_file:
            samples += relayed * frame.payload_symbols * samples_per_symbol + kept * frame.pilot_symbols
        slot_bytes = samples * SAMPLE_BYTES[self._sample_format] + (kept + 0.1) * _TEXT_BYTES_PER_SLOT
        return (plan.slots - plan.first_slot) * slot_bytes

    def tap(self, folder: RunFolder) -> Tap:
        # In a warden run every slot is relayed, so nothing is left out.
        relayed_only = self._relayed_only and not folder.plan.relays_every_slot
        iq = folder.path / recorded_run.IQ_FOLDER
        iq.mkdir(exist_ok=True)
        receivers = {}
        for name in recorded_run.receivers_of(folder.plan):
            writer = RecordingWriter(iq / name, self._sample_format, _describe(folder, name, relayed_only))
            receivers[name] = _Receiver(writer, relayed_only)
        tables = [SlotWriter(iq / file, names) for file, names in _TABLES.items()]
        return _RecordingTap(folder.plan, self._parts, receivers, tables, relayed_only)


class ContinuedRecorder(SigmfRecorder):
    """Carries on the recording in a run folder, from `first_slot`."""

    def __init__(self, folder: RunFolder, first_slot: int) -> None:
        self._iq, self._first_slot = folder.path / recorded_run.IQ_FOLDER, first_slot
        try:
            names = recorded_run.receivers_of(folder.plan)
            self._cuts = {name: RecordingCut(self._iq / name, first_slot) for name in names}
            relay = self._cuts["relay"]
            super().__init__(relay.sample_format, relay.description.get("hor:relayed_only") is True)
            self._check_cuts(folder)
        except InputError as error:
            raise InputError(f"{error}. To go on without recording, move {self._iq} away") from None

    def _check_cuts(self, folder: RunFolder) -> None:
        needed = 0
        for rows in folder.rows(("slot", "case", "invalid")):
            slots = _kept(rows, self._relayed_only)
            is_needed = (slots["slot"] < self._first_slot) & ~(slots["invalid"] > 0)
            needed = int(slots["slot"].max(initial=needed - 1, where=is_needed)) + 1
        for name, cut in self._cuts.items():
            if (cut.description.get("hor:node"), cut.description.get("hor:seed")) != (name, folder.plan.seed):
                raise InputError(f"{self._iq / name}: not the {name}'s recording of this run")
            if cut.next_slot < needed:
                raise InputError(f"{self._iq / name}: ends at slot {cut.next_slot:,}, before the log does")

    def tap(self, folder: RunFolder) -> Tap:
        relayed_only = self._relayed_only
        # The tables hold columns of the log, and may have stopped at another row than it did.
        tables = [
            rewrite_table(self._iq / file, names, (_kept(rows, relayed_only) for rows in folder.rows()))
            for file, names in _TABLES.items()
        ]
        receivers = {
            name: _Receiver(cut.apply(), relayed_only, cut.next_slot) for name, cut in self._cuts.items()
        }
        plan = folder.plan.with_values(first_slot=self._first_slot)
        return _RecordingTap(plan, self._parts, receivers, tables, relayed_only)


def _kept(rows: Rows, relayed_only: bool) -> Rows:
    return select(rows, rows["case"] == Kind.RELAYED) if relayed_only else rows


class _Receiver:
    def __init__(self, writer: RecordingWriter, relayed_only: bool, next_slot: int = 0) -> None:
        self.writer, self._relayed_only = writer, relayed_only
        self._soundings: deque[Burst] = deque()  # held back until their slots' cases are known
        self._next_slot = next_slot

    def hear(self, burst: Burst) -> None:
        if burst.kind == Kind.SOUNDING:
            if self._relayed_only:
                self._soundings.append(burst)
            else:
                self.writer.add_burst(burst)
            return
        is_kept = burst.kind == Kind.RELAYED or not self._relayed_only
        stop = burst.first_slot + len(burst.samples)
        if is_kept and burst.first_slot > self._next_slot:
            cause = "not relayed" if self._relayed_only else "lost"
            self.writer.add_gap(range(self._next_slot, burst.first_slot), cause)
        self._settle_soundings(burst.first_slot, is_kept=False)
        self._settle_soundings(stop, is_kept)
        self._settle(burst, is_kept)
        if is_kept:
            self._next_slot = stop

    def _settle_soundings(self, stop: int, is_kept: bool) -> None:
        while self._soundings and self._soundings[0].first_slot < stop:
            sounding = self._soundings.popleft()
            if (count := stop - sounding.first_slot) < len(sounding.samples):
                rest = replace(sounding, first_slot=stop, samples=sounding.samples[count:])
                self._soundings.appendleft(rest)
                sounding = replace(sounding, samples=sounding.samples[:count])
            self._settle(sounding, is_kept)

    def _settle(self, burst: Burst, is_kept: bool) -> None:
        if is_kept:
            self.writer.add_burst(burst)
        else:
            self.writer.leave_out(burst.samples.size)


class _RecordingTap(Tap):
    def __init__(
        self,
        plan: RunPlan,
        parts: tuple[str, ...],
        receivers: dict[str, _Receiver],
        tables: list[SlotWriter],
        relayed_only: bool,
    ) -> None:
        self._receivers, self._tables, self._relayed_only = receivers, tables, relayed_only
        # A row is whole only after every receiver has heard its slot, so no table runs ahead of the IQ.
        columns = log_columns(plan.scenario)
        self._rows = RowJoiner(parts, plan.slots, self._write_rows, plan.first_slot, columns)

    def heard(self, node: str, burst: Burst) -> None:
        if node in self._receivers:
            self._receivers[node].hear(burst)

    def read(self, node: str, message: Message) -> None:
        if node in self._receivers:
            self._receivers[node].writer.add_message(message)

    def logged(self, entry: Entry) -> None:
        self._rows.add(entry)

    def close(self) -> None:
        with contextlib.ExitStack() as files:
            for table in self._tables:
                files.callback(table.close)
            for receiver in self._receivers.values():
                files.callback(receiver.writer.close)
            self._rows.flush()

    def _write_rows(self, rows: Rows) -> None:
        for table in self._tables:
            table.write(_kept(rows, self._relayed_only))


def _describe(folder: RunFolder, node: str, relayed_only: bool) -> dict[str, Any]:
    bench, timing = folder.header["bench"], {}
    if radio := bench.get("destination"):
        # D and C record their radios' samples. R records the symbols from its link layer.
        decimation = bench["samples_per_symbol"] if node == "relay" else 1
        timing = {"core:sample_rate": radio["sample_rate_hz"] / decimation}
    return timing | {
        "core:description": f"What the {node} node received in a run of the HOR link, burst by burst",
        "core:hw": bench["name"],
        "hor:node": node,
        "hor:seed": folder.plan.seed,
        "hor:relayed_only": relayed_only,
        "hor:calibration": folder.header.get("calibration"),
    }
