from hor_phy.experiments.claims.judging import Claim, judge
from hor_phy.parameters.scenario import Scenario


def test_a_verdict_follows_from_the_cases():
    claim = Claim(
        "", "", "power_split", (0.2, 0.8), lambda s, limit: (s.power_split < limit, s.power_split), ""
    )
    findings = [judge(claim, Scenario(), limit) for limit in (0, 0.5, 1)]
    assert [finding.verdict for finding in findings] == ["fails", "conditional", "holds"]
    assert (findings[1].holds_for, findings[1].values) == ([0.2], [0.2, 0.8])
