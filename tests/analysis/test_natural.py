"""With natural fading the predictions follow from the measured gains, and can still fail."""

import json

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.run import write_report
from tests.analysis.moving_air import run_on_moving_air
from tests.analysis.test_spoilt import edited
from tests.runs.radio_helpers import log_of

# Mean gain in dB, Doppler shift in Hz, and K. The scenario's own gains are several dB off.
LINKS = {"sd": (-32, 2.0, 0), "sr": (-11, 1.0, 5), "rd": (-18, 2.0, 0), "rr": (-3, 0, 1e12)}
SCENARIO = Scenario(
    source_power_dbm=-22, relay_power_dbm=-36, fading="static", si_residual=1, codeword_bits=648
)


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        plan = RunPlan(scenario=SCENARIO, slots=2000, seed=1)
        return run_on_moving_air(plan, tmp_path_factory.mktemp("moving") / "run", patch, LINKS)


@pytest.mark.acceptance
def test_the_fit_finds_each_link_and_its_predictions_agree(moving):
    write_report(moving)
    summary = json.loads((moving.path / "summary.json").read_text(encoding="utf-8"))
    links = summary["natural"]["links"]
    assert [fit["distribution"] for fit in links.values()] == ["rayleigh", "rician", "rayleigh", "static"]
    assert links["sr"]["k_factor_db"] == pytest.approx(7, abs=1.5)
    for name, (gain_db, doppler_hz, _) in LINKS.items():
        assert links[name]["mean_db"] == pytest.approx(gain_db, abs=0.8)
        assert links[name]["doppler_hz"] == (pytest.approx(doppler_hz, rel=0.3) if doppler_hz else None)
    assert links["sd"]["coherence_time_s"] == pytest.approx(0.09, rel=0.2)
    assert links["rd"]["slots"] == summary["relayed_slots"]
    for name in ("top", "top_receiver", "slot_error_rate", "p_e"):
        assert summary["details"][name]["verdict"] == summary["natural"]["trace"][name]["verdict"] == "agrees"
    assert summary["natural"]["analytical"].keys() == {"top", "top_receiver", "p_ready", "p_e"}
    errors = summary["details"]["top_receiver"]
    share = errors["events"] / errors["trials"]
    assert errors["stderr"] > 1.15 * np.sqrt(share * (1 - share) / errors["trials"])
    assert (moving.path / "plots" / "channel.pdf").exists()


@pytest.mark.acceptance
def test_a_relay_that_does_worse_than_its_gains_allow_disagrees(moving, tmp_path):
    log = log_of(moving)
    log["sinr_rd_db"] -= 8
    summary = analyse(edited(moving, tmp_path / "worse", log)).summary
    assert (
        summary["details"]["top"]["verdict"] == summary["natural"]["trace"]["top"]["verdict"] == "disagrees"
    )


def test_an_old_log_without_times_or_pilots_is_fitted_in_slots(moving, tmp_path):
    log = log_of(moving)
    log |= dict.fromkeys(("time_s", "sr_pilot_dbm", "rd_pilot_dbm"), np.full(len(log["slot"]), np.nan))
    summary = analyse(edited(moving, tmp_path / "old", log)).summary
    direct = summary["natural"]["links"]["sd"]
    assert (direct["coherence_time_s"], direct["coherence_slots"]) == (None, pytest.approx(2.24, rel=0.2))
    assert any("at the survey's gain: R–D" in notice for notice in summary["notices"])
