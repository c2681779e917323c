"""The mask's noise: Gaussian under both hypotheses, of no use without the key, and never sent twice."""

import shutil

import numpy as np
import pytest
from scipy import stats

from hor_phy.analysis.pool import open_runs
from hor_phy.basics.errors import InputError
from hor_phy.basics.units import dbm_to_w
from hor_phy.dsp.randomness import gaussian_symbols, qpsk_symbols, stream_key
from hor_phy.nodes.protocol import COVERT_FILE
from hor_phy.overlays import OVERLAYS
from hor_phy.overlays.base import Covert
from hor_phy.parameters.plan import CovertFile
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.record import SigmfRecorder
from hor_phy.runs.replay.stage import Replay
from hor_phy.runs.resume import resume_run, stopped_run
from hor_phy.runs.run import run_plan, run_stage
from hor_phy.wardens import warden_plan
from tests.runs.radio_helpers import BUSY, bench_file, log_of
from tests.runs.test_resume import stop_at

CONTENT = b"meet at noon"
MASKED = BUSY.with_values(overlay="masked")
KEYED = warden_plan(MASKED, 8, seed=1, covert_file=CovertFile.of(CONTENT, "key"))
SLOTS = np.arange(4)


def noise(plan, key=None, slots=SLOTS, attempt=0, chips=None):
    is_sent = np.full(len(slots), chips is not None)
    chips = np.zeros((len(slots), 5000), np.complex64) if chips is None else chips
    return OVERLAYS["masked"](plan, key).symbols(Covert(slots, is_sent, chips, attempt)).ravel()


@pytest.mark.parametrize("draw", [None, qpsk_symbols, gaussian_symbols])
def test_it_is_white_gaussian_noise_whatever_it_carries(draw):
    sent = noise(KEYED, chips=draw and draw(stream_key(0, "chips"), SLOTS, 5000))
    assert stats.kstest(np.abs(sent) ** 2, "expon").pvalue > 0.01
    assert stats.kstest(np.angle(sent), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert abs(np.vdot(sent[1:], sent[:-1])) < 4 * np.sqrt(len(sent))


def test_another_key_nonce_slot_attempt_or_keyless_seed_gives_other_noise():
    plan = KEYED.with_values(nonces=[(0, "a")])
    noises = np.array(
        [
            noise(plan, "key"),
            noise(plan, "kex"),
            noise(plan.with_values(nonces=[(0, "b")]), "key"),
            noise(plan, "key", SLOTS + 1),
            noise(plan, "key", attempt=1),
            noise(plan),
            noise(plan.with_values(seed=2)),
        ]
    )
    assert np.abs(np.corrcoef(noises) - np.eye(len(noises))).max() < 4 / np.sqrt(noises.shape[1])
    with pytest.raises(InputError, match="`nonces` has none for slot 0"):
        noise(KEYED, "key")


def test_a_run_without_a_key_repeats(tmp_path):
    one, other = (run_plan(warden_plan(MASKED, 3), tmp_path / name) for name in "ab")
    assert one.log_path.read_bytes() == other.log_path.read_bytes()


def test_a_keyed_run_never_repeats_yet_replays_resumes_and_pools(tmp_path):
    first = run_plan(KEYED, tmp_path / "first", recorder=SigmfRecorder())
    assert (first.path / COVERT_FILE).read_bytes() == CONTENT
    sent_dbm = log_of(first)["relay_tx_dbm"]
    again = run_plan(first.plan, tmp_path / "again")  # with the first run's nonce in it
    assert np.all(log_of(again)["relay_tx_dbm"] != sent_dbm)

    resumed = shutil.copytree(first.path, tmp_path / "resumed")
    stop_at(resumed, 9)
    with stopped_run(resumed) as stopped:
        resume_run(stopped)
    log = log_of(RunFolder.open(resumed))
    assert np.array_equal(log["relay_tx_dbm"] == sent_dbm, log["slot"] < 9)
    assert log["covert_bits"][:9].any() and log["covert_bits"][9:].any()
    replayed = run_stage(Replay(resumed), tmp_path / "replayed")
    assert replayed.log_path.read_bytes() == (resumed / "slots.csv").read_bytes()

    file = CovertFile.of(CONTENT, "key", "another")
    strangers = [run_plan(KEYED.with_values(covert_file=file, seed=n), tmp_path / str(n)) for n in (1, 2)]
    assert not any(
        log_of(each)["covert_bits"].any() or (each.path / COVERT_FILE).exists() for each in strangers
    )
    assert open_runs([each.path for each in strangers]).plan.slots == 32


@pytest.mark.acceptance
def test_a_slot_that_radios_send_again_has_new_noise_and_c_follows(tmp_path):
    drops = {"drop_at_s": np.arange(0.6, 6, 0.3).tolist(), "drop_samples": 500}
    bench = bench_file(tmp_path, "virtual-pluto", virtual={"destination": drops})
    plan = KEYED.with_values(slots=30, scenario=MASKED.with_values(distance_rc_m=1.5))
    folder = run_plan(plan, tmp_path / "run", bench=bench, recorder=SigmfRecorder())
    log = log_of(folder)
    assert log["covert_bits"][log["repeats"] > 0].any()

    mask, count = OVERLAYS["masked"](folder.plan, "key"), folder.plan.scenario.codewords_per_slot * 972
    quiet = np.flatnonzero((log["true_covert"] == 0) & (log["invalid"] == 0))
    assert log["repeats"][quiet].any()
    for slot in quiet:
        unsent = Covert(np.array([slot]), np.array([False]), np.zeros((1, count)), int(log["repeats"][slot]))
        power = np.mean(np.abs(mask.symbols(unsent)) ** 2)
        ratio = log["overlay_ratio"][slot]
        noise_w = dbm_to_w(log["relay_tx_dbm"][slot]) * ratio / (1 + ratio)
        assert noise_w == pytest.approx(power * MASKED.covert_power_w, rel=2e-3)  # other noise: 2% off
    replayed = run_stage(Replay(folder.path), tmp_path / "replayed")
    assert replayed.log_path.read_bytes() == folder.log_path.read_bytes()
