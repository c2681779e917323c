"""The keys of a run's summary.json. docs/run-folder.md says what each means."""

from typing import Any, TypedDict

from hor_phy.analysis.realness import Part
from hor_phy.statistics.verdict import Details, Figure


class TrueOutage(TypedDict):
    value: float
    low: float
    high: float


class Sounded(Figure):
    """No node can measure it, so only `predicted` is ever set."""

    by_true_gains: TrueOutage | None


class _OfAPool(TypedDict, total=False):
    runs: list[dict[str, Any]]


class Summary(_OfAPool):
    format: int
    kind: str
    complete: bool
    slots: int
    invalid_slots: int
    repeated_slots: int
    spoilt_attempts: dict[str, int]
    interference: int
    harmless_packets: int
    air_time_s: float | None
    relayed_slots: int
    symbols_per_second: float | None
    top: Figure
    top_receiver: Figure
    top_sounded: Sounded
    slot_error_rate: Figure
    p_ready: Figure
    relayed_slot_error_rate: Figure
    p_e: Figure
    details: dict[str, Details]
    too_short: bool
    baselines: dict[str, Any] | None
    links: dict[str, dict[str, Any]]
    levels: dict[str, dict[str, Any]]
    natural: dict[str, Any] | None
    what_is_real: dict[str, Part] | None
    warden_slots: int
    p_e_bound: float | None
    wardens: dict[str, dict[str, Any]]  # a Figure with its Details, and what each warden adds
    cases: dict[str, int]
    faults: dict[str, int]
    undetected_errors: int
    energy: dict[str, float | None]
    covert: dict[str, Any] | None
    validation: dict[str, Any] | None
    notices: list[str]


def figure_of(summary: Summary, name: str) -> Figure:
    """One of those that `details` names."""
    return summary[name]  # type: ignore[literal-required]
