"""Text files as captures: which columns are the signal, and what the rows above them state."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import detect_encoding
from hor_phy.records.csv_dialect import Lines, heading_key
from hor_phy.records.iq import column_roles
from hor_phy.records.iq.capture import Capture, Request, Segment
from hor_phy.records.iq.datatypes import Datatype
from hor_phy.records.iq.levels import NEEDS_SAMPLES, UNLESS_COUNTS, are_decibels, doubt_of_signs, power_unit
from hor_phy.records.iq.statements import apply_stated, stated_in_lines
from hor_phy.records.iq.storage import Blob, Interleaved, channel_lanes
from hor_phy.records.iq.text_layout import HEAD_LINES, Layout, find_layout
from hor_phy.records.tables import Placement, Table

CONTAINER, SUFFIXES = "CSV", (".csv", ".tsv", ".txt")
_MAX_COLUMNS = 64
_MAX_GAPS = 10_000
# Date, time, lowest and highest frequency, step, samples, and then the levels.
_SWEEP_ROW = re.compile(r"\ufeff?\d{4}-\d\d-\d\d, *[\d:.]+(, *\d{4,}(\.\d+)?){2}, *[\d.]+, *\d+,")


def is_text(head: bytes) -> bool:
    """Lines with numbers, whatever the file is called."""
    text = head.decode(detect_encoding(head), "replace").lstrip("\ufeff")[:-1]
    lines = text.replace("\t", " ").splitlines()
    return len(lines) > 8 and all(map(str.isprintable, lines)) and sum(map(str.isdigit, text)) > len(text) / 4


def open_text(path: Path, request: Request) -> Capture:
    head = list(itertools.islice(Lines(path), HEAD_LINES))
    if head and _SWEEP_ROW.match(head[0]):
        raise InputError(f"{path}: this is a spectrum in dB, from rtl_power or hackrf_sweep. {NEEDS_SAMPLES}")
    layout = find_layout(path, head)
    axes = [place for place in layout.values if _is_axis(layout, place)]
    _refuse_spectrum(path, layout, axes)
    if len(layout.values) > _MAX_COLUMNS:
        _refuse_powers(path, layout, layout.values, request)
        raise InputError(f"{path}: more than the limit of {_MAX_COLUMNS} columns; give one sample a line")
    channels = (
        [_named(path, layout, request.member)] if request.member else _channels(path, layout, axes, request)
    )
    (places,) = channels[channel_lanes(str(path), request.channel, len(channels), 1)]
    _refuse_powers(path, layout, places, request)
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
    capture = Capture(str(path), CONTAINER, datatype, storage, len(channels), request.channel)
    if not is_interleaved:
        capture.sample_rate_hz, capture.segments = clock.rate_hz, [Segment(*start) for start in clock.starts]
    apply_stated(capture, stated_in_lines(head[: layout.lines_above]), request)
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


def _refuse_spectrum(path: Path, layout: Layout, axes: list[int]) -> None:
    """Its rows count frequencies. A column of tunings beside a time is no such axis."""
    swept = [place for place in layout.values if _is_swept(layout, place)]
    if swept and not any(column_roles.seconds_per_unit(layout.headings[place]) for place in axes):
        raise InputError(
            f"{path}: this is a spectrum, since its rows follow {_name(layout, swept[0])!r}. The radiometer "
            "needs samples in time, and these would give a wrong power"
        )


def _is_swept(layout: Layout, place: int) -> bool:
    steps = np.diff(layout.values[place])
    is_rising = len(steps) > 0 and np.mean(steps > 0) > 0.9
    return bool(is_rising) and column_roles.is_frequency_heading(layout.headings[place])


def _power_unit(layout: Layout, place: int, request: Request) -> str | None:
    if place in layout.complex_places or place not in layout.values:
        return None
    heading, values = layout.headings[place], layout.values[place]
    if unit := power_unit(heading, values):
        return unit
    if request.says_counts or not are_decibels(values):
        return None
    is_named = any(place in pair for pair in column_roles.named_pairs(layout.headings))
    return None if is_named else "in dB or dBm, by its values"


def _refuse_powers(path: Path, layout: Layout, places: Iterable[int], request: Request) -> None:
    for place in places:
        if unit := _power_unit(layout, place, request):
            message = (
                f"{path}: {_name(layout, place)!r} holds powers {unit}, as in a meter's log or a spectrum. "
                f"{NEEDS_SAMPLES}"
            )
            if not power_unit(layout.headings[place], layout.values[place]):
                message += f". {UNLESS_COUNTS}"
            if len(swinging := _swinging(layout, request)) >= 2:
                message += (
                    f". If other columns hold I and Q, name them, as in FILE:{swinging[0]},{swinging[1]}"
                )
            raise InputError(message)


def _swinging(layout: Layout, request: Request) -> list[int]:
    """The columns that could be amplitudes."""
    return [
        place
        for place, values in layout.values.items()
        if np.any(values < 0)
        and np.any(values > 0)
        and not (_is_axis(layout, place) or column_roles.is_other_quantity(layout.headings[place]))
        and not _power_unit(layout, place, request)
    ]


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
    # In one of several channels, powers by their values alone may be counts with an offset.
    is_paired = len(signals) % 2 == 0
    suspects = [at for at in signals if not is_paired or power_unit(layout.headings[at], layout.values[at])]
    _refuse_powers(path, layout, suspects, request)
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
    candidates = [place for place in signals if place not in others]
    if not candidates:
        raise InputError(f"{path}: {cause}, and no other column could be. {_listing(layout)}")
    doubt = doubt_of_signs(layout.values[candidates[-1]])
    pair = "FILE:I,Q, or " if len(candidates) > 1 else ""
    raise InputError(
        f"{path}: {cause}. {doubt}If there are amplitudes, name them by heading or number, as in "
        f"{pair}FILE:{candidates[-1]} for one real signal. {_listing(layout)}"
    )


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
                return
        if timed := next(filter(column_roles.seconds_per_unit, layout.headings), None):
            warn(f"{path}: its column {timed!r} does not rise in even steps, so it gives no rate and no gaps")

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
