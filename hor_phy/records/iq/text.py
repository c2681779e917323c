"""Text files as captures: which columns are the signal, and what the rows above them state."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import detect_encoding
from hor_phy.records.cell_numbers import any_number
from hor_phy.records.csv_dialect import Lines, heading_key
from hor_phy.records.iq import column_roles
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes
from hor_phy.records.iq.text_layout import HEAD_LINES, Layout, find_layout
from hor_phy.records.tables import Placement, Table

CONTAINER, SUFFIXES = "CSV", (".csv", ".tsv", ".txt")
_MAX_COLUMNS = 64
_MAX_GAPS = 10_000
_HERTZ = r"[kMG]?(?:Hz|Sa?/s|sps)"
_STATEMENT = re.compile(
    rf"""[#%\s"\ufeff]*(?P<key>[a-z][a-z\d_ ]*?)[\s_(\[]*(?P<before>{_HERTZ})?[)\]"]*[\s:=,;"]+
    (?P<value>[+-]?\d[\d.,]*?(e[+-]?\d+)?)[\s,;"]*(?P<after>{_HERTZ})?[\s,;"]*""",
    re.IGNORECASE | re.VERBOSE,
)
_KEYS = {
    **dict.fromkeys(
        ("samplerate", "samplingrate", "samplingfrequency", "fs", "samprate", "ch1clock"), "rate"
    ),
    **dict.fromkeys(("inputcenter", "centerfrequency", "centrefrequency", "ch1centerfrequency"), "frequency"),
    # Keysight's 89600 VSA, and oscilloscopes
    **dict.fromkeys(("xdelta", "sampleinterval"), "period"),
    "yscale": "scale",
}


def is_text(head: bytes) -> bool:
    """Lines with numbers, whatever the file is called."""
    text = head.decode(detect_encoding(head), "replace").lstrip("\ufeff")[:-1]
    lines = text.replace("\t", " ").splitlines()
    return len(lines) > 8 and all(map(str.isprintable, lines)) and sum(map(str.isdigit, text)) > len(text) / 4


def open_text(path: Path, request: Request) -> Capture:
    head = list(itertools.islice(Lines(path), HEAD_LINES))
    layout = find_layout(path, head)
    if len(layout.values) > _MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {_MAX_COLUMNS} columns; give one sample a line")
    axes = [place for place in layout.values if _is_axis(layout, place)]
    channels = (
        [_named(path, layout, request.member)] if request.member else _channels(path, layout, axes, request)
    )
    (places,) = channels[channel_lanes(str(path), request.channel, len(channels), 1)]
    wanted = dict(zip("iq", places, strict=False))
    clock = _Clock(path, layout, [place for place in axes if place not in places])
    table = Table(
        path,
        {name: [_name(layout, place)] for name, place in (wanted | clock.column).items()},
        complex_valued=[name for name, place in wanted.items() if place in layout.complex_places],
        placement=Placement(
            layout.delimiter, layout.lines_above, len(layout.headings), wanted | clock.column
        ),
    )

    def pieces() -> Iterator[bytes]:
        for rows in table.chunks():
            clock.follow(rows)
            yield np.column_stack([rows[name] for name in wanted]).tobytes()

    blob = Blob.spooled(str(path), pieces())
    is_complex = len(places) == 2 or places[0] in layout.complex_places
    is_interleaved = not is_complex and request.pairs_up(0)
    datatype = Datatype(np.dtype(np.float64), is_complex or is_interleaved)
    count, is_odd = divmod(blob.size, datatype.sample_bytes)
    if is_odd:
        warn(f"{path}: cut mid-sample; its last row is left out")
    storage = Interleaved(blob, datatype.component, datatype.parts, slice(None), [(0, count)])
    stated = _statements(head[: layout.lines_above])
    rate_hz = stated.get("rate") or (1 / stated["period"] if "period" in stated else None)
    capture = Capture(str(path), CONTAINER, datatype, storage, len(channels), request.channel)
    if not is_interleaved:
        rate_hz = rate_hz or clock.rate_hz
    capture.sample_rate_hz = rate_hz and float(f"{rate_hz:.10g}")
    starts = [(0, 0)] if is_interleaved else clock.starts
    capture.segments = [Segment(*start, stated.get("frequency")) for start in starts]
    capture.scale_by(stated.get("scale", 1.0))
    return capture


def _name(layout: Layout, place: int) -> str:
    return layout.headings[place][:40] or f"column {place}"


def _listing(layout: Layout) -> str:
    names = (f"{place} ({layout.headings[place][:40]!r})".removesuffix(" ('')") for place in layout.values)
    return f"Its columns of numbers are {', '.join(names)}"


def _is_axis(layout: Layout, place: int) -> bool:
    values = layout.values[place]
    is_named = column_roles.is_axis_heading(layout.headings[place])
    return (is_named and bool(np.all(np.diff(values) >= 0))) or column_roles.is_axis(values)


def _named(path: Path, layout: Layout, member: str) -> tuple[int, ...]:
    """By heading, or else by number from 0."""
    keys, places = list(map(heading_key, layout.headings)), []
    for name in member.split(","):
        key = heading_key(name)
        found = [at for at, heading in enumerate(layout.headings) if key and heading == name.strip()]
        found = found or [at for at, each in enumerate(keys) if key and each == key]
        found = found or [at for at in layout.values if str(at) == name.strip()]
        if len(found) != 1:
            raise InputError(f"{path}: {len(found) or 'no'} columns are called {name!r}. {_listing(layout)}")
        places += found
    if len(set(places)) != len(places) or len(places) > (1 if set(places) & {*layout.complex_places} else 2):
        raise InputError(f"{path}:{member}: name one column, or two real ones as in FILE:I,Q")
    return tuple(places)


def _channels(path: Path, layout: Layout, axes: list[int], request: Request) -> list[tuple[int, ...]]:
    """The columns of each channel."""
    if layout.complex_places:
        return [(place,) for place in layout.complex_places]
    signals = [place for place in layout.values if place not in axes]
    if request.datatype and not request.datatype.is_complex and signals:
        return [(place,) for place in signals]
    if pairs := column_roles.named_pairs(layout.headings):
        return list(pairs)
    if len(signals) == 1 and not axes:
        if request.datatype is None:
            warn(f"{path}: one column, read as a real signal; if it is I, Q, I, Q, give --format cf64")
        return [(signals[0],)]
    if others := [place for place in signals if column_roles.is_other_quantity(layout.headings[place])]:
        cause = f"{_name(layout, others[0])!r} is neither I nor Q"
    elif len(signals) < 2:
        cause = f"{_name(layout, axes[0])} rises like a time or an index, so the columns are not I and Q"
    elif len(signals) % 2:
        cause = "it is not clear which columns are I and Q"
    else:
        return list(zip(signals[::2], signals[1::2], strict=True))
    raise InputError(
        f"{path}: {cause}. Name them by heading or number, as in FILE:I,Q, or FILE:{max(signals or axes)} "
        f"for one real signal. {_listing(layout)}"
    )


def _statements(lines: list[str]) -> dict[str, float]:
    """The rate, period, frequency and scale, from lines such as "Sample rate: 2 MHz"."""
    stated = {}
    for line in lines:
        match = _STATEMENT.fullmatch(" ".join(line.split())[:200])
        if not match or not (key := _KEYS.get(heading_key(match["key"]))):
            continue
        unit = (match["before"] or match["after"] or "").lower()
        value = (any_number(match["value"]) or 0) * {"k": 1e3, "m": 1e6, "g": 1e9}.get(unit[:1], 1)
        is_in_doubt = key in ("rate", "frequency") and not unit and value < 1000  # "fs = 2.4" is in MHz
        if 1e-15 < value < 1e15 and not is_in_doubt:
            stated[key] = value
    return stated


class _Clock:
    """Follows a column of times or indices, if one keeps an even step, for gaps and the rate."""

    def __init__(self, path: Path, layout: Layout, axes: list[int]) -> None:
        self.column: dict[str, int] = {}
        self.starts = [(0, 0)]
        self._path, self._unit_s = path, None
        self._rows, self._elapsed, self._steps = 0, 0.0, 0
        self._last: np.ndarray = np.empty(0)
        for place in sorted(axes, key=lambda at: not column_roles.seconds_per_unit(layout.headings[at])):
            steps = np.diff(layout.values[place])
            self._step = float(np.median(steps)) if len(steps) else 0.0
            if self._step > 0 and np.mean(np.abs(steps - self._step) < 0.2 * self._step) > 0.9:
                self.column = {"time": place}
                self._unit_s = column_roles.seconds_per_unit(layout.headings[place])
                break

    @property
    def rate_hz(self) -> float | None:
        return self._steps / (self._elapsed * self._unit_s) if self._unit_s and self._steps else None

    def follow(self, rows: dict[str, np.ndarray]) -> None:
        if not self.column:
            return
        steps = np.diff(np.concatenate([self._last, rows["time"]]))
        skipped = len(rows["time"]) - len(steps)
        with np.errstate(all="ignore"):
            lost = np.rint(np.clip(steps / self._step - 1, -1e15, 1e15))
        self._elapsed += float(steps[lost == 0].sum())
        self._steps += int(np.count_nonzero(lost == 0))
        for at in np.flatnonzero(lost).tolist():
            if len(self.starts) == 1:
                line = rows["line"][at + skipped]
                warn(f"{self._path}, line {line}: its time or index jumps, which counts as a gap")
            start, (last, original) = self._rows + at + skipped, self.starts[-1]
            self.starts.append((start, original + start - last + int(lost[at])))
        self._rows, self._last = self._rows + len(rows["time"]), rows["time"][-1:]
        if len(self.starts) > min(_MAX_GAPS, 10 + self._rows // 10):
            warn(f"{self._path}: its times are too uneven to follow, so its rows count as evenly spaced")
            self.starts, self._unit_s = [(0, 0)], None
            self.column = {}
