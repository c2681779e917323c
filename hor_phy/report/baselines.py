"""A run's measured outage beside the two fair baselines."""

from hor_phy.analysis.summary_keys import Summary
from hor_phy.report.page import Named, Page
from hor_phy.report.tables import interval, number
from hor_phy.statistics.verdict import Figure
from hor_phy.theory.baselines import BASELINES, comparison_sentence


def add_baselines(page: Page, summary: Summary) -> None:
    if not (baselines := summary["baselines"]):
        return
    own = summary["top_receiver"]
    page.heading("Fair baselines")
    page.text(comparison_sentence(baselines))
    rows = [
        (Named(rival, name), number(baselines[name]), _standing(own, baselines[name]))
        for name, rival in BASELINES.items()
    ]
    page.table(("baseline", "its predicted TOP", "this run's real receiver against it (95% interval)"), rows)


def _standing(own: Figure, outage: float) -> str:
    if own["low"] is None or own["high"] is None:
        return "not measured"
    span = interval(own["low"], own["high"])
    if own["high"] < outage:
        return f"better ({span})"
    return f"worse ({span})" if own["low"] > outage else f"too close to tell ({span})"
