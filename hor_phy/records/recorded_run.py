"""The iq/ folder of a run: a recording for each receiver, what was transmitted, and the truth."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hor_phy.basics.errors import InputError
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.columns import COLUMNS
from hor_phy.records.iq.sigmf_recordings import META_SUFFIX, global_object
from hor_phy.records.recording import RecordingReader
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows

IQ_FOLDER, TRANSMITTED_FILE, TRUTH_FILE = "iq", "transmitted.csv", "truth.csv"
# S hears no samples, so its columns are kept as it logged them. So are those of the radios.
SOURCE_COLUMNS = ("case", "invalid", "notice_bits", "ready_bit", "source_tx_dbm", "repeats", "time_s")
# What R measured of the samples that it sent. They are not recorded, so these are kept too.
SENT_COLUMNS = ("relay_tx_dbm", "overlay_ratio", "forwarded_share")
TRANSMITTED_COLUMNS = ("slot", *SOURCE_COLUMNS, "feedback_bits", "relay_payload_crc32", *SENT_COLUMNS)
TRUE_COLUMNS = tuple(name for name in COLUMNS if name.startswith("true_"))
TRUTH_COLUMNS = ("slot", "case", *TRUE_COLUMNS)


def receivers_of(plan: RunPlan) -> tuple[str, ...]:
    return ("relay", "destination", "covert") if plan.covert_file else ("relay", "destination")


class RecordedRun:
    """`slots` is how far every part of it reaches, which is short of the plan if the run was killed."""

    def __init__(self, path: Path) -> None:
        self.folder = RunFolder.open(path.parent if path.name == IQ_FOLDER else path)
        self._iq = self.folder.path / IQ_FOLDER
        if not self._iq.is_dir():
            raise InputError(
                f"{path}: has no {IQ_FOLDER}/ folder; only a run made with --record can be replayed"
            )
        self.has_truth = (self._iq / TRUTH_FILE).exists()
        self.is_relayed_only = global_object(self._iq / f"relay{META_SUFFIX}").get("hor:relayed_only") is True
        self.slots, self.first_relayed_slot = self._count_slots()
        if not self.slots:
            raise InputError(f"{self._iq}: the recording holds no slot")
        self.receivers = {name: RecordingReader(self._iq / name) for name in receivers_of(self.folder.plan)}
        for name, receiver in self.receivers.items():
            metadata = receiver.capture.metadata
            if (metadata.get("hor:node"), metadata.get("hor:seed")) != (name, self.folder.plan.seed):
                raise InputError(f"{receiver.capture.name}: not the {name}'s recording of this run")
        self.is_exact = not any(each.capture.datatype.is_integer for each in self.receivers.values())
        cut = [each.last_payload_slot() for each in self.receivers.values() if not each.is_whole]
        if self.is_relayed_only and not cut and self.folder.read_status().get("state") == "finished":
            self.slots = self.folder.plan.slots
        self.slots = min([self.slots, self.folder.plan.slots, *cut])
        if not self.slots:
            raise InputError(f"{self._iq}: the recording was cut off before its first whole slot")

    def verify_checksums(self) -> None:
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda each: each.capture.verify_checksum(), self.receivers.values()))

    def transmitted(self) -> Iterator[Rows]:
        return self._rows(TRANSMITTED_FILE, TRANSMITTED_COLUMNS)

    def truth(self) -> Iterator[Rows]:
        return self._rows(TRUTH_FILE, TRUTH_COLUMNS)

    def _rows(self, file: str, names: tuple[str, ...]) -> Iterator[Rows]:
        return self.folder.table(self._iq / file, names, has_gaps=self.is_relayed_only)

    def _count_slots(self) -> tuple[int, int | None]:
        stop, first_relayed = 0, None
        for rows in self.transmitted():
            stop, relayed = int(rows["slot"][-1]) + 1, rows["slot"][rows["case"] == Kind.RELAYED]
            if first_relayed is None and len(relayed):
                first_relayed = int(relayed[0])
        return stop, first_relayed
