"""summary.json and report.html of a run folder."""

import shlex
from pathlib import Path
from typing import Any

from hor_phy.analysis import budget
from hor_phy.analysis.statistics.verdict import FEWEST_EVENTS, VERDICT_CONFIDENCE
from hor_phy.analysis.summary import Analysis, analyse
from hor_phy.basics.errors import RunError
from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.basics.units import ratio_to_db, w_to_dbm
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.report import link_plots, tables
from hor_phy.report.baselines import add_baselines
from hor_phy.report.natural import add_channel
from hor_phy.report.page import Page
from hor_phy.report.validation import add_validation
from hor_phy.wardens import WARDENS


def write_report(folder: RunFolder, out: Path | None = None) -> Analysis:
    analysis, out = analyse(folder), out or folder.path
    try:
        replace_text(out / "summary.json", to_json(analysis.summary))
        _page(analysis, out).write()
    except OSError as error:
        raise RunError(f"{out}: cannot write the report: {error.strerror}. The log is as it was.") from None
    return analysis


def _page(analysis: Analysis, out: Path) -> Page:
    folder, summary = analysis.folder, analysis.summary
    is_warden_run = folder.plan.validates_threshold
    page = Page(out, "Warden's experiment" if is_warden_run else "HOR link: measurement beside theory")
    bench, phy = folder.header["bench"].get("name"), folder.header["phy"].get("name")
    page.text(f"{summary['slots']:,} slots on {bench}, {summary['relayed_slots']:,} of them relayed; {phy}.")
    page.text(tables.air_sentence(summary))
    page.notice(*summary["notices"])
    if analysis.figures["top"].measured.trials:
        _add_link(page, analysis)
        add_baselines(page, summary)
    if analysis.natural:
        add_channel(page, summary, analysis.natural.channel)
    _add_budget(page, summary)
    if analysis.validation:
        add_validation(page, analysis.validation)
    if summary["relayed_slots"]:
        _add_wardens(page, analysis)
    if summary["covert"]:
        page.heading("The covert file")
        page.text(tables.covert_sentence(summary["covert"]))
    _add_method(page, analysis)
    return page


def _add_link(page: Page, analysis: Analysis) -> None:
    summary, folder = analysis.summary, analysis.folder
    header, rows = tables.figures_table(summary)
    page.table((*header, "meaning"), [(*row, tables.MEANINGS[row[0]]) for row in rows])
    gap_db = ratio_to_db(folder.header["phy"]["required_snr"] / folder.plan.scenario.required_snr)
    page.text(
        "The three outage figures differ because the paper's rule credits a relay that failed to decode and "
        "ignores that S and R overlap at D, a real receiver can do neither, and a real code needs more SNR "
        f"than an ideal one ({gap_db:.2f} dB more, as measured for this code)."
    )
    page.plot(
        "figures", link_plots.figures_plot(analysis), "Measured figures (points) on their predictions (bars)."
    )
    if analysis.figures["p_ready"].measured.trials:
        page.heading("Battery")
        page.plot("battery", link_plots.battery_plot(analysis), "R's battery at the start of each slot.")
        energy, cases = summary["energy"], summary["cases"]
        page.text(
            f"R harvested {energy['harvested_j']:.4g} J, could store {energy['stored_j']:.4g} J of it, "
            f"and spent {energy['spent_j']:.4g} J. Of the valid slots, {cases['direct']:,} were "
            f"direct, {cases['relayed']:,} relayed, and {cases['charge']:,} lost to charging."
        )


def _add_budget(page: Page, summary: dict[str, Any]) -> None:
    header, rows = tables.budget_table(summary)
    if not rows:
        return
    page.heading("Link budget")
    levels, meanings = summary["links"] | summary["levels"], budget.LINKS | budget.LEVELS
    shown = [meanings[name] for name, level in levels.items() if level["slots"]]
    page.table((*header, "meaning"), [(*row, meaning) for row, meaning in zip(rows, shown, strict=True)])


def _add_wardens(page: Page, analysis: Analysis) -> None:
    header, rows = tables.wardens_table(analysis.summary)
    if not rows:
        page.notice(
            "P_E needs relayed slots both with and without the overlay, and this run has only one kind."
        )
        return
    page.heading("Wardens")
    page.table((*header, "what it is"), [(*row, WARDENS[row[0]].description) for row in rows])
    page.text(
        f"p_e in the summary is the {analysis.folder.plan.scenario.warden} warden's. "
        "The overlay is only as covert as the lowest of these figures says."
    )
    if not analysis.figures["top"].measured.trials:
        page.plot("wardens", link_plots.wardens_plot(analysis), "The wardens, on the same slots.")


def _add_method(page: Page, analysis: Analysis) -> None:
    header, plan = analysis.folder.header, analysis.folder.plan
    page.heading("How to read this")
    page.text(
        "Every measured figure comes from what the nodes estimated or decoded from samples. Intervals are at "
        f"95%. A figure agrees if its {VERDICT_CONFIDENCE:.1%} interval meets the prediction, and has "
        f"too few events below {FEWEST_EVENTS}. An outage is inconclusive if that interval also meets the "
        f"prediction for a link without a relay. {tables.allowances_sentence(analysis.summary)}"
    )
    if analysis.figures["top"].measured.trials:
        page.text(
            "The intervals of the outage and battery figures allow for the battery's memory between slots, "
            "and for its empty start. The slot error rates are predicted from the code's measured error "
            "curve and the pilots' estimation error."
        )
    if plan.uncertainty_db:
        levels = ", ".join(f"{key} ± {value:.2g} dB" for key, value in plan.uncertainty_db.items())
        page.text(f"The bands and the verdicts allow for the calibration's standard uncertainties: {levels}.")
    if analysis.prediction and analysis.prediction.outage.method != "analytical":
        page.text(
            "No closed form holds for this scenario, so its predictions come from a gain-level simulation."
        )
    page.heading("This run" if len(analysis.folder.runs) == 1 else "The first of these runs, and all seeds")
    rate = analysis.summary["symbols_per_second"]
    facts = {
        "command": shlex.join(map(str, header.get("command", ()))),
        "started": header.get("created"),
        "seed": ", ".join(str(run.plan.seed) for run in analysis.folder.runs),
        "speed": f"{rate / 1e6:.3g} million symbols a second" if rate else "unknown",
        "forwarding power": f"{w_to_dbm(plan.scenario.relay_power_w):.2f} dBm",
        "versions": ", ".join(f"{name} {version}" for name, version in header.get("versions", {}).items()),
    }
    page.table(("", ""), facts.items())
    changed = _changed_keys(plan.scenario)
    page.text("The scenario is the default one" + (", but for these keys." if changed else "."))
    if changed:
        page.table(("key", "value"), changed.items())


def _changed_keys(scenario: Scenario) -> dict[str, Any]:
    default = Scenario().model_dump(mode="json")
    return {
        key: "a measured curve, given in run.json" if isinstance(value, dict) else value
        for key, value in scenario.model_dump(mode="json").items()
        if value is not None and value != default[key]
    }
