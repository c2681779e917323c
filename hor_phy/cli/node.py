"""`hor node`."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.progress import progress_bar
from hor_phy.basics.textfiles import dated_folder
from hor_phy.cli import running, warden
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile, print_json

if TYPE_CHECKING:
    from hor_phy.runs.network.node import NodeSetup

DEFAULT_HUB = "127.0.0.1:5570"
DEFAULT_SLOTS = 1000


class Role(str, Enum):
    source = "source"
    relay = "relay"
    destination = "destination"


def _given(**options: object) -> list[str]:
    """The flags of those options that the user gave."""
    names = [name for name, value in options.items() if value is not None and value is not False]
    return [f"--{name.replace('_', '-')}" for name in names]


def command(
    role: Annotated[Role | None, typer.Argument(metavar="ROLE", help="source, relay or destination.")] = None,
    scenario_file: ScenarioFile = None,
    bench: Annotated[
        str | None, typer.Option(metavar="FILE_OR_PRESET", help="The same bench on every computer.")
    ] = None,
    hub: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the source listens, and the others find it.")
    ] = DEFAULT_HUB,
    keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="CURVE keys. Any host but 127.0.0.1 needs them.")
    ] = None,
    new_keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only make a set of keys, in this new folder.")
    ] = None,
    wait: Annotated[
        float, typer.Option(min=0.1, max=86_400, metavar="SECONDS", help="How long to wait for the others.")
    ] = 300.0,
    transmit: running.Transmit = False,
    calibration: running.CalibrationFile = None,
    assignments: Assignments = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help=f"How many slots to run. Default: {DEFAULT_SLOTS}.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, max=2**63 - 1, metavar="S", help="Fixes everything random. Default: 0."),
    ] = None,
    out: running.Out = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Carry on this run, or with --slots extend it.")
    ] = None,
    plugins: PluginFiles = None,
    as_json: AsJson = False,
    record: running.Record = False,
    record_format: running.RecordAs = None,
    record_relayed_only: running.RecordRelayedOnly = False,
    is_warden: Annotated[
        bool, typer.Option("--warden", help="Run `hor warden`'s experiment. Each option below implies this.")
    ] = False,
    trials: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=warden.MAX_TRIALS,
            metavar="N",
            help=f"Under each hypothesis. Default: {warden.DEFAULT_TRIALS}.",
        ),
    ] = None,
    h_sd: warden.FixedHSd = None,
    h_rd_hat: warden.FixedHRdHat = None,
    samples: warden.Samples = None,
    waveform: warden.WaveformName = None,
) -> None:
    """Run one node of a bench on this computer. The source takes the scenario, and writes the run folder."""
    if new_keys is not None:
        from hor_phy.runs.network.sockets import make_keys

        if role is not None:
            raise InputError("--new-keys only makes keys; run a node with --keys")
        make_keys(new_keys)
        advice = "Give each computer all three .key files, and its own .key_secret only."
        if as_json:
            print_json({"keys": str(new_keys)})
        else:
            print(f"Keys: {new_keys}\n{advice}")
        return
    if role is None or bench is None:
        raise InputError("give a role (source, relay or destination) and --bench")
    warden_options = _given(
        warden=is_warden, trials=trials, samples=samples, waveform=waveform, h_sd=h_sd, h_rd_hat=h_rd_hat
    )
    source_options = list(warden_options)
    if scenario_file is not None:
        source_options.append("SCENARIO")
    source_options += _given(set=assignments or None, slots=slots, seed=seed, out=out, resume=resume)
    source_options += _given(
        record=record, record_format=record_format, record_relayed_only=record_relayed_only
    )
    if source_options and role != Role.source:
        raise InputError(
            f"{source_options[0]} goes to the source, which sends the plan to the others "
            "and keeps the log and the recording"
        )
    if resume and (fixed := [name for name in source_options if name not in ("--resume", "--slots")]):
        raise InputError(f"{fixed[0]} does not go with --resume, which keeps the run's own settings")
    if warden_options and slots is not None:
        raise InputError(
            f"{warden_options[0]} makes this a warden run, whose length is --trials, not --slots"
        )

    require_gnuradio()
    from hor_phy.parameters.plan import RunPlan
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.runs.network.node import NodeSetup, hub_stage
    from hor_phy.runs.resume import ResumedRun, stopped_run
    from hor_phy.runs.run import carry_out, run_stage
    from hor_phy.wardens import warden_plan

    setup = NodeSetup(role.value, bench, hub, keys, transmit, calibration, wait)
    if role != Role.source:
        _run_spoke(setup, as_json)
        return
    if resume:
        with stopped_run(resume, slots) as stopped:
            if stopped.is_done:
                raise InputError(f"{resume}: is finished; give --slots to extend it")
            plan = stopped.plan
            with running.run_progress(plan.slots, resume) as progress, hub_stage(setup, plan) as source:
                folder = carry_out(ResumedRun(source, stopped), progress)
    else:
        scenario = load_scenario(scenario_file, assignments or ()).with_loaded_plugins()
        if warden_options:
            options = warden.plan_options(waveform, samples, h_sd, h_rd_hat)
            plan = warden_plan(scenario, trials or warden.DEFAULT_TRIALS, seed=seed or 0, **options)
        else:
            slots = DEFAULT_SLOTS if slots is None else slots
            plan = RunPlan.checked({"scenario": scenario, "slots": slots, "seed": seed or 0})
        out = out or dated_folder(plan.kind)
        recorder = running.make_recorder(record, record_format, record_relayed_only)
        with running.run_progress(plan.slots, out) as progress, hub_stage(setup, plan) as source:
            folder = run_stage(source, out, recorder=recorder, progress=progress)
    running.report_and_print(folder, as_json)


def _run_spoke(setup: "NodeSetup", as_json: bool) -> None:
    from hor_phy.runs.network.node import spoke_stage

    try:
        with spoke_stage(setup) as stage, progress_bar("slots", stage.plan.slots) as progress:
            stage.run(progress)
            report = stage.radio_reports()[setup.role]
    except KeyboardInterrupt:
        raise RunError("interrupted") from None
    if as_json:
        print_json({"node": setup.role, "slots": stage.plan.slots, **report})
    else:
        print(f"{stage.plan.slots:,} slots. The run folder is on the source's computer.")
