"""Intervals and verdicts, on logs whose truth is known."""

import numpy as np
import pytest

from hor_phy.analysis.outage import OutageTally
from hor_phy.analysis.predictions import predict_run
from hor_phy.nodes.battery import Battery
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import COLUMNS
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Share
from hor_phy.statistics.tally import SETTLING_CHARGES
from hor_phy.statistics.validation import (
    GRID_STEP,
    Curves,
    Mark,
    StatisticTally,
    Validation,
    edges_around,
)
from hor_phy.statistics.verdict import Comparison
from hor_phy.theory.battery_memory import battery_memory
from hor_phy.theory.charging import battery_tally
from hor_phy.theory.estimation import StoppingRule, measure_outage
from hor_phy.theory.outage import predict_outage
from hor_phy.theory.outcomes import Outcomes
from hor_phy.theory.simulation import GainSimulation


@pytest.mark.parametrize(
    ("measured", "predicted", "band", "verdict"),
    [
        (Share(210, 10_000), 0.02, None, "agrees"),
        (Share(300, 10_000), 0.02, None, "disagrees"),
        (Share(300, 10_000), 0.02, (0.01, 0.03), "agrees"),
        (Share(300, 10_000, inflation=9), 0.02, None, "agrees"),
        (Share(0, 10_000), 0.02, None, "disagrees"),
        (Share(8800, 10_000), 0.0, (0.0, 1.0), "too few events"),
        (Share(3, 100), 0.02, None, "too few events"),
        (Share(0, 0), 0.02, None, "too few events"),
    ],
)
def test_verdicts(measured, predicted, band, verdict):
    assert Comparison(measured, predicted, band).verdict == verdict


@pytest.mark.parametrize(
    ("lost", "trials", "verdict"),
    [(400, 10_000, "inconclusive"), (40_000, 1_000_000, "agrees"), (44_000, 1_000_000, "disagrees")],
)
def test_a_measurement_that_a_link_without_a_relay_would_give_too_is_inconclusive(lost, trials, verdict):
    assert Comparison(Share(lost, trials), 0.04, without_relay=0.044).verdict == verdict


def test_an_inconclusive_verdict_says_why():
    alone = Comparison(Share(400, 10_000), 0.04, without_relay=0.046)
    assert alone.figure()["high"] < 0.046  # so the 95% interval seems to settle it
    assert (
        "99.9% interval, and 0.034 to 0.047 also fits a link without a relay (0.046)"
        in alone.details()["why_inconclusive"]
    )
    spoilt = Comparison(Share(400, 10_000, unscored=300), 0.04).details()
    assert "if all of the invalid slots counted" in spoilt["why_inconclusive"]
    assert Comparison(Share(400, 10_000), 0.04).details()["why_inconclusive"] is None


def test_the_interval_of_p_e_covers():
    random = np.random.default_rng(1)
    intervals = [
        ErrorSum(Share(random.binomial(200, 0.3), 200), Share(random.binomial(100, 0.05), 100)).interval()
        for _ in range(2000)
    ]
    assert np.mean([low <= 0.35 <= high for low, high in intervals]) == pytest.approx(0.95, abs=0.02)


def battery_rows(scenario, slots, random):
    """A log's battery columns, from gains alone. The scenario has no self-interference."""
    battery, rows = Battery(scenario), {name: np.zeros(slots) for name in COLUMNS}
    harvested_j = scenario.harvested_w(scenario.source_power_w * random.exponential(1 / 513, slots))
    weak = np.flatnonzero(random.exponential(scenario.source_power_w / 3376, slots) < 1e-9)
    pieces, start = [], 0
    for slot in weak:
        pieces.append(battery.charge(harvested_j[start:slot]))
        start = slot
        if battery.is_ready():
            pieces.append(battery.forward(scenario.power_split * harvested_j[[slot]]))
            start = slot + 1
    pieces.append(battery.charge(harvested_j[start:]))
    rows["case"][:], rows["slot"] = Kind.DIRECT, np.arange(slots)
    return rows | {name: np.concatenate([piece[name] for piece in pieces]) * 1.0 for name in pieces[0]}


def test_the_interval_of_p_ready_covers_despite_the_batterys_memory():
    scenario, random = Scenario(si_residual=0), np.random.default_rng(1)
    prediction = predict_run(RunPlan(scenario=scenario, slots=1), 1.3)
    covered, naive = [], []
    for _ in range(150):
        tally = OutageTally(scenario, prediction)
        tally.add(battery_rows(scenario, 5000, random))
        figure = tally.compare()["p_ready"]
        for results, share in ((covered, figure.measured), (naive, figure.measured + Share(0, 0))):
            low, high = share.interval()
            results.append(low <= figure.predicted <= high)
    assert np.mean(covered) > 0.89
    assert np.mean(naive) < 0.7


SLOW_BATTERY = Scenario(battery_levels=200, battery_capacity_j=2e-5, relay_power_dbm=-32)


@pytest.mark.acceptance
@pytest.mark.parametrize(("slots", "is_too_short"), [(5000, True), (20_000, False)])
def test_a_sweeps_intervals_cover_although_the_battery_starts_empty(slots, is_too_short):
    outage, covered = predict_outage(SLOW_BATTERY), []
    for seed in range(150):
        sampler = GainSimulation(SLOW_BATTERY, seed)
        measured = measure_outage(SLOW_BATTERY, sampler, StoppingRule(slots, 0.05), "always")
        assert measured.battery.is_too_short(lambda: outage.p_ready) == is_too_short
        estimates = {name: measured.estimates[name] for name in ("top", "p_ready")}
        covered.append([each.low <= getattr(outage, name) <= each.high for name, each in estimates.items()])
    assert np.mean(covered, axis=0).min() >= 0.92


BALANCED = Scenario(battery_levels=500, battery_capacity_j=2e-5, relay_power_dbm=-27.5, energy_threshold=0.1)


@pytest.mark.parametrize(
    ("changes", "slots", "is_too_short"),
    [
        ({}, 10_000, True),
        ({}, 100_000, False),
        pytest.param({}, 17_000, False, marks=pytest.mark.acceptance),
        pytest.param({"fading": "rician", "rician_k_db": -10}, 100_000, False, marks=pytest.mark.acceptance),
        pytest.param(
            {"battery_levels": np.inf, "relay_power_dbm": -26.8}, 100_000, False, marks=pytest.mark.acceptance
        ),
    ],
)
def test_the_intervals_of_a_nearly_balanced_battery_cover(changes, slots, is_too_short):
    scenario = BALANCED.with_values(**changes)
    outage, covered = predict_outage(scenario), []
    for seed in range(1, 301):
        tally = battery_tally(scenario)
        for outcomes in GainSimulation(scenario, seed).unweighted(slots):
            outcomes.count_in(tally)
        assert tally.is_too_short(lambda: outage.p_ready) == is_too_short
        intervals = {name: tally.share(name).interval() for name in ("p_ready", "top_receiver")}
        covered.append([low <= getattr(outage, name) <= high for name, (low, high) in intervals.items()])
    print(outage.p_ready, np.mean(covered, axis=0))
    assert np.mean(covered, axis=0).min() >= 0.93


def test_the_chain_gives_the_start_up_and_the_variance_of_readiness():
    memory, outage = battery_memory(BALANCED), predict_outage(BALANCED)
    assert SETTLING_CHARGES * memory.slots > 1000
    ready = np.concatenate([each.ready for each in GainSimulation(BALANCED, 1).unweighted(20_000_000)])
    variance = ready.reshape(-1, 20_000).mean(axis=1).var() * 20_000
    assert variance / (outage.p_ready * (1 - outage.p_ready)) == pytest.approx(memory.inflation, rel=0.2)


def test_a_runs_interval_covers_although_the_battery_starts_empty():
    scenario, random = SLOW_BATTERY.with_values(si_residual=0), np.random.default_rng(1)
    prediction, covered = predict_run(RunPlan(scenario=scenario, slots=1), 1.3), []
    for _ in range(40):
        tally = OutageTally(scenario, prediction)
        tally.add(battery_rows(scenario, 5000, random))
        figure = tally.compare()["p_ready"]
        assert figure.measured.value < 0.96 < figure.predicted
        assert "too short" in tally.notices()[0]
        low, high = figure.measured.interval()
        covered.append(low <= figure.predicted <= high)
    assert np.mean(covered) >= 0.92


def test_a_relay_that_is_ready_although_it_can_harvest_nothing_disagrees():
    scenario = Scenario(fading="static", source_power_dbm=-14)
    tally = OutageTally(scenario, predict_run(RunPlan(scenario=scenario, slots=1), 1.3))
    tally.add(battery_rows(Scenario(), 5000, np.random.default_rng(1)))
    figure = tally.compare()["p_ready"]
    assert (figure.predicted, figure.verdict) == (0, "disagrees")


def test_each_pooled_run_has_its_own_start_up():
    tally, slots = battery_tally(Scenario(source_power_dbm=0)), np.tile(np.arange(20), 2)
    is_early = slots < np.repeat([6, 12], 20)  # three times the slots to the first charge
    tally.add(slots, {"early": is_early}, ready=slots >= np.repeat([2, 4], 20))
    share = tally.share("early")
    assert (share.start_up.events, share.start_up.trials, share.settled.events) == (18, 18, 0)


def test_a_run_and_a_sweep_give_the_same_slots_one_interval_of_p_ready():
    scenario = Scenario(si_residual=0)
    rows = battery_rows(scenario, 5000, np.random.default_rng(1))
    of_run, of_sweep = OutageTally(scenario), battery_tally(scenario)
    of_run.add(rows)
    Outcomes(rows["slot"], rows["relay_ready"] == 1, {}, np.zeros(5000)).count_in(of_sweep)
    assert of_run.compare()["p_ready"].measured.interval() == of_sweep.share("p_ready").interval()


@pytest.mark.parametrize("confidence", [0.95, 0.999])
def test_the_limits_of_one_event_follow_the_confidence(confidence):
    """At the lower limit, the chance of an event or more is 1 − confidence."""
    low = -np.log(confidence) / 10_000
    assert Share(1, 10_000).interval(confidence)[0] == pytest.approx(low)
    assert 1 - Share(9999, 10_000).interval(confidence)[1] == pytest.approx(low)


def test_calibration_uncertainty_gives_each_figure_a_band():
    plan = RunPlan(scenario=Scenario(), slots=1, uncertainty_db={"gain_sd_db": 0.2, "relay_power_dbm": 0.1})
    prediction = predict_run(plan, 1.3)
    shifted = Scenario().with_values(gain_sd_db=10 * np.log10(1 / 3376) - 1.96 * 0.2)
    worst = predict_run(RunPlan(scenario=shifted, slots=1), 1.3).values["top"]
    assert prediction.bands["top"][1] == pytest.approx(worst, rel=0.01)
    assert all(low < prediction.values[name] < high for name, (low, high) in prediction.bands.items())
    assert len(prediction.bands) == 5


def test_the_band_holds_the_right_law_and_not_a_wrong_one():
    random = np.random.default_rng(1)
    covert, half = np.arange(40_000) % 2, np.arange(40_000) // 2 % 2
    values = random.exponential(1.0 + covert)
    tally = StatisticTally(edges_around(values[:4000]))
    tally.add(values, covert, half)
    grid, validation = tally.edges[::GRID_STEP], Validation(tally, "W")
    right, wrong = (Curves("", np.exp(-grid), 1 - np.exp(-grid / mean)) for mean in (2, 2.2))
    assert validation.band_used(right) < 1 < validation.band_used(wrong)
    best = validation.empirical_best()
    assert best.threshold == pytest.approx(2 * np.log(2), rel=0.25)
    assert best.result.measured.trials == 20_000
    assert best.result.measured.value == pytest.approx(0.75, abs=0.02)


def test_a_dead_harvester_disagrees_and_a_slow_one_is_given_time():
    rows = {name: np.zeros(1000) for name in COLUMNS} | {"slot": np.arange(1000)}
    for scenario, verdict in (
        (Scenario(distance_sr_m=1), "disagrees"),
        (Scenario(source_power_dbm=-20), "too few events"),
    ):
        tally = OutageTally(scenario, predict_run(RunPlan(scenario=scenario, slots=1), 1.3))
        tally.add(rows)
        assert tally.compare()["p_ready"].verdict == verdict


def test_a_threshold_is_called_worse_or_else_its_loss_is_bounded():
    # Exponentials of means 1 and 2 have P_E = 1 + exp(-τ) - exp(-τ/2), which is least at τ = ln 4.
    rng, trials = np.random.default_rng(4), 40_000
    covert, half = np.arange(trials) % 2 == 1, np.arange(trials) // 2 % 2
    values = rng.exponential(1.0 + covert)
    tally = StatisticTally(edges_around(values))
    tally.add(values, covert, half)
    marks = [
        Mark(name, tau, Comparison(ErrorSum.count(values > tau, covert)))
        for name, tau in (("near", 1.7), ("far", 3.0))
    ]
    near, far = Validation(tally, "W", marks=marks).verdict()
    assert "which is worse than" in far and "do not show it to be worse" in near
    true_loss = 1 + np.exp(-1.7) - np.exp(-0.85) - 0.75
    assert true_loss < float(near.split("then by ")[1].split()[0]) < 0.04
