"""The bound, the covert limits and the table of overlays, in words."""

from typing import Any

from hor_phy.basics.tables import Table
from hor_phy.report.tables import interval, number, watched, with_reach


def fresh_run_sentence(p_e: dict[str, Any]) -> str:
    return (
        f"A fresh run there measured P_E = {number(p_e['measured'])} ({interval(p_e['low'], p_e['high'])})."
    )


def _reach(limit: dict[str, Any]) -> str:
    reach = f"covert_ratio = {limit['covert_ratio']:.3g}"
    if not limit["is_bounded"]:
        return f"{reach}, where the search ends"
    if limit["low"] is None:
        return reach
    if limit["high"] is None:
        return f"{reach} at least; more trials may show that it holds further"
    return f"{reach} at least, and fails at {limit['high']:.3g}"


def limit_sentences(result: dict[str, Any]) -> list[str]:
    """Of `hor covert-limit`: the bound, the best warden, and the scenario's own."""
    goal = f"P_E ≥ {1 - result['epsilon']:g}"
    certified = "No bound is derived for this overlay, so no ratio is certified."
    if (ratio := result["certified_ratio"]) is not None:
        certified = (
            f"The bound certifies {goal} against every warden that watches "
            f"{watched(result['warden_slots'])}, up to covert_ratio = {ratio:.3g}."
        )
    won = f"The best warden was not searched for: {result['trials']:,} trials are too few. Raise --trials."
    if best := result["best_warden"]:
        won = (
            f"Against the best warden here ({best['warden']}), {goal} holds up to {_reach(best)}.\n"
            + fresh_run_sentence(best["p_e"])
        )
    own = f"Against the {result['warden']} warden, {goal} holds up to {_reach(result)}.\n"
    return [certified, won, own + fresh_run_sentence(result["p_e"])]


def overlays_table(rows: list[dict[str, Any]]) -> Table:
    """Of `hor covert-table`."""
    lines = []
    for row in rows:
        unseen = row["certified"]
        lines.append(
            (
                row["scenario"],
                row["overlay"],
                *(with_reach(p_e, 2) for p_e in row["wardens"].values()),
                "–" if row["p_e_bound"] is None else f"{row['p_e_bound']:.3f}",
                f"{row['top_receiver']:.5f}",
                with_reach(row["bits_per_overlay_slot"], 0),
                f"{unseen['covert_ratio']:.2g}" if unseen else "–",
                with_reach(unseen["covert_bits"], 0) if unseen else "–",
                f"{unseen['added_outage']:.5f}" if unseen else "–",
            )
        )
    last = ("bound", "outage", "bits a slot", "certified ratio", "unseen bits", "added outage")
    return ("scenario", "overlay", *rows[0]["wardens"], *last), lines
