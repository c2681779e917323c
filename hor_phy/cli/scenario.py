"""`hor scenario`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, print_json
from hor_phy.cli.radio_options import RadioBench, commented_toml, write_new_file
from hor_phy.cli.running import CalibrationFile

if TYPE_CHECKING:
    from hor_phy.radios.calibrated import CalibratedBench


def command(
    bench: RadioBench,
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    calibration: CalibrationFile = None,
    design: Annotated[
        bool, typer.Option("--design", help="Choose a scenario that this bench can show, and say why.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it to this new file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print the scenario that a measured bench realises or, with --design, one that it can show.

    SCENARIO gives the keys that no bench fixes. With --design, every key that you give stays as it is.
    """
    from hor_phy.calibration.realised import keys_that_differ, realised_scenario, source_notices
    from hor_phy.radios.bench import load_bench
    from hor_phy.radios.calibrated import calibrate
    from hor_phy.records.scenario_file import load_scenario

    stated = load_bench(bench)
    if design:
        _design(bench, calibrate(stated, calibration), scenario_file, assignments or [], out, as_json)
        return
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


def _design(
    bench: str,
    applied: "CalibratedBench",
    scenario_file: Path | None,
    assignments: list[str],
    out: Path | None,
    as_json: bool,
) -> None:
    from hor_phy.calibration.design.design import design_scenario
    from hor_phy.calibration.design.text import forecast_sentences, scenario_text
    from hor_phy.calibration.realised import source_notices
    from hor_phy.records.scenario_file import given_keys, load_scenario

    base = load_scenario(scenario_file, assignments)
    design = design_scenario(applied, base, given := given_keys(scenario_file, assignments))
    notices = source_notices(applied) + design.notices
    command = f"hor run {out or 'SCENARIO'} --bench {bench} --slots {design.forecast.slots}"
    command += f" --calibration {applied.record['source']}" if applied.record else ""
    command += "" if applied.bench.is_virtual else " --transmit"
    comments = [f"Designed for the bench {bench}.", *notices, *forecast_sentences(design.forecast)]
    text = scenario_text(design, given, comments, command)
    if out is not None:
        write_new_file(out, text)
    if as_json:
        predicted = asdict(design.forecast)
        print_json(
            {
                "scenario": design.scenario.model_dump(),
                "choices": {key: choice._asdict() for key, choice in design.choices.items()},
                "slots": predicted.pop("slots"),
                "minutes": predicted.pop("minutes"),
                "predicted": predicted,
                "uncertainty_db": applied.uncertainty_db,
                "absolute": applied.is_absolute,
                "notices": notices,
            }
        )
    else:
        print(text, end="")
