"""`hor scenario`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, print_json
from hor_phy.cli.radio_options import RadioBench, commented_toml, write_new_file
from hor_phy.cli.running import CalibrationFile


def command(
    bench: RadioBench,
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    calibration: CalibrationFile = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it to this new file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print the scenario that a measured bench realises. SCENARIO gives the keys that no bench fixes."""
    from hor_phy.calibration.realised import keys_that_differ, realised_scenario, source_notices
    from hor_phy.radios.bench import load_bench
    from hor_phy.radios.calibrated import calibrate
    from hor_phy.records.scenario_file import load_scenario

    stated = load_bench(bench)
    applied = calibrate(stated.with_values(fading="natural"), calibration)
    base = load_scenario(scenario_file, assignments or ())
    scenario, notices = realised_scenario(applied.bench.with_values(fading=stated.fading), base)
    notices = source_notices(applied) + notices
    spreads = ", ".join(f"{key} ± {value:.2f}" for key, value in applied.uncertainty_db.items())
    comments = [f"The scenario of the bench {bench}.", *notices]
    if spreads:
        comments.append(f"Standard uncertainties in dB: {spreads}.")
    text = commented_toml(comments, keys_that_differ(scenario))
    if out is not None:
        write_new_file(out, text)
    if as_json:
        print_json(
            {
                "scenario": scenario.model_dump(),
                "uncertainty_db": applied.uncertainty_db,
                "absolute": applied.is_absolute,
                "notices": notices,
            }
        )
    else:
        print(text, end="")
