"""A rectifier's metrics as JSON, as a table, and as a page with its curve."""

from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.basics.textfiles import replace_text, to_json
from hor_phy.calibration.rectifier import LOGISTIC_POINTS, fit_error, with_logistic
from hor_phy.parameters.rectifier import FILE_NAME, Rectifier
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.rectifier_range import rectifier_notice, relay_input_share_below

HEADER = ("Metric", "Value")


def summarise(curve: Rectifier, scenario: Scenario, at_dbm: float | None) -> dict[str, Any]:
    peak = int(np.argmax(curve.efficiency))
    return {
        "efficiency": None if at_dbm is None else float(curve.efficiency_at(at_dbm)),
        "at_dbm": at_dbm,
        "frequency_mhz": curve.frequency_mhz,
        "model": "interpolated" if curve.logistic is None else "logistic",
        "logistic": curve.logistic.model_dump() | {"rms_error": fit_error(curve)} if curve.logistic else None,
        "lowest_dbm": curve.input_dbm[0],
        "highest_dbm": curve.input_dbm[-1],
        "turn_on_dbm": curve.turn_on_dbm,
        "peak_efficiency": curve.efficiency[peak],
        "peak_dbm": curve.input_dbm[peak],
        "mean_relay_input_dbm": scenario.mean_relay_input_dbm,
        "share_below_turn_on": relay_input_share_below(scenario, curve.turn_on_dbm),
    }


def summary_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if figures["at_dbm"] is not None:
        rows.append(("Efficiency at {at_dbm:g} dBm", "{efficiency:.2%}"))
    where = " at {frequency_mhz:g} MHz" if figures["frequency_mhz"] else ""
    rows += [
        ("Measured", "{lowest_dbm:g} to {highest_dbm:g} dBm" + where),
        ("Turn-on level", "{turn_on_dbm:.2f} dBm"),
        ("Measured peak", "{peak_efficiency:.2%} at {peak_dbm:g} dBm"),
        ("Model", "{model}"),
    ]
    if figures["logistic"]:
        rows += [
            ("Saturation M", "{logistic[saturation_w]:.4g} W"),
            ("Steepness a", "{logistic[steepness_per_w]:.4g} /W"),
            ("Midpoint b", "{logistic[midpoint_w]:.4g} W"),
            ("Sensitivity P0", "{logistic[sensitivity_w]:.4g} W"),
            ("RMS error in efficiency", "{logistic[rms_error]:.3f}"),
        ]
    rows += [
        ("The relay's mean input", "{mean_relay_input_dbm:.1f} dBm"),
        ("Slots below turn-on", "{share_below_turn_on:.1%}"),
    ]
    return [(name.format(**figures), value.format(**figures)) for name, value in rows]


def write_report(folder: Path, curve: Rectifier, scenario: Scenario, figures: dict[str, Any]) -> Path:
    """Write the curve for scenarios to use, and the page."""
    from hor_phy.report.page import Page  # Matplotlib is slow to import
    from hor_phy.report.style import GREEN, GREY, add_legend, line_style, new_figure

    replace_text(folder / FILE_NAME, to_json(curve.model_dump(mode="json")) + "\n")
    figure, (upper, lower) = new_figure(2, 1, (7.0, 4.6))
    lower.sharex(upper)
    mean_dbm = scenario.mean_relay_input_dbm
    shown_dbm = np.linspace(
        min(curve.input_dbm[0], mean_dbm - 8) - 2, max(curve.input_dbm[-1], mean_dbm + 5) + 2, 1500
    )
    models = {"Interpolated": curve.model_copy(update={"logistic": None})}
    if len(curve.input_dbm) >= LOGISTIC_POINTS:
        models["Logistic"] = curve if curve.logistic else with_logistic(curve)
    for index, (name, model) in enumerate(models.items()):
        in_use = " (in use)" if model.logistic == curve.logistic else ""
        upper.plot(shown_dbm, 100 * model.efficiency_at(shown_dbm), label=name + in_use, **line_style(index))
    upper.plot(
        curve.input_dbm, 100 * np.array(curve.efficiency), ".", color="black", markersize=4, label="Measured"
    )
    upper.set_ylabel("Efficiency (%)")
    lower.plot(
        shown_dbm, [100 * relay_input_share_below(scenario, level) for level in shown_dbm], color=GREEN
    )
    lower.set(xlabel="Input power (dBm)", ylabel="Slots with less input at R (%)")
    for axes in (upper, lower):
        axes.axvline(curve.turn_on_dbm, color=GREY, linestyle=":", linewidth=1, label="Turn-on")
    add_legend(figure)

    page = Page("Rectifier")
    page.text(f'Measured in {curve.measured_in}. To use it, give a scenario rectifier = "{folder}".')
    page.notice(rectifier_notice(scenario))
    page.table(HEADER, summary_rows(figures))
    page.plot(
        "efficiency",
        figure,
        "Top: efficiency. Below the measured range it is zero; above it the output power is held. "
        "Bottom: the scenario's input to the rectifier while the relay only harvests.",
    )
    page.origin(None, scenario)
    return page.write(folder)
