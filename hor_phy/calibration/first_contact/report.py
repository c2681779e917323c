"""The folder that `hor probe` writes. It holds no address, path or command line."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w
from matplotlib.figure import Figure

from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.calibration.first_contact.probe import Findings, RadioFindings
from hor_phy.calibration.first_contact.scan import Scan
from hor_phy.radios.bench import VIRTUAL_ADDRESS, Bench
from hor_phy.records.run_folder import library_versions
from hor_phy.report.page import Page
from hor_phy.report.style import BLUE, GREEN, GREY, add_legend, new_figure

FORMAT = 1
VIRTUAL_BENCH = "virtual.bench.toml"
_OUTCOMES = {True: "passes", False: "FAILS", None: "not tried"}

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


def summary_of(findings: Findings) -> dict[str, Any]:
    summary = {
        "format": FORMAT,
        "ok": findings.ok,
        "versions": library_versions(),
        "radios": {role: asdict(radio) for role, radio in findings.radios.items()},
    }
    if scan := findings.scan:
        summary["quiet_frequencies_hz"] = scan.quiet_frequencies_hz()
        summary["scan"] = {name: values.round(4).tolist() for name, values in vars(scan).items()}
    return summary


def speeds_table(findings: Findings) -> Table:
    def cell(value: float | None, scale: float = 1.0) -> str:
        return "–" if value is None else f"{value / scale:.3g}"

    rows = [
        (
            role,
            radio.serial or "–",
            *map(cell, (radio.round_trip_ms, radio.open_buffer_ms, radio.link_mb_per_s)),
            cell(radio.highest_rate_hz, 1e6),
        )
        for role, radio in findings.radios.items()
    ]
    return ("radio", "serial", "round trip, ms", "opening, ms", "link, MB/s", "highest MS/s"), rows


def failures(findings: Findings) -> list[str]:
    return [
        f"The {role} fails {name}: {check.found}. {check.advice}."
        for role, radio in findings.radios.items()
        for name, check in radio.checks.items()
        if check.ok is False
    ]


def write_folder(out: Path, bench: Bench, findings: Findings) -> None:
    summary = summary_of(findings)
    replace_text(out / "probe.json", to_json(summary))
    page = Page("First contact with the radios")
    page.text("Every check that was tried passes." if findings.ok else None)
    page.text("These are virtual radios." if bench.is_virtual else None)
    page.notice(*failures(findings))
    page.table(*speeds_table(findings))
    if (model := _virtual_bench(bench, list(findings.radios.values()))) is not None:
        heading = "# Virtual radios with the slowest times that `hor probe` measured on a bench.\n"
        replace_text(out / VIRTUAL_BENCH, heading + tomli_w.dumps(model))
        page.text(f"To rehearse on a model of these radios, give --bench {VIRTUAL_BENCH}.")
    if findings.scan:
        page.heading("The band")
        quiet_hz = summary["quiet_frequencies_hz"]
        page.plot("scan", _scan_plot(findings.scan, quiet_hz), "Levels are nominal, in the sampled band.")
        page.text(quiet_sentence(quiet_hz))
    for role, radio in findings.radios.items():
        page.heading(f"The {role}'s {radio.kind}")
        rows = [
            (name.replace("_", " "), _OUTCOMES[each.ok], each.found) for name, each in radio.checks.items()
        ]
        page.table(("check", "outcome", "found"), rows)
        facts = [f"{name}: {value}" for name, value in radio.description.items() if isinstance(value, str)]
        page.text("; ".join(facts) + ". probe.json has its attributes." if facts else None)
    page.origin(None, commands=[["hor", "probe"]])
    page.write(out)


def quiet_sentence(quiet_hz: list[float]) -> str:
    return (
        f"The quietest frequencies, best first: {', '.join(f'{each / 1e6:g}' for each in quiet_hz[:5])} MHz."
    )


def _virtual_bench(bench: Bench, radios: list[RadioFindings]) -> dict[str, Any] | None:
    """None unless some radio was timed."""
    times: dict[str, float] = {}
    for key, slowest, lowest, highest in (
        ("round_trip_ms", max, 0.0, 1000.0),
        ("open_buffer_ms", max, 0.0, 1000.0),
        ("link_mb_per_s", min, 0.1, 1e6),
    ):
        if values := [value for radio in radios if (value := getattr(radio, key)) is not None]:
            times[key] = min(max(float(f"{slowest(values):.3g}"), lowest), highest)
    if not times:
        return None
    model = bench.to_dict()
    for role, node in bench.radios.items():
        unstated = {"serial", *(key for key in model[role] if not node.states(key))}
        model[role] = {key: value for key, value in model[role].items() if key not in unstated}
        model[role]["address"] = VIRTUAL_ADDRESS
    return model | {"virtual": times}


def _scan_plot(scan: Scan, quiet_hz: list[float]) -> Figure:
    figure, axes = new_figure(1, 1, (7.0, 2.9))
    places_mhz = scan.frequencies_hz / 1e6
    axes.step(places_mhz, scan.peak_dbm, where="mid", color=GREY, linewidth=0.8, label="peak")
    axes.step(places_mhz, scan.mean_dbm, where="mid", color=BLUE, label="mean")
    axes.axvline(quiet_hz[0] / 1e6, color=GREEN, linestyle="--", label=f"quietest: {quiet_hz[0] / 1e6:g} MHz")
    axes.set(xlabel="Frequency (MHz)", ylabel="Power (dBm)")
    axes.ticklabel_format(axis="x", useOffset=False)
    add_legend(figure)
    return figure
