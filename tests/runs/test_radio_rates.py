"""A rate other than the presets'."""

import numpy as np
import pytest

from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import BUSY, assert_unspoilt, bench_file, log_of


@pytest.mark.acceptance
def test_plutos_calibrate_and_run_at_1920_ksps(hor_in_process, tmp_path):
    bench, file = bench_file(tmp_path, "virtual-pluto", sample_rate_hz=1.92e6), tmp_path / "lab.json"
    hor_in_process("calibrate", "bench", "--bench", bench, "--out", file, "--seconds", 0.2)
    plan = RunPlan(scenario=BUSY, slots=40, seed=1)
    folder = run_plan(plan, tmp_path / "run", bench=bench, calibration=file)
    log = log_of(folder)
    assert np.count_nonzero(log["case"] == Kind.RELAYED) > 8
    assert_unspoilt(log, log_of(run_plan(folder.plan, tmp_path / "loopback")))
