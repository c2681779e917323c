"""One pass over a run's log, in fixed memory, gives everything that its summary and report say.

With natural fading, an earlier pass fits the channel.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hor_phy.analysis import codeword_errors, link_budget, outage, spoilt, thresholds, true_outage
from hor_phy.analysis.detection.bound import bound_notices
from hor_phy.analysis.detection.covert import CovertTally
from hor_phy.analysis.detection.threshold_check import ThresholdCheck
from hor_phy.analysis.detection.wardens import WardenTally
from hor_phy.analysis.natural.outage import NO_RELAY
from hor_phy.analysis.natural.summary import channel_of
from hor_phy.analysis.outage import OutageTally
from hor_phy.analysis.predictions import PREDICTED_FIGURES, RELAYED_ERRORS, OutagePrediction
from hor_phy.analysis.realness import what_is_real
from hor_phy.analysis.scenario_channel import ScenarioChannel
from hor_phy.analysis.spoilt import SpoiltTally
from hor_phy.analysis.summary_keys import Sounded, Summary, TrueOutage
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.records.run_folder import FORMAT, RunFolder
from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.shares import Share
from hor_phy.statistics.validation import StatisticTally, Validation
from hor_phy.statistics.verdict import NOTHING, Comparison
from hor_phy.theory.rectifier_range import harvest_gain_notice, rectifier_notice
from hor_phy.theory.sounding import Predicted

_COLUMNS = {
    *outage.COLUMNS,
    *link_budget.COLUMNS,
    *CovertTally.COLUMNS,
    *spoilt.COLUMNS,
    *codeword_errors.COLUMNS,
    *thresholds.COLUMNS,
    *true_outage.COLUMNS,
    "payload_crc32",
    "true_payload_crc32",
}


@dataclass(frozen=True)
class Analysis:
    folder: RunFolder
    summary: Summary
    figures: dict[str, Comparison]  # those that the summary has `details` of
    wardens: dict[str, Comparison]
    outage: OutageTally
    prediction: OutagePrediction | None
    validation: Validation | None
    channel: ScenarioChannel
    codewords: codeword_errors.CodewordTally
    other_statistics: dict[str, StatisticTally]


class _Counts:
    def __init__(self) -> None:
        self.slots = 0
        self.cases: Counter[str] = Counter()
        self.spoilt = SpoiltTally()
        self.relayed_errors = Share(0, 0)
        self.undetected_errors = 0

    def add(self, rows: Rows, is_valid: np.ndarray) -> None:
        self.slots += len(is_valid)
        for kind in (Kind.DIRECT, Kind.CHARGE, Kind.RELAYED):
            self.cases[kind.name.lower()] += int(np.sum(is_valid & (rows["case"] == kind)))
        self.spoilt.add(rows)
        decoded = rows["slot_error"][is_valid & (rows["case"] == Kind.RELAYED)]
        self.relayed_errors += Share(int(np.sum(decoded == 1)), int(np.sum(~np.isnan(decoded))))
        differs = np.abs(rows["payload_crc32"] - rows["true_payload_crc32"]) > 0
        self.undetected_errors += int(np.sum(is_valid & (rows["slot_error"] == 0) & differs))


def analyse(folder: RunFolder, with_validation: bool = True) -> Analysis:
    """The validation of a warden run's threshold takes seconds, which a study of many runs can save."""
    plan, channel = folder.plan, channel_of(folder)
    prediction = channel.prediction()
    counts, outage_tally, warden_tally = _Counts(), OutageTally(plan.scenario, prediction), WardenTally(plan)
    check, covert, answers = ThresholdCheck(plan), CovertTally(folder), thresholds.AnswerTally(plan)
    budget_tally = link_budget.LinkBudgetTally(plan, folder.is_on_radios)
    codewords = codeword_errors.CodewordTally(folder)
    # Radios and a user's own blocks change the gains, so only the emulated air alone knows the true ones.
    truth = None
    if prediction and not (folder.is_on_radios or folder.header.get("changed_connections")):
        truth = true_outage.TrueOutageTally(plan.scenario, prediction)
    for rows in folder.rows({*_COLUMNS, *warden_tally.columns}):
        is_valid = ~(rows["invalid"] > 0)
        counts.add(rows, is_valid)
        valid = select(rows, is_valid)
        budget_tally.add(valid)
        if plan.has_outage:
            outage_tally.add(valid)
            codewords.add(valid)
            answers.add(valid)
        if truth:
            truth.add(valid)
        relayed = select(rows, is_valid & (rows["case"] == Kind.RELAYED) & ~np.isnan(rows["true_covert"]))
        if len(relayed["slot"]):
            relayed = channel.aged(relayed)
            warden_tally.add(relayed)
            covert.add(relayed)
            if plan.validates_threshold and with_validation:
                check.add(relayed)

    def widened(name: str, figure: Comparison, held_slots: int = 1) -> Comparison:
        return counts.spoilt.widened(name, channel.correlated(name, figure, held_slots), held_slots)

    figures = outage_tally.compare() if plan.has_outage else dict.fromkeys(PREDICTED_FIGURES, NOTHING)
    figures.setdefault(RELAYED_ERRORS, Comparison(counts.relayed_errors))
    figures = {name: widened(name, figure) for name, figure in figures.items()}
    levels = channel.levels(budget_tally.compare())
    levels = {name: counts.spoilt.judged_level(name, level) for name, level in levels.items()}
    held_slots = plan.scenario.warden_slots
    by_warden = {name: widened(name, figure, held_slots) for name, figure in warden_tally.compare().items()}
    extras = warden_tally.extras()
    figures["p_e"] = by_warden[plan.scenario.warden]
    details = {name: figure.details() for name, figure in figures.items()}
    for name, predicted in prediction.without_relay.items() if prediction else ():
        alone = outage_tally.without_relay.share() if name in ("top", "top_receiver") else Share(0, 0)
        details[name]["without_relay"] = widened(NO_RELAY, Comparison(alone, predicted)).figure()
    if validation := check.validation(channel.model_sample(warden_tally.sample)):
        validation = validation.allowing_for(counts.spoilt.by_hypothesis, partial(widened, PAPERS_WARDEN))
    fitted, fit_notices = channel.fit(figures)
    status, bound = folder.read_status(), channel.p_e_bound()
    attempts = {cause: count for cause, count in status.get("spoilt_attempts", {}).items() if count}
    notices = [
        *_notices(folder, status, counts),
        *fit_notices,
        *link_budget.link_budget_notices(levels),
        *answers.notices(),
        *outage_tally.notices(),
        *warden_tally.notices(),
        *bound_notices(bound, by_warden),
    ]
    summary = Summary(
        format=FORMAT,
        kind=plan.kind,
        complete=_is_complete(folder, status, counts),
        slots=counts.slots,
        invalid_slots=counts.spoilt.faults.total(),
        repeated_slots=counts.spoilt.repeated_slots,
        spoilt_attempts=attempts,
        # A slot that stayed invalid was an attempt too, so it must not count twice.
        interference=max(attempts.get("interfered", 0), counts.spoilt.faults["interfered"]),
        harmless_packets=status.get("harmless_packets", 0),
        air_time_s=status.get("air_time_s") or None,
        relayed_slots=counts.cases["relayed"],
        symbols_per_second=_symbols_per_second(folder, status),
        top=figures["top"].figure(),
        top_receiver=figures["top_receiver"].figure(),
        top_sounded=_sounded(channel.sounded(prediction), truth.share() if truth else Share(0, 0)),
        slot_error_rate=figures["slot_error_rate"].figure(),
        p_ready=figures["p_ready"].figure(),
        relayed_slot_error_rate=figures[RELAYED_ERRORS].figure(),
        p_e=figures["p_e"].figure(),
        details=details,
        too_short=outage_tally.is_too_short,
        baselines=channel.baselines(prediction),
        links={name: levels[name].summary() for name in link_budget.LINKS},
        levels={name: levels[name].summary() for name in link_budget.LEVELS},
        natural=fitted,
        what_is_real=what_is_real(folder, status, fitted),
        warden_slots=held_slots,
        p_e_bound=bound,
        wardens={name: {**p_e.figure(), **p_e.details(), **extras[name]} for name, p_e in by_warden.items()},
        cases=dict(counts.cases),
        faults=dict(counts.spoilt.faults),
        undetected_errors=counts.undetected_errors,
        energy=outage_tally.energy(),
        covert=covert.summary(),
        validation=validation.summary() if validation else None,
        notices=list(dict.fromkeys(notices)),
    )
    if len(folder.runs) > 1:
        summary["runs"] = [{"folder": str(run.path), "seed": run.plan.seed} for run in folder.runs]
    others = warden_tally.other_statistics() if validation else {}
    return Analysis(
        folder, summary, figures, by_warden, outage_tally, prediction, validation, channel, codewords, others
    )


def _sounded(predicted: Predicted | None, true: Share) -> Sounded:
    low, high = true.interval()
    return Sounded(
        measured=None,
        low=None,
        high=None,
        predicted=predicted.value if predicted else None,
        by_true_gains=TrueOutage(value=true.value, low=low, high=high) if true.trials else None,
    )


def _symbols_per_second(folder: RunFolder, status: dict[str, Any]) -> float | None:
    slots, wall_time_s = status.get("slots"), status.get("wall_time_s")
    return slots * folder.phy_number("symbols_per_slot") / wall_time_s if slots and wall_time_s else None


def _is_complete(folder: RunFolder, status: dict[str, Any], counts: _Counts) -> bool:
    return status.get("state") == "finished" and (
        counts.slots >= folder.plan.slots or folder.plan.relayed_only
    )


def _notices(folder: RunFolder, status: dict[str, Any], counts: _Counts) -> list[str]:
    plan, notices = folder.plan, []
    if not _is_complete(folder, status, counts):
        cause = f" It failed: {status['error']}" if "error" in status else ""
        notices.append(
            f"The log holds {counts.slots:,} of the {plan.slots:,} slots that were planned.{cause}"
        )
    notices += [*folder.header.get("notices", ()), *status.get("notices", ()), *counts.spoilt.notices()]
    has_own_wardens = any(plugin.kind == "warden" for plugin in plan.scenario.plugins)
    if has_own_wardens and plan.balances_hypotheses and any(run.plan.format_2_slots for run in folder.runs):
        notices.append(
            "These slots take H0 and H1 in turn, as early releases did. A plug-in warden that uses a slot's "
            "number or its neighbours therefore does better here than it could in earnest."
        )
    if counts.undetected_errors:
        notices.append(f"In {counts.undetected_errors:,} slots every CRC passed, but the bits were not S's.")
    if plan.has_battery and (notice := harvest_gain_notice(plan.scenario)):
        notices.append(notice)
    return notices + (_model_limits(folder) if plan.follows_the_protocol else [])


def _model_limits(folder: RunFolder) -> list[str]:
    """Where this run is known to leave what the predictions assume."""
    scenario = folder.plan.scenario
    notices = [notice] if (notice := rectifier_notice(scenario)) else []
    if not scenario.continuous_battery:
        symbols = folder.phy_number("overlap_symbols")
        error_w = scenario.harvest_gain * scenario.relay_noise_w / math.sqrt(symbols)
        if scenario.harvested_w(error_w) * scenario.slot_time_s > scenario.level_j / 4:
            notices.append(
                "R measures what it harvests, and at this relay_noise_dbm the error of that measurement is a "
                "sizeable part of a battery level. The battery, and so the outage, may stray from the chain."
            )
    return notices
