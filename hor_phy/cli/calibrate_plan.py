"""`hor calibrate plan`."""

from pathlib import Path
from typing import Annotated

import typer

from hor_phy.cli.common import AsJson, Assignments, ScenarioFile, print_json, print_table
from hor_phy.cli.radio_options import RadioBench, commented_toml, write_new_file
from hor_phy.cli.running import CalibrationFile

_TX, _RX = ("tx_gain_db", "tx_attenuator_db"), ("rx_gain_db", "rx_attenuator_db")
_SETTINGS = {"source": _TX, "relay": _TX + _RX, "destination": _RX}


def command(
    bench: RadioBench,
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    calibration: CalibrationFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the bench, so set, to this new file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Give the gains and attenuation that realise a scenario on a bench, or say why none can."""
    from hor_phy.calibration.planning import plan_bench
    from hor_phy.calibration.realised import source_notices
    from hor_phy.radios.bench import load_bench
    from hor_phy.radios.calibrated import calibrate
    from hor_phy.records.scenario_file import load_scenario

    applied = calibrate(load_bench(bench), calibration)
    plan = plan_bench(applied, load_scenario(scenario_file, assignments or ()))
    settings = {
        f"{role}.{key}": {"now": getattr(node, key), "planned": getattr(plan.bench.nodes[role], key)}
        for role, node in applied.bench.nodes.items()
        for key in _SETTINGS[role]
    }
    notices = source_notices(applied) + plan.notices
    if plan.problems:
        given = f" --calibration {calibration}" if calibration else ""
        notices.append(f"`hor scenario --design --bench {bench}{given}` chooses a scenario that it can show.")
    if not plan.problems and plan.bench != applied.bench:
        notices.append("Fit the attenuators first. Then calibrate again: a level holds for one setting only.")
    if out is not None and not plan.problems:
        losses = [
            f"Needs {loss:g} dB more loss in the {link} path." for link, loss in plan.extra_loss_db.items()
        ]
        comments = [f"Planned from {bench}.", *losses, *notices]
        write_new_file(out, commented_toml(comments, plan.bench.to_dict()))
    if as_json:
        print_json(
            {
                "feasible": not plan.problems,
                "problems": plan.problems,
                "settings": None if plan.problems else settings,
                "extra_loss_db": None if plan.problems else plan.extra_loss_db,
                "out_of_range": plan.out_of_range,
                "absolute": applied.is_absolute,
                "notices": notices,
            }
        )
        return
    if plan.problems:
        print("No setting of this bench realises the scenario.")
        for problem in plan.problems:
            print(f"- {problem}.")
    else:
        rows = [(key, f"{pair['now']:g}", f"{pair['planned']:g}") for key, pair in settings.items()]
        for link, loss in plan.extra_loss_db.items():
            rows.append((f"extra loss in the {link} path, dB", "0", f"{loss:g}"))
        print_table(("setting", "now", "planned"), rows)
        if plan.out_of_range:
            print(f"\nAbout {plan.out_of_range['slots']:.2%} of slots would be out of range.")
    for notice in notices:
        print(f"note: {notice}")
