"""The paper's claims, each put to the model over a range of cases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from hor_phy.basics.tables import Table
from hor_phy.experiments.claims import detection, outage
from hor_phy.experiments.claims.claim import Claim
from hor_phy.parameters.scenario import Scenario

HOLDS, CONDITIONAL, FAILS = "holds", "conditional", "fails"
CONDITIONS = {
    "outage": "Predicted for an ideal code on the default scenario, but for the key under Cases. "
    "The paper does not state k; the default of 0.5 is this project's choice.",
    "detection": "Predicted for Gaussian signals on the default scenario, but for the key under Cases. "
    "Unless a claim is an average, the gains are the paper's one example, with its h_RD taken as ĥ.",
}


@dataclass(frozen=True)
class Finding:
    verdict: str
    holds_for: list[Any]
    values: list[float]  # one for each case


@dataclass(frozen=True)
class Judgement:
    """`findings` is by outage figure for an outage claim, and by `csi_model` for a detection claim."""

    topic: str
    claim: Claim
    findings: dict[str, Finding]

    def to_dict(self) -> dict[str, Any]:
        claim = self.claim
        words = {
            "topic": self.topic,
            "source": claim.source,
            "claim": claim.statement,
            "measure": claim.measure,
            "conditions": CONDITIONS[self.topic],
            "circular": claim.circular or None,
        }
        findings = {variant: vars(finding) for variant, finding in self.findings.items()}
        return words | {"key": claim.key, "cases": list(claim.cases), "findings": findings}

    def verdict_text(self, variant: str) -> str:
        finding = self.findings[variant]
        text = finding.verdict
        if finding.verdict == CONDITIONAL:
            text = f"holds for {self.claim.key} = {_listed(finding.holds_for)}"
        return (
            f"{text}, but that is circular: {self.claim.circular}"
            if self.claim.circular and finding.holds_for
            else text
        )


def judge(claim: Claim, scenario: Scenario, variant: str) -> Finding:
    outcomes = [claim.test(scenario.with_values(**{claim.key: case}), variant) for case in claim.cases]
    holds_for = [case for case, (holds, _) in zip(claim.cases, outcomes, strict=True) if holds]
    verdict = HOLDS if len(holds_for) == len(claim.cases) else CONDITIONAL if holds_for else FAILS
    return Finding(verdict, holds_for, [float(value) for _, value in outcomes])


@cache
def judge_claims() -> list[Judgement]:
    """On the paper's scenario."""
    topics = (
        ("outage", outage.CLAIMS, ("top", "top_receiver")),
        ("detection", detection.CLAIMS, ("paper", "coherent")),
    )
    return [
        Judgement(topic, claim, {variant: judge(claim, Scenario(), variant) for variant in variants})
        for topic, claims, variants in topics
        for claim in claims
    ]


def claim_tables(judgements: Sequence[Judgement]) -> Iterator[tuple[str, str, Table]]:
    """A title, the conditions and a table, for each topic."""
    names = {"top": "The paper's rule", "top_receiver": "A real receiver"}
    for topic in ("outage", "detection"):
        chosen = [each for each in judgements if each.topic == topic]
        variants = list(chosen[0].findings)
        header = ("Claim", "Cases", *(names.get(each, f"csi_model = {each}") for each in variants))
        rows = [
            (
                f"{each.claim.source}: {each.claim.statement}",
                f"{each.claim.key} = {_listed(each.claim.cases)}",
                *map(each.verdict_text, variants),
            )
            for each in chosen
        ]
        yield f"Claims about {topic}", CONDITIONS[topic], (header, rows)


def _listed(cases: Sequence[Any]) -> str:
    return ", ".join("∞" if case is None else str(case) for case in cases)
