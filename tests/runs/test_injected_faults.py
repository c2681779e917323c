"""A run on a link that is not the one in its run.json: the report points to the fault, and only then."""

import json

import pytest

import hor_phy
from hor_phy.basics.units import ratio_to_db
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.runs.run import run_plan

DEFAULT = Scenario()
DEFAULT_SLOTS = 20_000


def off_by(link, error_db):
    return {f"gain_{link}_db": float(ratio_to_db(DEFAULT.mean_gain(link))) + error_db}


# What differs from the default scenario; the levels that must disagree; the first one's error in dB; slots.
FAULTS = {
    "dead relay": ({"distance_rd_m": 10_000}, ["rd"], None, 4000),
    "sd weak": (off_by("sd", -2), ["sd"], -2, 600),
    "sd strong": (off_by("sd", 2), ["sd"], 2, 600),
    "sr weak": (off_by("sr", -2), ["sr", "harvest"], -2, 600),
    "sr strong": (off_by("sr", 2), ["sr", "harvest"], 2, 600),
    "rd weak": (off_by("rd", -2), ["rd"], -2, 8000),
    "rd strong": (off_by("rd", 2), ["rd"], 2, None),
    "rr weak": (off_by("rr", -2), ["self_interference"], -2, None),
    "rr strong": (off_by("rr", 2), ["self_interference"], 2, None),
    "noisy": ({"destination_noise_dbm": -59}, ["destination_noise"], 1, 600),
    "quiet": ({"destination_noise_dbm": -61}, ["destination_noise"], -1, None),
    "loud overlay": ({"covert_ratio": 2.0}, ["overlay"], 10, 2500),
    "low harvest": ({"harvest_efficiency": 0.28}, ["harvest"], -1.55, 600),
    "noisy relay": ({"relay_noise_dbm": -40}, ["relay_noise"], 20, 600),
    "loud source": ({"source_power_dbm": -8}, ["harvest", "source_power"], 2, 600),
    "weak relay": ({"relay_power_dbm": -33}, ["relay_power"], -0.8, 2500),
    "eager overlay": ({"covert_prior": 0.9}, ["overlay_share"], 2.55, 2500),
    # The dB are those of the mean levels gained, by `relayed_law`. Few slots gain any, so it takes many.
    "poor transfer": ({"transfer_efficiency": 0.2}, ["transfer"], -12.06, 0),
}


def summary_as_default(path, changes, slots, seed=1):
    run_plan(RunPlan(scenario=DEFAULT.with_values(**changes), slots=slots, seed=seed), path)
    header = json.loads((path / "run.json").read_text())
    (path / "run.json").write_text(json.dumps(header | {"scenario": DEFAULT.model_dump(mode="json")}))
    return hor_phy.load_run(path).summary


def disagreeing(summary, *sections):
    return [name for key in sections for name, each in summary[key].items() if each["verdict"] == "disagrees"]


@pytest.mark.parametrize(
    ("fault", "slots"),
    [(name, slots) for name, (*_, slots) in FAULTS.items() if slots]
    + [pytest.param(name, DEFAULT_SLOTS, marks=pytest.mark.acceptance) for name in FAULTS],
)
def test_the_report_points_to_the_fault(tmp_path, fault, slots):
    changes, names, error_db, _ = FAULTS[fault]
    summary = summary_as_default(tmp_path, changes, slots)
    assert disagreeing(summary, "links", "levels") == names
    assert sum("the predictions are for another link" in notice for notice in summary["notices"]) == len(
        names
    )
    level = (summary["links"] | summary["levels"])[names[0]]
    if error_db is not None:
        assert level["measured_db"] - level["expected_db"] == pytest.approx(error_db, abs=0.7)
        return
    assert level["measured_db"] < level["expected_db"] - 20
    verdicts = {name: details["verdict"] for name, details in summary["details"].items()}
    assert verdicts["slot_error_rate"] in ("inconclusive", "disagrees")
    assert verdicts["relayed_slot_error_rate"] == (
        "disagrees" if slots == DEFAULT_SLOTS else "too few events"
    )


@pytest.mark.parametrize(("key", "value"), [("snr_threshold", 1.3), ("energy_threshold", 0.8)])
def test_a_threshold_that_is_not_the_scenarios_is_named(tmp_path, key, value):
    notices = summary_as_default(tmp_path, {key: value}, 600)["notices"]
    assert [key in notice for notice in notices if "does not follow from" in notice] == [True]


@pytest.mark.acceptance
@pytest.mark.outside_ci
@pytest.mark.timeout(3600)
def test_honest_runs_hardly_ever_disagree(tmp_path):
    summaries = (summary_as_default(tmp_path / str(seed), {}, DEFAULT_SLOTS, seed) for seed in range(1, 101))
    found = [disagreeing(summary, "details", "wardens", "links", "levels") for summary in summaries]
    print([names for names in found if names])
    assert sum(map(bool, found)) <= 2
