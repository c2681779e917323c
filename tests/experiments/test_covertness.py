import csv

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.experiments.covertness import largest_covert_ratio
from hor_phy.parameters.scenario import Scenario

DECODABLE = Scenario(distance_sr_m=2, distance_rd_m=3, si_residual=0.01)


def test_a_louder_overlay_carries_more_and_is_caught_more(hor, tmp_path):
    arguments = ("--ratios", "0.2,0", "--trials", 150, "--slots", 300, "--out", tmp_path)
    silent, loud = hor.json("tradeoff", *arguments)["points"]
    assert silent["covert_bits_per_overlay_slot"]["measured"] == 0
    assert loud["covert_bits_per_overlay_slot"]["measured"] > 250
    assert loud["p_e_pilot"]["high"] < silent["p_e_pilot"]["low"]
    assert loud["top"]["predicted"] > silent["top"]["predicted"]
    with (tmp_path / "points.csv").open() as file:
        assert float(list(csv.DictReader(file))[1]["p_e_pilot"]) == loud["p_e_pilot"]["measured"]
    assert (tmp_path / "plots" / "tradeoff.pdf").exists()


@pytest.mark.parametrize(("warden", "epsilon"), [("radiometer", 0.3), ("pilot", 0.3), ("cancelling", 0.5)])
def test_a_fresh_run_at_the_limit_sits_at_the_target(warden, epsilon):
    result = largest_covert_ratio(DECODABLE.with_values(warden=warden), epsilon, 120, 1, lambda _: None)
    assert result["p_e"]["measured"] == pytest.approx(1 - epsilon, abs=0.2)
    assert (result["covert_ratio"] > 0.5) if warden == "radiometer" else (0 < result["covert_ratio"] < 0.05)


def test_a_margin_too_fine_for_the_trials_is_refused():
    with pytest.raises(InputError, match="needs --trials 80,000"):
        largest_covert_ratio(Scenario(warden="cancelling"), 0.01, 100, 1, print)
