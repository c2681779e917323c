"""Raising the budget of a finished sweep."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.experiments import report
from hor_phy.experiments.engines import columns
from hor_phy.experiments.experiment import load_experiment
from hor_phy.experiments.folder import SweepFolder
from hor_phy.experiments.sweeps import sweep

STORED = Path(__file__).parents[1] / "stored" / "sweep-format-1"
# The first point is precise after one round, and the second stops on any of these budgets.
POWERS = {"vary": {"source_power_dbm": [-25, 0]}, "workers": 1}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda folder: {})


def table(folder):
    with (folder / "points.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_raised_sweep_is_the_one_that_had_that_budget_from_the_start(tmp_path, no_report):
    raised = tmp_path / "raised"
    sweep(out=raised, montecarlo={"max_slots": 300_000}, **POWERS)
    for step, (rule, kept) in enumerate([({}, 3), ({"precision": 0.002}, 2)]):
        settings = {"montecarlo": {"max_slots": 500_000} | rule, **POWERS}
        assert sweep(out=raised, **settings).resumed_points == kept
        sweep(out=tmp_path / str(step), **settings)
        assert table(raised) == table(tmp_path / str(step))
        assert int(table(raised)[-1]["slots"]) == pytest.approx(500_000, abs=20)
        assert sweep(out=raised, **settings).resumed_points == 4


def test_a_stop_just_after_the_raise_loses_no_point_and_forgets_none(tmp_path, no_report):
    sweep(out=tmp_path, montecarlo={"max_slots": 2000}, **POWERS)
    before, larger = table(tmp_path), {"montecarlo": {"max_slots": 4000}, "vary": POWERS["vary"]}
    with SweepFolder(tmp_path, load_experiment(None, larger)) as folder:
        folder.write_table(columns(folder.experiment))
    assert table(tmp_path) == before
    done = sweep(out=tmp_path, workers=1, **larger)
    assert (done.resumed_points, done.points[-1]["slots"]) == (2, 4000)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"montecarlo": {"max_slots": 1000}}, "montecarlo.max_slots = 2000. A budget can be raised and not"),
        ({"montecarlo": {"max_slots": 9000, "precision": 0.1}}, "montecarlo.precision = 0.03"),
        ({"montecarlo": {"max_slots": 9000, "weighting": "always"}}, "montecarlo.weighting differs"),
        ({"montecarlo": {"max_slots": 9000}, "seed": 1}, "seed differs"),
    ],
)
def test_nothing_else_may_change(tmp_path, changes, cause):
    out = shutil.copytree(STORED, tmp_path / "old")
    with pytest.raises(InputError, match=cause):
        sweep(out=out, vary={"power_split": [0.3, 0.7]}, workers=1, **changes)
    assert all((out / file.name).read_bytes() == file.read_bytes() for file in STORED.iterdir())


def test_one_value_for_both_engines_raises_the_smaller_budget_and_keeps_the_larger(tmp_path):
    engines, both = {"engines": "montecarlo,flowgraph"}, {"max_slots": 50_000}
    SweepFolder(tmp_path, load_experiment(None, engines)).close()
    asked = load_experiment(None, engines | {"montecarlo": both, "flowgraph": both})
    for _ in range(2):
        with pytest.warns(HorWarning, match="keeps montecarlo"), SweepFolder(tmp_path, asked) as folder:
            now = folder.experiment
        assert (now.montecarlo.max_slots, now.flowgraph.max_slots) == (100_000_000, 50_000)


def test_a_folder_of_format_1_keeps_its_points_and_can_be_raised(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "old")
    header = json.loads((out / "sweep.json").read_text()) | {"hor_phy": "0.0.1"}
    del header["experiment"]["scenario"]["covert_spreading"]  # as if that key had come later
    (out / "sweep.json").write_text(json.dumps(header))
    settings = {"out": out, "vary": {"power_split": [0.3, 0.7]}, "workers": 1}
    assert sweep(montecarlo={"max_slots": 2000}, **settings).resumed_points == 4
    for then, now in zip(table(STORED), table(out), strict=True):
        assert then.items() <= now.items()
        assert float(now["top_no_relay_equal_airtime"]) == pytest.approx(0.02471, abs=5e-6)
    assert "begun with hor_phy 0.0.1" in (out / "report.html").read_text()

    done = sweep(montecarlo={"max_slots": 8000}, **settings)
    assert (done.resumed_points, [row.get("slots") for row in done.points]) == (2, [None, None, 8000, 8000])
