"""`hor warden`."""

from enum import Enum
from typing import Annotated, Any

import typer

from hor_phy.basics.errors import keeping_warnings
from hor_phy.cli import running
from hor_phy.cli.arguments import parse_complex
from hor_phy.cli.common import AsJson, Assignments, PluginFiles, ScenarioFile, Seed

DEFAULT_TRIALS, MAX_TRIALS = 5000, 500_000_000


class Waveform(str, Enum):
    gaussian = "gaussian"
    qpsk = "qpsk"
    coded = "coded"


FixedHSd = Annotated[
    str | None, typer.Option(metavar="C", help="Fix h_SD, as in --h-sd=-0.001-0.0027j. Default: drawn, weak.")
]
FixedHRdHat = Annotated[
    str | None,
    typer.Option(metavar="C", help="Fix ĥ, the part of h_RD that the warden knows. Default: drawn."),
]
Samples = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=1_000_000,
        metavar="N",
        help="The radiometer's n. Default: 1000, or a coded slot's overlap.",
    ),
]
WaveformName = Annotated[
    Waveform | None,
    typer.Option(
        help="Only `coded` brings in the cancelling warden. Default: gaussian, unless that is needed."
    ),
]


def plan_options(
    waveform: Waveform | None, samples: int | None, h_sd: str | None, h_rd_hat: str | None
) -> dict[str, Any]:
    """These flags as keywords of `warden_plan`."""
    gains = {"h_sd": parse_complex("--h-sd", h_sd), "h_rd_hat": parse_complex("--h-rd-hat", h_rd_hat)}
    return {"waveform": waveform.value if waveform else None, "samples": samples, **gains}


@keeping_warnings()
def command(
    scenario_file: ScenarioFile = None,
    assignments: Assignments = None,
    h_sd: FixedHSd = None,
    h_rd_hat: FixedHRdHat = None,
    samples: Samples = None,
    trials: Annotated[
        int,
        typer.Option(
            min=1, max=MAX_TRIALS, metavar="N", help="Decisions under each hypothesis, of warden_slots each."
        ),
    ] = DEFAULT_TRIALS,
    waveform: WaveformName = None,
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
    """Validate the radiometer's threshold on samples, and measure every warden."""
    from hor_phy.records.scenario_file import load_scenario
    from hor_phy.wardens import warden_plan

    scenario = load_scenario(scenario_file, assignments or ()).with_loaded_plugins()
    covert = running.read_covert_file(covert_file, covert_key, receiver_key)
    options = plan_options(waveform, samples, h_sd, h_rd_hat)
    plan = warden_plan(scenario, trials, seed=seed, covert_file=covert, **options)
    recorder = running.make_recorder(record, record_format, record_relayed_only)
    running.run_and_report(
        plan, out, as_json, bench=bench, transmit=transmit, calibration=calibration, recorder=recorder
    )
