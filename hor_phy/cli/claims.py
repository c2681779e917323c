"""`hor claims`."""

from hor_phy.cli.common import AsJson, print_json


def command(as_json: AsJson = False) -> None:
    """Test the paper's claims against the model, and print Markdown tables. --json adds the numbers."""
    from hor_phy.experiments.claims.judging import judge_claims, markdown

    judgements = judge_claims()
    if as_json:
        print_json({"claims": [each.to_dict() for each in judgements]})
    else:
        print(markdown(judgements))
