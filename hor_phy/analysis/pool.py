"""Runs of one scenario with different seeds, read as one run."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hor_phy.analysis.likeness import conditions, first_difference
from hor_phy.basics.errors import InputError
from hor_phy.records.run_folder import RunFolder, joined_status
from hor_phy.records.slot_log import Rows

SURVEY_TOLERANCE_DB = 0.5
# No prediction depends on these, but for the last, which follows from the bench and which old runs lack.
_FREE_SETTINGS = {
    *("seed", "slots", "batch_slots", "batches_ahead", "nonces", "planned_ends", "format_2_slots"),
    "has_side_information",
}


@dataclass(frozen=True)
class PooledRuns(RunFolder):
    """The rows come run by run, each from slot 0. The path and the header are the first run's."""

    members: tuple[RunFolder, ...]

    @property
    def runs(self) -> tuple[RunFolder, ...]:
        return self.members

    def rows(self, names: Iterable[str] | None = None) -> Iterator[Rows]:
        names = None if names is None else list(names)
        return (rows for run in self.members for rows in run.rows(names))

    def read_status(self) -> dict[str, Any]:
        statuses = [run.read_status() for run in self.members]
        unfinished = [
            f"The run in {run.path} did not finish."
            + (f" It failed: {status['error']}" if "error" in status else "")
            for run, status in zip(self.members, statuses, strict=True)
            if status.get("state") != "finished"
        ]
        return {
            "state": "interrupted" if unfinished else "finished",
            "slots": sum(status.get("slots", 0) for status in statuses),
            **joined_status(*statuses, {"notices": unfinished}),
        }


def open_runs(paths: Sequence[Path]) -> RunFolder:
    """One run folder, or the pool of several. Their order makes no difference."""
    runs = sorted(map(RunFolder.open, paths), key=lambda run: run.plan.seed)
    first = runs[0]
    for before, run in itertools.pairwise(runs):
        if difference := first_difference(_settings(first, first), _settings(run, first)):
            raise InputError(f"{first.path} and {run.path} cannot be pooled: {difference}")
        if run.plan.covert_keys != first.plan.covert_keys and not (run.lacks_keys or first.lacks_keys):
            raise InputError(f"{first.path} and {run.path} cannot be pooled: their covert keys differ")
        if run.plan.seed == before.plan.seed:
            raise InputError(
                f"{before.path} and {run.path} cannot be pooled: both have seed {run.plan.seed}, so their "
                "slots are not independent"
            )
    if len(runs) == 1:
        return first
    listed = ", ".join(f"{run.path} (seed {run.plan.seed})" for run in runs)
    notices = [f"These results pool {len(runs)} runs: {listed}."]
    notices += dict.fromkeys(notice for run in runs for notice in run.header.get("notices", ()))
    if len({(run.header["format"], run.header.get("versions", {}).get("hor_phy")) for run in runs}) > 1:
        notices.append("Different releases of hor_phy measured these runs.")
    plan = first.plan.model_copy(update={"slots": sum(run.plan.slots for run in runs)})
    return PooledRuns(first.path, plan, first.header | {"notices": notices}, tuple(runs))


def _settings(run: RunFolder, first: RunFolder) -> dict[str, Any]:
    settings = run.plan.model_dump(mode="json", exclude=_FREE_SETTINGS)
    if run.header["bench"].get("fading") == "natural":  # each run surveyed these levels anew
        for key, level in settings["scenario"].items():
            reference = getattr(first.plan.scenario, key)
            is_surveyed = key.startswith("gain_") or key.endswith("_noise_dbm")
            if (
                is_surveyed
                and None not in (level, reference)
                and abs(level - reference) <= SURVEY_TOLERANCE_DB
            ):
                settings["scenario"][key] = reference
    replay_changes = sorted(run.header.get("replay", {}).get("changes", {}))
    facts = {"phy": run.header["phy"].get("name"), "what a replay changed": replay_changes}
    return conditions(run.header) | settings | facts
