"""signals.json and signals.npz: a few slots as the receivers heard them. docs/signals.md has the format."""

import io
import zipfile
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hor_phy.basics.settings import Settings
from hor_phy.basics.textfiles import read_json, replace_bytes, replace_text

VIEWS_FILE, SAMPLES_FILE = "signals.json", "signals.npz"
MAX_SAMPLES = 420_000  # of four bytes each, which with the views stays under 2 MB
_MAX_VIEWS_BYTES = 2_000_000
_PEAK_COUNTS = 32767


class Curves(Settings):
    """Levels in dB by label, at `first`, `first + step` and so on."""

    first: float
    step: float = Field(gt=0)
    levels_db: dict[str, list[float]]


class Trace(Settings):
    """At one receiver. Times are in samples, and frequencies in units of the sample rate."""

    unit: Literal["dBFS", "dBm"]
    rate_hz: float | None = Field(gt=0)
    peak: float  # of I or Q, in full scale or √W
    timeline: Curves
    spectrum: Curves
    spans: dict[str, tuple[float, float]]  # who sends when


class Constellation(Settings):
    evm: float = Field(gt=0)
    points: list[tuple[float, float]]


class SlotView(Settings):
    slot: int
    receivers: dict[Literal["relay", "destination"], Trace]
    constellations: dict[str, Constellation] = Field(default_factory=dict)
    canceller: Curves | None = None  # the spectrum of R's postamble at its own radio
    echo: Curves | None = None  # what R's decoder gets besides S, by symbol


class _Views(Settings):
    format: Literal[1]
    views: dict[str, SlotView]


def read_views(folder: Path) -> dict[str, SlotView]:
    file = folder / VIEWS_FILE
    return _Views.checked(read_json(file, _MAX_VIEWS_BYTES), file).views if file.exists() else {}


def read_counts(folder: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(folder / SAMPLES_FILE) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # no picture needs them
        return {}


def as_counts(samples: np.ndarray, peak: float) -> np.ndarray:
    """Rows of I and Q, in which `peak` is the largest 16-bit number."""
    parts = np.nan_to_num(samples[:MAX_SAMPLES]).view(np.float32).reshape(-1, 2)
    return np.rint(parts / (peak or 1.0) * _PEAK_COUNTS).astype("<i2")


def write_signals(folder: Path, views: dict[str, SlotView], counts: dict[str, np.ndarray]) -> None:
    """If the samples do not all fit, the longest lose their ends."""
    kept: dict[str, Any] = {}
    room = MAX_SAMPLES
    for name in sorted(counts, key=lambda name: len(counts[name])):
        kept[name] = counts[name][: room // (len(counts) - len(kept))]
        room -= len(kept[name])
    arrays = io.BytesIO()
    np.savez(arrays, **kept)
    replace_bytes(folder / SAMPLES_FILE, arrays.getvalue())
    replace_text(folder / VIEWS_FILE, _Views(format=1, views=views).model_dump_json())
