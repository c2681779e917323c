"""`hor calibrate rectifier`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from hor_phy.basics.errors import InputError, warn
from hor_phy.basics.textfiles import make_new_folder
from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, print_json, print_table


class Model(str, Enum):
    interpolated = "interpolated"
    logistic = "logistic"


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A CSV with level_dbm, efficiency and perhaps frequency_mhz."),
    ],
    scenario_file: ScenarioFile = None,
    frequency_mhz: Annotated[
        float | None, typer.Option(metavar="F", help="Which curve, where the file has several.")
    ] = None,
    at_dbm: Annotated[
        float | None, typer.Option(metavar="P", help="Give the efficiency at this input.")
    ] = None,
    model: Annotated[Model, typer.Option(help="What stands between the points.")] = Model.interpolated,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder for the plot and the curve; then --set rectifier=DIR."
        ),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Turn a rectifier's measured efficiency into a curve for scenarios.

    It warns if the relay's input in SCENARIO lies mostly below the turn-on level.
    """
    from hor_phy.calibration.rectifier import read_curve, with_logistic
    from hor_phy.calibration.rectifier_report import HEADER, summarise, summary_rows, write_report
    from hor_phy.parameters.rectifier import HIGHEST_DBM, LOWEST_DBM
    from hor_phy.records.scenario_file import load_scenario

    if at_dbm is not None and not LOWEST_DBM <= at_dbm <= HIGHEST_DBM:
        raise InputError(f"--at-dbm={at_dbm:g}: should be from {LOWEST_DBM} to {HIGHEST_DBM}")
    if frequency_mhz is not None and not 0 < frequency_mhz <= 1e6:
        raise InputError(f"--frequency-mhz {frequency_mhz:g}: should be above 0, and in MHz")
    curve = read_curve(file, frequency_mhz)
    if model is Model.logistic:
        curve = with_logistic(curve)
    scenario = load_scenario(scenario_file, assignments or (), {"rectifier": curve})
    lowest_dbm, highest_dbm = curve.input_dbm[0], curve.input_dbm[-1]
    if at_dbm is not None and not lowest_dbm <= at_dbm <= highest_dbm:
        taken = "nothing is harvested" if at_dbm < lowest_dbm else "the output power stays at its last value"
        message = f"--at-dbm={at_dbm:g} is outside the measured {lowest_dbm:g} to {highest_dbm:g} dBm"
        warn(f"{message}; the efficiency given assumes that {taken}")

    figures = summarise(curve, scenario, at_dbm)
    ending = "Give --out DIR for the plot, and a curve that scenarios can use."
    if out is not None:
        make_new_folder(out)
        ending = f"Report: {write_report(out, curve, scenario, figures)}\nUse it with --set rectifier={out}"
    if as_json:
        print_json(figures)
    else:
        print_table(HEADER, summary_rows(figures))
        print(f"\n{ending}")
