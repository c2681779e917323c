"""What the radiometer writes as it goes: power per window as CSV, and detections as SigMF annotations."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.units import ratio_to_db
from hor_phy.basics.version import VERSION
from hor_phy.records.iq.capture import Capture, Segment
from hor_phy.records.iq.datatypes import find_datatype
from hor_phy.records.iq.sigmf_metadata import MetadataWriter, compact_json
from hor_phy.records.iq.sigmf_recordings import DATA_SUFFIX, META_SUFFIX

POWER_FILE, DETECTIONS_NAME = "power.csv", "detections"


def remove_window_files(folder: Path) -> None:
    for name in (POWER_FILE, DETECTIONS_NAME + META_SUFFIX, DETECTIONS_NAME + DATA_SUFFIX):
        (folder / name).unlink(missing_ok=True)


class PowerTable:
    """Numbers alone: no text of the capture reaches it."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("x", encoding="ascii", newline="")

    def write(self, columns: dict[str, tuple[str, np.ndarray]]) -> None:
        """Each column's format and values."""
        if not self._file.tell():
            self._file.write(",".join(columns) + "\n")
        row = ",".join(form for form, _ in columns.values()) + "\n"
        rows = zip(*(values.tolist() for _, values in columns.values()), strict=True)
        self._file.write("".join(map(row.__mod__, rows)))
        self._file.flush()  # a stream has no last row to wait for

    def close(self) -> None:
        self._file.close()


def _describe_segment(capture: Capture, segment: Segment) -> dict[str, Any]:
    item: dict[str, Any] = {"core:sample_start": capture.first_index + segment.start}
    if segment.original_start > segment.start:
        item["core:global_index"] = capture.first_index + segment.original_start
    return item | ({} if segment.frequency_hz is None else {"core:frequency": segment.frequency_hz})


class DetectionFile:
    """One annotation for each unbroken run of windows above the threshold."""

    def __init__(self, folder: Path, capture: Capture, window: int, comment: str) -> None:
        self._capture, self._window = capture, window
        self._open: tuple[int, int, float, dict[str, float]] | None = None
        datatype = (
            capture.datatype.name
            if find_datatype(capture.datatype.name)
            else capture.datatype.name[0] + "f64_le"
        )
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

    def add(
        self,
        first_sample: int,
        powers: np.ndarray,
        is_detected: np.ndarray,
        band_hz: tuple[float, float] | None,
    ) -> None:
        edges = np.flatnonzero(np.diff(is_detected, prepend=False, append=False))
        if not len(edges):
            return
        peaks = np.maximum.reduceat(powers, edges[0::2])  # what lies between runs is lower
        band = {"core:freq_lower_edge": band_hz[0], "core:freq_upper_edge": band_hz[1]} if band_hz else {}
        finished = []
        for (start, stop), peak in zip(
            (first_sample + edges * self._window).reshape(-1, 2).tolist(), peaks, strict=True
        ):
            if self._open and self._open[1] == start and self._open[3] == band:
                start, peak = self._open[0], max(peak, self._open[2])
            else:
                finished += self._finish()
            self._open = (start, stop, peak, band)
        self._writer.annotate(finished)

    def _finish(self) -> list[str]:
        if self._open is None:
            return []
        start, stop, peak, band = self._open
        place = {"core:sample_start": self._capture.first_index + start, "core:sample_count": stop - start}
        words = {"core:label": "detection", "core:comment": f"peak {ratio_to_db(peak):.2f} dBFS"}
        return [compact_json(place | band | words)]

    def close(self) -> None:
        self._writer.annotate(self._finish())
        segments = (s for s in self._capture.segments[1:] if s.start < self._capture.sample_count)
        self._writer.close({}, (_describe_segment(self._capture, segment) for segment in segments))
