"""A run's result, short enough for a terminal or a notebook. The report has the rest."""

from hor_phy.analysis.summary import Analysis
from hor_phy.basics.tables import Table
from hor_phy.records.setup_notices import needs_attention
from hor_phy.report import natural, tables
from hor_phy.report.validation import thresholds_table


def urgent_notices(analysis: Analysis) -> list[str]:
    return [notice for notice in analysis.summary["notices"] if needs_attention(notice)]


def brief(analysis: Analysis) -> list[str | Table]:
    summary, validation = analysis.summary, analysis.validation
    return [
        f"{summary['slots']:,} slots, {summary['relayed_slots']:,} relayed, "
        f"{summary['invalid_slots']:,} invalid",
        tables.air_sentence(summary),
        thresholds_table(validation) if validation else tables.figures_table(summary),
        *(validation.verdict() if validation else ()),
        tables.wardens_table(summary),
        tables.bound_sentence(summary)
        if summary["relayed_slots"] and summary["p_e_bound"] is not None
        else "",
        natural.predictions_table(summary),
        tables.link_budget_outcome(summary),
        " ".join(tables.inconclusive_sentences(summary)),
        tables.covert_sentence(summary["covert"]) if summary["covert"] else "",
    ]
