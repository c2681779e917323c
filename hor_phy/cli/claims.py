"""`hor claims`."""

from hor_phy.basics.tables import Table
from hor_phy.cli.common import AsJson
from hor_phy.cli.study import Study, StudyOut


def command(out: StudyOut = None, as_json: AsJson = False) -> None:
    """Test the paper's claims against the model. --json adds the number behind each case."""
    from hor_phy.experiments.claims.judging import claim_tables, judge_claims

    study, judgements = Study("The paper's claims", out), judge_claims()
    parts: list[str | Table] = []
    for title, conditions, table in claim_tables(judgements):
        parts += [f"{title}. {conditions}", table]
    study.finish({"claims": [each.to_dict() for each in judgements]}, parts, as_json)
