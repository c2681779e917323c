"""One claim of the paper, and its test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hor_phy.parameters.scenario import Scenario


@dataclass(frozen=True)
class Claim:
    """`test(scenario, variant)` says whether it holds in one case, and gives the number that decides."""

    source: str
    statement: str
    key: str
    cases: Sequence[Any]
    test: Callable[[Scenario, str], tuple[bool, float]]
    measure: str  # what that number is
    circular: str = ""  # why it is no evidence for the paper that the claim holds
