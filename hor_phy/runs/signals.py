"""Keeps a few slots' samples in the run folder, for the report's pictures."""

import contextlib
from collections import defaultdict, deque

from hor_phy.analysis.signals import traced, view_of
from hor_phy.basics.errors import InputError, warn
from hor_phy.nodes.protocol import Glimpse
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import SlotView, as_counts, read_counts, read_views, write_signals


class SignalKeeper:
    def __init__(self, folder: RunFolder, arrivals: deque[Glimpse]) -> None:
        """Any thread may add to `arrivals`. What a resumed run has kept already stays."""
        self._folder, self._arrivals = folder, arrivals
        self._views: dict[str, SlotView] = {}
        with contextlib.suppress(InputError):  # a damaged file is replaced
            self._views = read_views(folder.path)
        self._counts = read_counts(folder.path) if self._views else {}
        self._earlier = set(self._views)
        self._glimpses: defaultdict[str, list[Glimpse]] = defaultdict(list)

    def save(self) -> None:
        changed = set()
        while self._arrivals:
            if (glimpse := self._arrivals.popleft()).name not in self._earlier:
                self._glimpses[glimpse.name].append(glimpse)
                changed.add(glimpse.name)
        for name in sorted(changed):
            # D's last choice, since an R without a radio does not know which slots are invalid.
            at_destination = [each for each in self._glimpses[name] if each.node == "destination"]
            slot = (at_destination or self._glimpses[name])[-1].burst.first_slot
            glimpses = [each for each in self._glimpses[name] if each.burst.first_slot == slot]
            self._views[name] = view = view_of(self._folder, glimpses)
            self._counts = {key: counts for key, counts in self._counts.items() if not key.startswith(name)}
            for node, trace in view.receivers.items():
                self._counts[f"{name} at {node}"] = as_counts(
                    traced(glimpses)[node].burst.samples[0], trace.peak
                )
        try:
            if changed:
                write_signals(self._folder.path, self._views, self._counts)
        except OSError as error:  # the log may still fit, and is worth more than the pictures
            warn(f"{error.filename}: cannot write: {error.strerror}. The report may lack the signal")
