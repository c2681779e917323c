"""`hor report` pools runs that differ in their seeds alone, and can leave their folders untouched."""

import json
import shutil

import pytest

from hor_phy import load_run
from hor_phy.analysis.pool import open_runs
from hor_phy.analysis.summary import analyse
from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import load_bench
from hor_phy.records.run_folder import RunFolder
from hor_phy.runs.run import run_plan

RADIOS = load_bench("virtual-pluto").to_dict()


def twin(path, name, **changes):
    """A copy with seed 4, and other keys of run.json laid over its own."""
    copy = shutil.copytree(path, path.with_name(name))
    header = json.loads((copy / "run.json").read_text()) | {"seed": 4}
    for key, value in changes.items():
        header[key] = header.get(key, {}) | value if isinstance(value, dict) else value
    (copy / "run.json").write_text(json.dumps(header))
    return copy


@pytest.mark.acceptance
def test_read_only_runs_are_pooled_elsewhere_and_their_counts_add(hor_in_process, stored_run, tmp_path):
    other = run_plan(RunFolder.open(stored_run).plan.with_values(seed=1, slots=200), tmp_path / "other").path
    runs = (stored_run, other)
    before = {path: path.stat().st_mtime_ns for run in runs for path in (run, *run.rglob("*"))}
    for run in runs:
        run.chmod(0o555)
    pooled = hor_in_process.json("report", *runs, "--out", tmp_path / "pooled")
    assert before == {path: path.stat().st_mtime_ns for run in runs for path in (run, *run.rglob("*"))}
    assert json.loads((tmp_path / "pooled/summary.json").read_text()) == pooled
    assert "pool 2 runs" in (tmp_path / "pooled/report.html").read_text(encoding="utf-8")
    assert pooled["complete"] and pooled["slots"] == 212
    assert [run["seed"] for run in pooled["runs"]] == [1, 3]
    alone = [load_run(run).summary["details"] for run in runs]
    for name in ("top", "top_receiver", "slot_error_rate", "p_ready", "p_e"):
        for count in ("events", "trials"):
            assert pooled["details"][name][count] == sum(each[name][count] for each in alone) > 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 3}, "both have seed 3"),
        ({"scenario": {"power_split": 0.4}}, "scenario.power_split is 0.5 against 0.4"),
        ({"plan": {"kind": "warden"}}, "kind is 'run' against 'warden'"),
        ({"bench": RADIOS}, "the link is 'on loopback' against 'on radios'"),
        ({"calibration": {"sha256": "0"}}, "calibration is absent against given"),
    ],
)
def test_runs_that_differ_otherwise_or_share_a_seed_are_refused(stored_run, changes, words):
    with pytest.raises(InputError, match=words):
        open_runs([stored_run, twin(stored_run, "twin", **changes)])


def test_a_radio_that_only_one_bench_has_is_a_difference(stored_run):
    two = {key: value for key, value in RADIOS.items() if key not in ("relay", "links")}
    runs = [twin(stored_run, "three", bench=RADIOS), twin(stored_run, "two", seed=5, bench=two)]
    with pytest.raises(InputError, match=r"bench\.relay is given against absent"):
        open_runs(runs)


def test_surveyed_gains_may_differ_a_little(stored_run):
    first, near, far = (
        twin(
            stored_run,
            f"{seed}",
            seed=seed,
            bench=RADIOS | {"fading": "natural"},
            scenario={"distance_sd_m": None, "gain_sd_db": gain_db},
        )
        for seed, gain_db in enumerate((-60.0, -60.4, -60.6))
    )
    assert open_runs([near, first]).plan.scenario.gain_sd_db == -60
    with pytest.raises(InputError, match=r"gain_sd_db is -60\.0 against -60\.6"):
        open_runs([first, near, far])


def test_a_pool_names_the_run_that_did_not_finish(stored_run):
    killed = twin(stored_run, "killed")
    (killed / "status.json").write_text('{"state": "running"}')
    summary = analyse(open_runs([stored_run, killed])).summary
    assert not summary["complete"] and f"The run in {killed} did not finish." in summary["notices"]
