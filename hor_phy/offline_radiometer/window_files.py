"""What the radiometer writes as it goes: power per window as CSV, and detections as SigMF annotations."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.textfiles import make_new_folder, unlock_folder
from hor_phy.basics.units import ratio_to_db
from hor_phy.basics.version import VERSION
from hor_phy.offline_radiometer.power import Windows
from hor_phy.records.iq.capture import Capture, Segment
from hor_phy.records.iq.datatypes import find_datatype
from hor_phy.records.iq.sigmf_metadata import MetadataWriter, compact_json
from hor_phy.records.iq.sigmf_recordings import DATA_SUFFIX, META_SUFFIX
from hor_phy.records.iq.storage import runs_of

POWER_FILE, DETECTIONS_NAME = "power.csv", "detections"
_FORMS = {"time_s": "%.12g", "power_dbfs": "%.5f", "power_dbm": "%.5f"}


@contextlib.contextmanager
def results_folder(folder: Path | None) -> Iterator[None]:
    """Half a table would pass for a whole one, and would keep the same --out from being used again."""
    if folder:
        make_new_folder(folder)
    try:
        yield
    except BaseException:
        if folder:
            for name in (POWER_FILE, DETECTIONS_NAME + META_SUFFIX, DETECTIONS_NAME + DATA_SUFFIX):
                (folder / name).unlink(missing_ok=True)
        raise
    finally:
        if folder:
            unlock_folder(folder)


class PowerTable:
    """Numbers alone: no text of the capture reaches it."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("x", encoding="ascii", newline="")

    def write(self, columns: dict[str, np.ndarray]) -> None:
        """A column of strings is written as it is."""
        if not self._file.tell():
            self._file.write(",".join(columns) + "\n")
        forms = ("%s" if columns[name].dtype.kind == "U" else _FORMS.get(name, "%d") for name in columns)
        row = ",".join(forms) + "\n"
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        self._file.write("".join(map(row.__mod__, rows)))
        self._file.flush()  # a stream has no last row to wait for

    def close(self) -> None:
        self._file.close()


def _describe_segment(capture: Capture, segment: Segment) -> dict[str, Any]:
    item: dict[str, Any] = {"core:sample_start": capture.first_index + segment.start}
    if segment.original_start > segment.start:
        item["core:global_index"] = capture.first_index + segment.original_start
    return item | ({} if segment.frequency_hz is None else {"core:frequency": segment.frequency_hz})


@dataclass
class _Detection:
    start: int
    stop: int
    peak_power: float
    band: dict[str, float]


class DetectionFile:
    """One annotation for each unbroken run of windows above the threshold."""

    def __init__(self, folder: Path, capture: Capture, window: int, comment: str) -> None:
        self._capture, self._window = capture, window
        self._open: _Detection | None = None
        datatype = capture.datatype.name
        if not find_datatype(datatype):  # SigMF has no name for it
            datatype = datatype[0] + "f64_le"
        description: dict[str, Any] = {
            "core:datatype": datatype,
            "core:num_channels": capture.channels,
            "core:offset": capture.first_index,
            "core:description": f"Detections in channel {capture.channel} of {capture.name}: {comment}",
            "core:recorder": f"hor_phy {VERSION}",
        }
        if capture.steady_rate_hz:
            description["core:sample_rate"] = capture.steady_rate_hz
        data = folder / (DETECTIONS_NAME + DATA_SUFFIX)
        if capture.plain_file:
            with contextlib.suppress(OSError):  # not every file system has links
                data.symlink_to(capture.plain_file.resolve())
        if not data.exists():
            description["core:metadata_only"] = True
        first = _describe_segment(capture, capture.segments[0])
        self._writer = MetadataWriter(folder / (DETECTIONS_NAME + META_SUFFIX), description, first)

    def add(self, windows: Windows, is_detected: np.ndarray, band_hz: tuple[float, float] | None) -> None:
        band = {"core:freq_lower_edge": band_hz[0], "core:freq_upper_edge": band_hz[1]} if band_hz else {}
        runs, finished = runs_of(is_detected), []
        peaks = np.maximum.reduceat(windows.powers, runs[:, 0])  # what lies between runs is lower
        places = (windows.first_sample + runs * self._window).tolist()
        for (start, stop), peak in zip(places, peaks, strict=True):
            if self._open and self._open.stop == start and self._open.band == band:
                self._open.stop, self._open.peak_power = stop, max(peak, self._open.peak_power)
            else:
                finished += self._finish()
                self._open = _Detection(start, stop, peak, band)
        self._writer.annotate(finished)

    def _finish(self) -> list[str]:
        if (found := self._open) is None:
            return []
        start, count = self._capture.first_index + found.start, found.stop - found.start
        place = {"core:sample_start": start, "core:sample_count": count}
        words = {"core:label": "detection", "core:comment": f"peak {ratio_to_db(found.peak_power):.2f} dBFS"}
        return [compact_json(place | found.band | words)]

    def close(self) -> None:
        self._writer.annotate(self._finish())
        segments = (s for s in self._capture.segments[1:] if s.start < self._capture.sample_count)
        self._writer.close({}, (_describe_segment(self._capture, segment) for segment in segments))
