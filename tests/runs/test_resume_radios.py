"""Resuming on virtual radios."""

import numpy as np
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.parameters.plan import RunPlan
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.run import run_plan
from tests.runs.radio_helpers import BUSY, bench_file, log_of
from tests.runs.test_resume import replayed, resume, stop_at


@pytest.mark.acceptance
def test_a_run_on_radios_goes_on_with_its_battery_and_recording_on_its_own_bench_only(tmp_path):
    plan = RunPlan(scenario=BUSY, slots=6, seed=1)
    path = run_plan(plan, tmp_path / "run", bench="virtual-pluto", recorder=SigmfRecorder()).path
    stop_at(path, 4)
    with pytest.raises(InputError, match=r"cannot go on as it began: bench\.links\.sd_db is -61"):
        resume(path, bench=bench_file(tmp_path, "virtual-pluto", links={"sd_db": -61}))
    folder = resume(path, 10)
    log = log_of(folder)
    assert log["slot"].tolist() == list(range(10)) and log["battery_j"][4] > 0
    np.testing.assert_allclose(np.diff(log["battery_j"]), (log["stored_j"] - log["spent_j"])[:-1], atol=1e-12)
    assert not np.any(np.diff(log["time_s"]) <= 0)
    assert replayed(path) == folder.log_path.read_bytes()
