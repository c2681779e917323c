"""summary.json and report.html of a run folder."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.ticker import EngFormatter

from hor_phy.analysis.natural.summary import NaturalFading
from hor_phy.analysis.summary import Analysis, analyse
from hor_phy.analysis.summary_keys import Summary
from hor_phy.basics.errors import RunError
from hor_phy.basics.provenance import without_keys
from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.basics.units import ratio_to_db, w_to_dbm
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import SlotView
from hor_phy.report import outage_plots, signals, tables
from hor_phy.report.baselines import add_baselines
from hor_phy.report.natural import add_channel
from hor_phy.report.page import Named, Page
from hor_phy.report.validation import add_validation
from hor_phy.statistics.verdict import FEWEST_EVENTS, TOO_FEW, VERDICT_CONFIDENCE
from hor_phy.wardens import wardens_of

_NODES = (
    "The source S sends to the destination D. When their link is weak, the relay R forwards on harvested "
    "energy, and may add a covert overlay, which wardens at D try to detect."
)
_TOO_FEW_ADVICE = f"Too few events: a verdict takes {FEWEST_EVENTS} of the rarer outcome; run more slots."


def write_report(folder: RunFolder, out: Path | None = None, slots: Sequence[int] = ()) -> Analysis:
    """`slots` are drawn from the run's recording, besides those that the run kept."""
    recorded = signals.recorded_views(folder, slots)
    analysis, out = analyse(folder), out or folder.path
    try:
        replace_text(out / "summary.json", to_json(analysis.summary))
        run_page(analysis, recorded).write(out)
    except OSError as error:
        raise RunError(f"{out}: cannot write the report: {error.strerror}. The log is as it was.") from None
    return analysis


def run_page(analysis: Analysis, recorded: list[tuple[str, SlotView]]) -> Page:
    folder, summary = analysis.folder, analysis.summary
    is_warden_run = folder.plan.validates_threshold
    page = Page("Warden's experiment" if is_warden_run else "HOR link: measurement beside theory")
    bench, phy = folder.header["bench"].get("name"), folder.header["phy"].get("name")
    page.text(f"{summary['slots']:,} slots on {bench}, {summary['relayed_slots']:,} of them relayed; {phy}.")
    page.text(tables.air_sentence(summary), _NODES)
    if not _has_outage(analysis):  # otherwise a caption has it
        page.text(tables.P_E_DEFINITION)
    page.notice(*summary["notices"])
    if _has_outage(analysis):
        _add_link(page, analysis)
        add_baselines(page, summary)
    if summary["what_is_real"]:
        page.heading("What is real")
        page.table(*tables.realness_table(summary))
    if isinstance(analysis.channel, NaturalFading):
        add_channel(page, summary, analysis.channel.channel)
    if analysis.validation:
        add_validation(
            page, analysis.validation, analysis.other_statistics, folder.plan.scenario.warden_slots
        )
    if summary["relayed_slots"]:
        _add_wardens(page, analysis)
    if summary["covert"]:
        page.heading("The covert file")
        page.text(tables.covert_sentence(summary["covert"]))
    _add_link_budget(page, summary)
    signals.add_signals(page, folder, recorded)
    if _has_outage(analysis):
        signals.add_codeword_errors(page, analysis)
    _add_method(page, analysis)
    _add_origin(page, analysis)
    return page


def _has_outage(analysis: Analysis) -> bool:
    return analysis.figures["top"].measured.trials > 0


def _add_link(page: Page, analysis: Analysis) -> None:
    summary, folder = analysis.summary, analysis.folder
    header, rows = tables.figures_table(summary)
    page.table(header, [(Named(tables.MEANINGS[key], key), *cells) for key, *cells in rows])
    page.text(*tables.inconclusive_sentences(summary))
    page.text(_TOO_FEW_ADVICE if any(TOO_FEW in row for row in rows) else None)
    gap_db = ratio_to_db(folder.phy_number("required_snr") / folder.plan.scenario.required_snr)
    page.text(
        "The outages differ. The paper's rule credits a relay that failed to "
        "decode and ignores that S and R overlap at D, and a real receiver can do neither. A real code also "
        f"needs more SNR than an ideal one ({gap_db:.2f} dB more, as measured for this code). "
        + tables.sounded_sentence(summary)
    )
    caption = f"Measurements (points) on their predictions (bars). {tables.P_E_DEFINITION}"
    page.plot("figures", outage_plots.figures_plot(analysis), caption)
    if analysis.figures["p_ready"].measured.trials:
        page.heading("Battery")
        page.plot("battery", outage_plots.battery_plot(analysis), "R's battery at the start of each slot.")
        energy, cases = summary["energy"], summary["cases"]
        harvested, stored, spent = (
            EngFormatter("J", 2)(energy[f"{part}_j"] or 0) for part in ("harvested", "stored", "spent")
        )
        page.text(
            f"R harvested {harvested}, could store {stored} of it, "
            f"and spent {spent}. Of the valid slots, {cases['direct']:,} were "
            f"direct, {cases['relayed']:,} relayed, and {cases['charge']:,} lost to charging."
        )


def _add_link_budget(page: Page, summary: Summary) -> None:
    header, rows = tables.link_budget_table(summary)
    if rows:
        page.heading("Link budget")
        page.text("The levels that the nodes measured, beside those that the scenario asks for.")
        page.table(("level", *header[1:]), rows)


def _add_wardens(page: Page, analysis: Analysis) -> None:
    header, rows = tables.wardens_table(analysis.summary)
    if not rows:
        page.notice(
            "P_E needs relayed slots both with and without the overlay, and this run has only one kind."
        )
        return
    page.heading("Wardens")
    wardens = wardens_of(analysis.folder.plan.scenario)
    page.table((*header, "what it is"), [(*row, wardens[row[0]].description) for row in rows])
    page.text(
        f"The P_E that summary.json calls p_e is the {analysis.folder.plan.scenario.warden} warden's. "
        "The overlay is at most as covert as the lowest P_E says.",
        tables.bound_sentence(analysis.summary),
    )
    if not _has_outage(analysis):
        page.text(*tables.inconclusive_sentences(analysis.summary))
        page.plot("wardens", outage_plots.wardens_plot(analysis), "The wardens, on the same slots.")


def _add_method(page: Page, analysis: Analysis) -> None:
    plan = analysis.folder.plan
    page.heading("How to read this")
    page.text(
        "Every measured metric comes from what the nodes estimated or decoded from samples. The intervals "
        f"shown are at 95%. A metric agrees if its wider {VERDICT_CONFIDENCE:.1%} interval meets the "
        f"prediction. {tables.allowances_sentence(analysis.summary)}"
    )
    if _has_outage(analysis):
        page.text(
            "The intervals of the outage and battery metrics allow for the battery's memory between slots, "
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


def _add_origin(page: Page, analysis: Analysis) -> None:
    folder, rate = analysis.folder, analysis.summary["symbols_per_second"]
    versions = folder.header.get("versions", {})
    facts = {
        "forwarding power": f"{w_to_dbm(folder.plan.scenario.relay_power_w):.2f} dBm",
        "started": folder.header.get("created"),
        "speed": f"{rate / 1e6:.3g} million symbols a second" if rate else None,
        "versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    seeds = ", ".join(str(run.plan.seed) for run in folder.runs)
    commands = [
        without_keys(start.get("command", ()), run.plan.covert_keys)
        for run in folder.runs
        for start in (run.header, *(run.header.get("resumed") or ()))
    ]
    page.origin(seeds, folder.plan.scenario, commands, facts)
