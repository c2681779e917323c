"""`hor calibrate bench` and then `hor run`, on virtual radios whose clock waits for nobody.

The baseline is loopback with the same seed, and so with the same gains. Leave the computer otherwise idle.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import HOR, Result
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import BUSY, PRESETS, bench_file, differences, log_of

SLOTS = 1000


def _measure(preset: str, round_trip_ms: float, scratch: Path) -> list[Result]:
    bench = bench_file(scratch, preset, virtual={"clock": "wall", "round_trip_ms": round_trip_ms})
    calibration = scratch / "lab.json"
    command = ["calibrate", "bench", "--bench", bench, "--out", str(calibration), "--seconds", "0.2"]
    subprocess.run([*HOR, *command], check=True, stdout=subprocess.DEVNULL)
    plan = RunPlan(scenario=BUSY, slots=SLOTS, seed=1)
    folder = run_plan(plan, scratch / "radios", bench=bench, calibration=calibration)
    log, loopback = log_of(folder), log_of(run_plan(folder.plan, scratch / "loopback"))
    gap_db = max(
        abs(differences(log, loopback, name).mean()) for name in ("snr_sd_db", "sinr_relay_db", "sinr_rd_db")
    )
    on = f"{preset}, {round_trip_ms:g} ms, {np.count_nonzero(log['case'] == Kind.RELAYED)} slots relayed"
    errors = [100 * np.mean(each["slot_error"][each["invalid"] == 0]) for each in (log, loopback)]
    return [
        Result(f"{on}: slots repeated", 100 * np.mean(log["repeats"] > 0), "%", aim="10% at most"),
        Result("  slots invalid", 100 * np.mean(log["invalid"] > 0), "%", aim="under 1%"),
        Result("  slot errors", errors[0], "%", "loopback", errors[1]),
        Result("  largest mean SINR less loopback's", gap_db, "dB", aim="under 1 dB"),
        Result("  relay's delay", folder.plan.scenario.relay_delay_codewords, "codewords"),
        Result("  pace", SLOTS / folder.read_status()["air_time_s"], "slots/s"),
    ]


def measure() -> list[Result]:
    results = []
    for preset in PRESETS:
        for round_trip_ms in (0.5, 1.0):
            with tempfile.TemporaryDirectory() as scratch:
                results += _measure(preset, round_trip_ms, Path(scratch))
    return results
