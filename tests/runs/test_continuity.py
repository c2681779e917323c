"""A setting that is barely on gives what it gives when it is off, and a share counts what its name says."""

import itertools

import numpy as np
import pytest

from hor_phy.api import Run
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.tables import wardens_table
from hor_phy.runs.run import run_plan
from hor_phy.wardens import warden_plan

FAINT_OVERLAY = Scenario(distance_sr_m=2, distance_rd_m=3, si_residual=0.01, covert_ratio=0.002)


@pytest.fixture
def watch(tmp_path):
    names = itertools.count()
    return lambda scenario, trials: Run(
        run_plan(warden_plan(scenario, trials, seed=1, waveform="coded"), tmp_path / str(next(names)))
    )


@pytest.mark.acceptance
def test_every_warden_is_continuous_where_a_setting_comes_on(watch):
    keys = ("noise_uncertainty_db", "digital_cancellation_db", "csi_error", "si_residual", "power_split")
    off, barely = (
        watch(FAINT_OVERLAY.with_values(**dict.fromkeys(keys, value), effective_sample_share=1 - value), 150)
        for value in (0, 1e-9)
    )
    for name, warden in off.summary["wardens"].items():
        assert barely.summary["wardens"][name]["measured"] == pytest.approx(warden["measured"], abs=0.02), (
            name
        )
    before, after = (run.columns("residual_ratio")["residual_ratio"] for run in (off, barely))
    assert np.nanmedian(np.abs(after - before)) < 1e-5


def test_the_cancelling_warden_turns_to_the_pilots_as_its_noise_grows_uncertain(watch):
    def spread(uncertainty_db):
        scenario = FAINT_OVERLAY.with_values(noise_uncertainty_db=uncertainty_db, covert_ratio=0)
        return np.nanmedian(np.abs(watch(scenario, 150).columns("residual_ratio")["residual_ratio"]))

    sure, nearly_sure, unsure = map(spread, (0, 0.05, 3))
    assert nearly_sure < 1.25 * sure
    # Pilots alone, 510 samples beside 3888, would give 2.9 times the spread; the nominal level 20 times.
    assert 2 * sure < unsure < 4 * sure


def test_a_slot_counts_as_decoded_only_if_all_of_it_was(watch):
    run = watch(Scenario(relay_delay_codewords=3), 100)
    columns, cancelling = (
        run.columns("crc_failures", "cleared_codewords"),
        run.summary["wardens"]["cancelling"],
    )
    assert cancelling["decoded_share"] == np.mean(columns["crc_failures"] == 0)
    assert cancelling["subtracted_share"] == np.mean(columns["cleared_codewords"] > 0)
    assert cancelling["decoded_share"] < 0.5 * cancelling["subtracted_share"]
    assert f"decoded {cancelling['decoded_share']:.1%}" in str(wardens_table(run.summary)[1])
