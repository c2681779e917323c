"""`hor run`."""

from typing import Annotated

import typer

from hor_phy.basics.errors import keeping_warnings
from hor_phy.cli import running
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile, Seed


@keeping_warnings()
def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    slots: Annotated[int, typer.Option(metavar="N", help="How many slots to run, up to 1e9.")] = 20_000,
    seed: Seed = 0,
    out: running.Out = None,
    bench: running.BenchName = "loopback",
    transmit: running.Transmit = False,
    calibration: running.CalibrationFile = None,
    record: running.Record = False,
    record_format: running.RecordAs = None,
    record_relayed_only: running.RecordRelayedOnly = False,
    covert_file: running.CovertPath = None,
    covert_key: running.CovertKey = None,
    receiver_key: running.ReceiverKey = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
) -> None:
    """Run the link in GNU Radio, and set measurement beside theory."""
    from hor_phy.parameters.plan import RunPlan
    from hor_phy.records.scenario_file import load_scenario

    scenario = load_scenario(scenario_file, assignments or ()).with_loaded_plugins()
    covert = running.read_covert_file(covert_file, covert_key, receiver_key)
    plan = RunPlan.checked({"scenario": scenario, "slots": slots, "seed": seed, "covert_file": covert})
    recorder = running.make_recorder(record, record_format, record_relayed_only)
    running.run_and_report(
        plan, out, as_json, bench=bench, transmit=transmit, calibration=calibration, recorder=recorder
    )
