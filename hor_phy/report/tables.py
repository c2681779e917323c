"""A run's metrics as rows of text, for the report and for the terminal."""

from collections.abc import Mapping
from typing import Any

from hor_phy.analysis import link_budget
from hor_phy.analysis.predictions import CODE_MODEL_ALLOWANCE
from hor_phy.analysis.spoilt import by_cause
from hor_phy.analysis.summary_keys import Summary, figure_of
from hor_phy.basics.tables import Table
from hor_phy.statistics.verdict import AGREES, DISAGREES, INCONCLUSIVE
from hor_phy.wardens import WARDENS

MEANINGS = {
    "top": "transmission outage probability (TOP) by the paper's rule",
    "top_receiver": "TOP of a real receiver with an ideal code",
    "top_sounded": "the same, where the pilot's estimate chooses each slot's case",
    "slot_error_rate": "slots lost to a failed CRC, or to charging",
    "relayed_slot_error_rate": "share of the relayed slots that were lost",
    "p_ready": "share of slots in which R has the energy to forward",
    "p_e": "the warden's detection error P_E; 1 is blind",
}
P_E_DEFINITION = (
    "P_E is a warden's detection error: its probability of false alarm, P_FA, plus that of missed detection, "
    "P_MD. At 1 it is blind."
)
_REAL_PARTS = {
    "fading": "fading",
    "destination_noise": "noise at D",
    "relay_noise": "noise at R",
    "self_interference": "self-interference",
    "harvest": "harvest",
}


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:#.4g}".rstrip(".")


def interval(low: float | None, high: float | None) -> str:
    return "–" if low is None else f"{number(low)} to {number(high)}"


def with_reach(figure: Mapping[str, Any], digits: int) -> str:
    """The measurement, ± the longer side of its interval."""
    if figure["measured"] is None:
        return "–"
    reach = max(figure["high"] - figure["measured"], figure["measured"] - figure["low"])
    return f"{figure['measured']:.{digits}f} ± {reach:.{digits}f}"


def decibels(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"


def decibel_interval(low_db: float | None, high_db: float | None) -> str:
    """A level that cannot be told from nothing has no lower limit."""
    if high_db is None:
        return "–"
    return f"below {high_db:.2f}" if low_db is None else f"{low_db:.2f} to {high_db:.2f}"


def measured_cells(figure: Mapping[str, Any]) -> tuple[str, str, str]:
    return number(figure["measured"]), interval(figure["low"], figure["high"]), number(figure["predicted"])


def figures_table(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = []
    for name in MEANINGS:
        figure, details = figure_of(summary, name), summary["details"].get(name)
        if figure["measured"] is not None or figure["predicted"] is not None or name == "p_e":
            alone = details["without_relay"]["predicted"] if details and "without_relay" in details else None
            verdict = details["verdict"] if details else None
            rows.append((name, *measured_cells(figure), verdict or "–", number(alone)))
    return ("metric", "measured", "95% interval", "predicted", "verdict", "without a relay"), rows


def inconclusive_sentences(summary: Summary) -> list[str]:
    figures: dict[str, Mapping[str, Any]] = dict(summary["details"])
    figures |= {f"The {name} warden's P_E": each for name, each in summary["wardens"].items()}
    sentences = [
        f"{name} is inconclusive: {figure['why_inconclusive']}."
        for name, figure in figures.items()
        if figure["why_inconclusive"] and name != "p_e"  # that is one of the wardens'
    ]
    if any(level["verdict"] == INCONCLUSIVE for level in (summary["links"] | summary["levels"]).values()):
        sentences.append(
            "A level of the link budget is inconclusive where invalid slots could hide an error."
        )
    return sentences


def sounded_sentence(summary: Summary) -> str:
    if summary["top_sounded"]["predicted"] is None:
        return ""
    sentence = (
        "top_sounded also counts the weak slots that D took for strong, which no node can know of. It is the "
        "outage of the link that really ran."
    )
    if true := summary["top_sounded"]["by_true_gains"]:
        span = interval(true["low"], true["high"])
        sentence += f" By the emulated channel's true gains, this run lost {number(true['value'])} ({span})."
    return sentence


def link_budget_table(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = []
    for name, level in (summary["links"] | summary["levels"]).items():
        if level["slots"]:
            unit = "dBm" if name in link_budget.POWERS else "dB"
            label = (link_budget.LINKS | link_budget.LEVELS)[name].removeprefix("the ")
            measured = "–" if level["low_db"] is None else decibels(level["measured_db"])
            span = decibel_interval(level["low_db"], level["high_db"])
            expected = decibels(level["expected_db"])
            rows.append((f"{label} ({unit})", measured, span, expected, level["verdict"] or "–"))
    return ("link budget", "measured", "95% interval", "expected", "verdict"), rows


def link_budget_outcome(summary: Summary) -> str | Table:
    """The levels that disagree, or else a sentence."""
    header, rows = link_budget_table(summary)
    if wrong := [row for row in rows if row[-1] == DISAGREES]:
        return header, wrong
    agreeing = sum(row[-1] == AGREES for row in rows)
    return f"Link budget: {agreeing} of {len(rows)} levels agree, and none disagrees." if rows else ""


def allowances_sentence(summary: Summary) -> str:
    """All that the verdicts allow beyond the measurement's own interval."""
    bands = [
        f"{name} from {interval(details['predicted_low'], details['predicted_high'])}"
        for name, details in summary["details"].items()
        if number(details["predicted_low"]) != number(details["predicted_high"])
    ]
    sentence = f"The verdicts allow ±{link_budget.ALLOWANCE_DB:g} dB on the link budget"
    if summary["slot_error_rate"]["predicted"] is not None:
        sentence += f", and ±{CODE_MODEL_ALLOWANCE:.0%} on the predicted slot error rates"
    if bands:
        sentence += f". With their own uncertainty, the predictions run: {'; '.join(bands)}"
    return f"{sentence}."


def wardens_table(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = []
    for name, warden in summary["wardens"].items():
        if warden["measured"] is not None:
            beside = WARDENS[name].remark(warden) if name in WARDENS else ""
            rows.append((name, *measured_cells(warden), warden["verdict"] or "–", beside))
    return ("warden", "P_E", "95% interval", "predicted", "verdict", "remark"), rows


def watched(slots: int) -> str:
    return "one slot" if slots == 1 else f"{slots:,} slots"


def bound_sentence(summary: Summary) -> str:
    if (bound := summary["p_e_bound"]) is None:
        return "No bound on P_E is derived for this run's overlay and channel."
    return (
        f"No warden without the key that watches {watched(summary['warden_slots'])} can have a P_E below "
        f"{number(bound)} (p_e_bound), even if it is told every gain and all that S sent and R forwarded."
    )


def air_sentence(summary: Summary) -> str:
    """What the radios went through. Empty on loopback."""
    air_time_s, attempts = summary["air_time_s"], summary["spoilt_attempts"]
    if not (air_time_s or attempts or summary["repeated_slots"] or summary["interference"]):
        return ""
    pace = ""
    if air_time_s:
        pace = f"{air_time_s:,.1f} s on the air, at {summary['slots'] / air_time_s:.1f} slots a second. "
    causes = f" (spoilt attempts: {by_cause(attempts)})" if attempts else ""
    harmless = summary["harmless_packets"]
    return (
        f"{pace}Slots sent again: {summary['repeated_slots']:,}{causes}. "
        f"Attempts struck by interference: {summary['interference']:,}."
        + (f" Foreign packets that were too weak to matter: {harmless:,}." if harmless else "")
    )


def realness_table(summary: Summary) -> Table:
    parts = summary["what_is_real"] or {}
    return ("part", "is", "how"), [
        (_REAL_PARTS[name], each["kind"], each["how"]) for name, each in parts.items()
    ]


def covert_sentence(covert: dict[str, Any]) -> str:
    outcome = "arrived intact" if covert["received_intact"] else "did not arrive"
    sentence = f"The covert file of {covert['file_bytes']:,} bytes {outcome}."
    if not covert["overlay_slots"]:
        return f"{sentence} No slot carried the overlay."
    rate, errors = covert["bits_per_overlay_slot"], covert["packet_error_rate"]
    return (
        f"{sentence} Over {covert['overlay_slots']:,} slots with the overlay, the covert receiver got "
        f"{rate['measured']:.1f} bits a slot ({rate['low']:.1f} to {rate['high']:.1f}) "
        f"and lost {errors['measured']:.1%} of the packets."
    )
