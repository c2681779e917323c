"""Each overlay through the nodes: what R sends, what is measured of it, and what C recovers."""

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.basics.units import db_to_ratio, dbm_to_w
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer.fitting import fit_plan
from hor_phy.runs.run import run_plan
from hor_phy.wardens import WARDENS, warden_plan
from tests.runs.radio_helpers import BUSY, log_of

CONTENT = b"meet at noon"
FILE = CovertFile.of(CONTENT, "key")
# Under H0 and H1, over P_R, at covert_ratio = 0.5: the forwarded symbols, the overlay and the pilot.
POWERS = {
    "additive": [(1, 0, 1), (1, 0.5, 1)],
    "matched_pilot": [(1, 0, 1), (1, 0.5, 1.5)],
    "constant_power": [(1, 0, 1), (2 / 3, 1 / 3, 1)],
    "masked": [(1, 0.5, 1), (1, 0.5, 1)],
}
PREDICTED = {"additive": ["radiometer", "pilot"], "matched_pilot": ["radiometer"]}
ON_RADIOS = pytest.param("virtual-pluto", marks=pytest.mark.acceptance)


@pytest.mark.parametrize("bench", ["loopback", ON_RADIOS])
@pytest.mark.parametrize("overlay", POWERS)
def test_the_log_shows_the_overlays_powers_and_c_gets_the_file(overlay, bench, tmp_path):
    scenario = BUSY.with_values(overlay=overlay, covert_ratio=0.5, distance_rd_m=3)
    folder = run_plan(warden_plan(scenario, 20, seed=1, covert_file=FILE), tmp_path, bench=bench)
    assert (folder.path / COVERT_FILE).read_bytes() == CONTENT

    log = log_of(folder)
    forwarded, extra, pilot = np.array(POWERS[overlay])[log["true_covert"].astype(int)].T
    sent = dbm_to_w(log["relay_tx_dbm"]) / scenario.relay_power_w
    np.testing.assert_allclose(sent, forwarded + extra, rtol=0.06)
    snr = scenario.relay_power_w * db_to_ratio(log["true_gain_rd_db"]) / scenario.destination_noise_w
    errors = (
        db_to_ratio(log["snr_rd_db"]) / (pilot * snr),
        db_to_ratio(log["sinr_rd_db"]) / (forwarded * snr / (1 + extra * snr)),
    )
    for hypothesis in (0, 1):
        chosen = (log["true_covert"] == hypothesis) & (log["invalid"] == 0)
        assert [np.median(error[chosen]) for error in errors] == pytest.approx([1, 1], abs=0.1)

    summary = analyse(folder, with_validation=False).summary
    predicted = [name for name, each in summary["wardens"].items() if each["predicted"] is not None]
    assert predicted == PREDICTED.get(overlay, [])
    assert summary["levels"]["overlay"]["verdict"] != "disagrees"
    assert not [notice for notice in summary["notices"] if "16-QAM" in notice]


def test_the_told_radiometer_has_no_prediction_where_it_must_trust_a_raised_pilot():
    plan, bench = warden_plan(Scenario(overlay="matched_pilot"), 1), load_bench("virtual-pluto")
    for fading, is_predicted in (("imposed", True), ("natural", False)):
        fitted, _ = fit_plan(plan, bench.with_values(fading=fading))
        assert WARDENS["radiometer"](fitted).has_prediction() == is_predicted


@pytest.mark.acceptance
@pytest.mark.timeout(900)
@pytest.mark.parametrize("ratio", [0.2, 1])
@pytest.mark.parametrize("overlay", list(POWERS)[1:])
def test_outage_and_link_budget_agree_with_their_predictions(overlay, ratio, tmp_path):
    scenario = BUSY.with_values(overlay=overlay, covert_ratio=ratio, si_residual=0.01, distance_rd_m=4)
    summary = analyse(run_plan(RunPlan(scenario=scenario, slots=5000, seed=2), tmp_path)).summary
    figures = ("top", "top_receiver", "slot_error_rate", "relayed_slot_error_rate")
    print(overlay, ratio, [(summary[name]["measured"], summary[name]["predicted"]) for name in figures])
    verdicts = {name: summary["details"][name]["verdict"] for name in figures}
    verdicts |= {name: each["verdict"] for name, each in summary["links"].items()}
    verdicts["overlay"] = summary["levels"]["overlay"]["verdict"]
    if (overlay, ratio) == ("masked", 1):  # no relayed slot decodes, so a link without a relay does as well
        assert verdicts.pop("relayed_slot_error_rate") == "too few events"
        assert verdicts.pop("top_receiver") == verdicts.pop("slot_error_rate") == "inconclusive"
    assert set(verdicts.values()) == {"agrees"}, verdicts
    assert summary["levels"]["self_interference"]["verdict"] != "disagrees"
