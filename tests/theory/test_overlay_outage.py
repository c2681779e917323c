"""Each overlay's outage, in closed form and slot by slot."""

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.scenario import Scenario
from hor_phy.theory.baselines import predict_with_baselines
from hor_phy.theory.detection import average_errors
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.simulation import GainSimulation

# R's link to D decides the outage, so that the forwarded power matters.
FAINT = Scenario(
    source_power_dbm=-22,
    distance_sr_m=1,
    relay_power_dbm=-32,
    covert_ratio=0.5,
    covert_prior=0.8,
    si_residual=1e-3,
)


def outages(**values):
    predicted = predict_with_baselines(FAINT.with_values(**values))
    return [predicted[name] for name in ("top", "top_receiver", "top_half_duplex", "p_ready")]


def test_the_mask_costs_as_much_as_an_overlay_in_every_slot():
    assert predict_outage(Scenario(overlay="masked")).top_receiver == pytest.approx(0.02811, abs=2e-5)
    assert outages(overlay="masked", covert_prior=0) == pytest.approx(outages(covert_prior=1))


def test_the_pilot_costs_an_ideal_receiver_nothing():
    assert outages(overlay="matched_pilot") == outages()


def test_constant_power_is_a_weaker_relay_with_the_same_battery():
    lowered_db = {"gain_rd_db": -30 - 1.76091, "gain_rr_db": -1.76091}
    constant = outages(overlay="constant_power", covert_prior=1, gain_rd_db=-30, gain_rr_db=0)
    assert constant == pytest.approx(outages(covert_prior=1, **lowered_db), rel=1e-5)


@pytest.mark.parametrize("overlay", ["constant_power", "masked"])
def test_the_simulation_agrees_with_its_own_overlay_and_not_with_the_papers(overlay):
    scenario = FAINT.with_values(overlay=overlay)
    measured = measure_outage(scenario, GainSimulation(scenario, 1), StoppingRule(1_000_000), "never")
    for name in ("top", "top_receiver"):
        estimate = measured.estimates[name]
        own, papers = (
            abs(getattr(predict_outage(each), name) - estimate.value) for each in (scenario, FAINT)
        )
        assert own < 2 * estimate.reach < papers, name


@pytest.mark.parametrize("overlay", OVERLAYS.names())
def test_the_radiometers_model_serves_only_the_papers_data(overlay):
    arguments = Scenario(overlay=overlay), 1000, "qpsk", True
    if overlay in ("additive", "matched_pilot"):
        assert sum(average_errors(*arguments)) < 0.95
        return
    with pytest.raises(InputError, match=f"overlay = '{overlay}'.*hor warden"):
        average_errors(*arguments)
