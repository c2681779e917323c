"""With a measured curve in place of η, the relay on samples and the battery chain tell one story."""

import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.calibration.rectifier import read_curve, with_logistic
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.run import run_plan
from hor_phy.theory.outage import predict_outage

pytestmark = pytest.mark.filterwarnings("ignore:.*logger's ceiling")

# R's mean input is 0 dBm, on the steep part of the curve, and the direct link is weak in 4 slots of 10.
LINK = Scenario().with_values(
    source_power_dbm=30,
    gain_sr_db=-30,
    gain_sd_db=-87,
    gain_rd_db=-52,
    gain_rr_db=-10,
    battery_capacity_j=5e-3,
    buffer_capacity_j=5e-3,
    energy_threshold=0.4,
)


def assert_agreement(curve, slots, out):
    scenario = LINK.with_values(rectifier=curve)
    run_plan(RunPlan(scenario=scenario, slots=slots, seed=1), out)
    summary, chain = analyse(RunFolder.open(out)).summary, predict_outage(scenario)
    for name in ("p_ready", "top"):
        figure = summary[name]
        standard_error = (figure["high"] - figure["low"]) / 2 / 1.96
        print(f"{name}: {figure['measured']:.4f} ± {standard_error:.4f}, chain {getattr(chain, name):.4f}")
        assert figure["measured"] == pytest.approx(getattr(chain, name), abs=4 * standard_error)
    return summary


@pytest.mark.acceptance
def test_a_made_up_curve_that_rises_and_falls(tmp_path):
    curve = {"input_dbm": [-10, -3, 0, 4, 8], "efficiency": [0.01, 0.02, 0.3, 0.2, 0.05]}
    summary = assert_agreement(curve, 3000, tmp_path)
    assert summary["p_ready"]["high"] < 0.7 * predict_outage(LINK).p_ready


@pytest.mark.acceptance
@pytest.mark.parametrize("slots", [2000, pytest.param(30_000, marks=pytest.mark.long_run)])
def test_the_powercast_curve(outside_data, tmp_path, slots):
    assert_agreement(read_curve(outside_data / "P2110B_915_measured_t1250.csv", 912.5), slots, tmp_path)


@pytest.mark.acceptance
@pytest.mark.long_run
def test_its_logistic_model(outside_data, tmp_path):
    curve = with_logistic(read_curve(outside_data / "P2110B_915_measured_t1250.csv", 912.5))
    assert_agreement(curve, 30_000, tmp_path)
