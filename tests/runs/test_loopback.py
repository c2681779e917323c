"""The whole link through GNU Radio: it agrees with theory, and its figures come from samples."""

import gc
from pathlib import Path

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.api import Run
from hor_phy.basics.errors import RunError
from hor_phy.nodes.protocol import Burst
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import COLUMNS
from hor_phy.records.slot_log import NODE_PARTS
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.runs.stages.loopback import Loopback
from hor_phy.theory.detection import average_errors
from hor_phy.wardens import warden_plan

WEAK_SOURCE = Scenario(source_power_dbm=-20, distance_sr_m=1.5)
LOUD_OVERLAY = WEAK_SOURCE.with_values(covert_ratio=1)
NEAR_RELAY_16QAM = Scenario(
    source_power_dbm=-14,
    distance_sr_m=2,
    distance_rd_m=3,
    si_residual=0.01,
    target_rate=2,
    snr_threshold=3,
    covert_ratio=0.05,
)
RICIAN_BPSK = Scenario(
    source_power_dbm=-24,
    distance_sr_m=2,
    target_rate=0.5,
    snr_threshold=0.42,
    digital_cancellation_db=10,
    fading="rician",
    battery_levels=float("inf"),
)


@pytest.mark.acceptance
def test_the_slot_error_rate_is_predicted_with_short_pilots_too(tmp_path):
    plan = RunPlan(scenario=WEAK_SOURCE.with_values(pilot_symbols=16), slots=3000, seed=1)
    errors = Run(run_plan(plan, tmp_path)).summary["slot_error_rate"]
    assert errors["low"] < errors["predicted"] < errors["high"]
    assert errors["low"] > 0.28  # which is the prediction for long pilots


def assert_p_e_agrees(summary, scenario, is_sharp):
    """A sharp case has the trials to refuse both a blind warden and the paper's formula."""
    p_e, tolerance = summary["p_e"], 4 * summary["details"]["p_e"]["stderr"]
    assert p_e["measured"] == pytest.approx(p_e["predicted"], abs=tolerance)
    if is_sharp:
        by_the_paper = sum(average_errors(scenario.with_values(csi_model="paper"), np.inf, "gaussian", True))
        assert by_the_paper + tolerance < p_e["measured"] < 1 - tolerance


def test_the_default_warden_is_neither_blind_nor_as_good_as_the_paper_says(tmp_path):
    """0.92, against 1 and 0.82. A run of the whole link relays too few slots to tell."""
    plan = warden_plan(Scenario(), 4000, seed=1, samples=300)
    assert_p_e_agrees(
        analyse(run_plan(plan, tmp_path), with_validation=False).summary, Scenario(), is_sharp=True
    )


def full(scenario, name):
    return pytest.param(
        scenario, 100_000, id=f"{name}-full", marks=[pytest.mark.acceptance, pytest.mark.long_run]
    )


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(Scenario(), 20_000, id="default", marks=pytest.mark.acceptance),
        pytest.param(WEAK_SOURCE, 4000, id="weak-source"),
        pytest.param(LOUD_OVERLAY, 3000, id="loud-overlay"),
        pytest.param(NEAR_RELAY_16QAM, 4000, id="16qam", marks=pytest.mark.acceptance),
        pytest.param(RICIAN_BPSK, 3000, id="rician-bpsk", marks=pytest.mark.acceptance),
        full(Scenario(), "default"),
        full(WEAK_SOURCE, "weak-source"),
        full(NEAR_RELAY_16QAM, "16qam"),
    ],
)
def test_measurement_agrees_with_theory(tmp_path, scenario, slots):
    run = Run(run_plan(RunPlan(scenario=scenario, slots=slots, seed=1), tmp_path))
    summary = run.summary
    print({name: summary[name] for name in summary["details"]}, summary["relayed_slots"])
    assert_p_e_agrees(summary, scenario, is_sharp=scenario is LOUD_OVERLAY)
    for name in ("top", "top_receiver", "p_ready"):
        figure, stderr = summary[name], summary["details"][name]["stderr"]
        assert abs(figure["measured"] - figure["predicted"]) <= 4 * stderr + 0.03 * figure["predicted"], name
    for name in ("slot_error_rate", "relayed_slot_error_rate"):
        errors, details = summary[name], summary["details"][name]
        assert details["verdict"] in ("agrees", "inconclusive"), name
        assert details["predicted_high"] <= 1.03 * errors["predicted"]
    assert {level["verdict"] for level in summary["links"].values()} == {"agrees"}
    assert "disagrees" not in {level["verdict"] for level in summary["levels"].values()}

    log = run.columns()
    passed = log["slot_error"] == 0
    assert np.any(passed & (log["case"] == "relayed"))
    assert np.array_equal(log["payload_crc32"][passed], log["true_payload_crc32"][passed])
    assert np.array_equal(
        log["case"] == "relayed", (log["feedback_bits"] == "00") & (log["relay_ready"] == 1)
    )
    assert np.allclose(np.diff(log["battery_j"]), (log["stored_j"] - log["spent_j"])[:-1], atol=1e-12)


def short_run(tmp_path, name, stage=Loopback, **changes):
    plan = RunPlan(scenario=WEAK_SOURCE, slots=400, seed=2).with_values(**changes)
    return Run(run_stage(stage(plan), tmp_path / name))


def log_of(run):
    return (run.path / "slots.csv").read_bytes()


def test_one_seed_gives_one_log_however_slots_are_batched(tmp_path):
    usual = short_run(tmp_path, "usual")
    assert log_of(short_run(tmp_path, "single", batch_slots=1, batches_ahead=1)) == log_of(usual)
    assert log_of(short_run(tmp_path, "odd", batch_slots=7)) == log_of(usual)
    assert log_of(short_run(tmp_path, "other", seed=3)) != log_of(usual)


def tampered(node, change):
    """A stage on which one node's `hear` is wrapped by `change`."""

    class Tampered(Loopback):
        def build(self, session):
            graph = super().build(session)
            session.stall_limit_s = 1.0 if change is swallow else session.stall_limit_s
            session.nodes[node].hear = change(session.nodes[node].hear)
            return graph

    return Tampered


def test_corrupting_what_the_relay_sends_loses_relayed_slots(tmp_path):
    def scramble(hear):
        def heard(burst, port):
            for output in hear(burst, port):
                if isinstance(output, Burst):
                    output.samples[:, :972:2] *= -1  # the data, but not the pilot or the power
                yield output

        return heard

    clean = short_run(tmp_path, "clean").summary
    spoilt = short_run(tmp_path, "spoilt", tampered("relay", scramble)).summary
    assert spoilt["relayed_slots"] > 50
    assert clean["relayed_slot_error_rate"]["measured"] < 0.85
    assert spoilt["relayed_slot_error_rate"]["measured"] == 1


def test_the_nodes_do_as_well_without_the_truth(tmp_path):
    class Blind(Loopback):
        parts = NODE_PARTS

        def build(self, session):
            log = session.log

            def log_without_truth(entry):
                for name in [name for name in entry.columns if name.startswith("true_")]:
                    del entry.columns[name]
                log(entry)

            session.log = log_without_truth
            return super().build(session)

    usual, blind = short_run(tmp_path, "usual"), short_run(tmp_path, "blind", Blind)
    with_truth, without = usual.columns(), blind.columns()
    for name in COLUMNS:
        if name.startswith("true_"):
            assert np.isnan(without[name]).all()
        else:
            np.testing.assert_array_equal(without[name], with_truth[name])
    for name in ("top", "top_receiver", "slot_error_rate", "p_ready"):
        assert blind.summary[name] == usual.summary[name]


def test_the_receivers_are_handed_nothing_but_the_wardens_side_information(tmp_path):
    def forget(hear):
        def heard(burst, port):
            assert set(burst.side.pop("warden", ())) <= {"gain_sd", "known_gain_rd", "noise_w"}
            assert not burst.side
            return hear(burst, port)

        return heard

    usual = short_run(tmp_path, "usual").columns()
    untold = short_run(tmp_path, "untold", tampered("destination", forget)).columns()
    for name in ("t_w", "pilot_decision", "residual_ratio", "sinr_rd_db", "slot_error", "payload_crc32"):
        np.testing.assert_array_equal(untold[name], usual[name])
    np.testing.assert_array_equal(untold["threshold_w"], usual["pilot_threshold_w"])


def swallow(hear):
    return lambda burst, port: hear(burst, port) if burst.first_slot < 200 else ()


@pytest.mark.parametrize("node", ["relay", "destination", "air"])
def test_an_exception_in_a_block_ends_the_run_with_a_message(tmp_path, node):
    def explode(hear):
        return lambda burst, port: hear(burst, port) if burst.first_slot < 300 else 1 / 0

    with pytest.raises(RunError, match=f"{node} failed: ZeroDivisionError"):
        short_run(tmp_path, "run", tampered(node, explode))
    assert len((tmp_path / "run" / "slots.csv").read_text().splitlines()) > 10


def test_a_stall_ends_the_run_with_a_message(tmp_path):
    with pytest.raises(RunError, match="nothing moved"):
        short_run(tmp_path, "run", tampered("relay", swallow))


def test_a_finished_run_gives_back_its_stream_buffers(tmp_path):
    def shared_mappings_after(name):
        short_run(tmp_path, name, slots=5)
        gc.collect()
        return Path("/proc/self/maps").read_text().count("rw-s")

    first = shared_mappings_after("first")
    assert max(shared_mappings_after(name) for name in "abc") <= first
