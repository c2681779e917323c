"""One file outside the package adds a warden and a distribution, for runs, replays and sweeps."""

import csv
import hashlib
import json
import re
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import hor_phy
from hor_phy import InputError, RunError, Scenario
from hor_phy.analysis.pool import open_runs
from hor_phy.cli.main import build_app
from hor_phy.parameters.plugin_code import load_plugins
from hor_phy.parameters.variants import PLUGGABLE, WARDEN_NAMES

SOURCE = '''
import numpy as np
import hor_phy

print("loading")

@hor_phy.register_warden("mean-power")
def mean_power(slot):
    """a plain radiometer"""
    return np.mean(np.abs(slot.overlap) ** 2)

@hor_phy.register_fading("uniform")
def uniform(u):
    return 2 * u
'''
PAPERS_GAINS = {"h_sd": -0.001 - 0.0027j, "h_rd_hat": 0.0261 + 0.0526j}
SWEEP = {
    "figure": "p_e",
    "engines": "flowgraph",
    "scenario": {"fading": "uniform", "csi_model": "paper"},
    "vary": {"warden": ["radiometer", "mean-power"]},
    "flowgraph": {"max_slots": 200},
    "trials": {name: str(gain) for name, gain in PAPERS_GAINS.items()},
}


def command(*words):
    """In this process, and then as if that had ended."""
    try:
        return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    finally:
        for registry in PLUGGABLE.values():
            registry.plugged.clear()
            registry.functions.clear()


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "mine.py"
    path.write_text(SOURCE)
    return path


@pytest.fixture(scope="module")
def recorded(plugin, tmp_path_factory):
    out = tmp_path_factory.mktemp("recorded") / "run"
    keys = ("--set", "fading=uniform", "--set", "warden=mean-power")
    command("warden", "--plugin", plugin, *keys, "--trials", 40, "--record", "--out", out)
    return hor_phy.load_run(out)


@pytest.mark.acceptance
def test_a_folder_names_its_plugins_and_reports_without_them(recorded, plugin):
    stored = json.loads((recorded.path / "run.json").read_text())["scenario"]["plugins"]
    checksum = hashlib.sha256(plugin.read_bytes()).hexdigest()
    assert {each["name"]: each["sha256"] for each in stored} == {"mean-power": checksum, "uniform": checksum}
    summary = json.loads((recorded.path / "summary.json").read_text())
    assert recorded.summary["p_e"]["measured"] == summary["wardens"]["mean-power"]["measured"] > 0
    assert summary["wardens"]["radiometer"]["predicted"] is None
    assert any("uniform fading" in notice for notice in summary["notices"])
    assert not WARDEN_NAMES.plugged
    page = (recorded.path / "report.html").read_text()
    assert "a plain radiometer" in page
    assert checksum in page
    log = recorded.columns()
    np.testing.assert_allclose(log["mean_power_statistic"], log["t_w"], rtol=1e-5)


@pytest.mark.acceptance
def test_a_replay_and_recorded_slots_show_the_same_slots(recorded, tmp_path):
    with pytest.raises(InputError, match=r"'mean-power'.*register_warden"):
        hor_phy.replay(recorded, out=tmp_path / "refused")
    seen, truth = [], recorded.columns("true_covert")["true_covert"].tolist()
    hor_phy.register_warden("keeper")(lambda slot: seen.append(slot) or truth[slot.number])
    hor_phy.register_fading("uniform")(lambda u: 3 * u**2)
    replayed = hor_phy.replay(recorded, out=tmp_path / "replay", warden="keeper")
    assert replayed.summary["p_e"]["measured"] == 0
    assert any("'mean-power' is not loaded" in notice for notice in replayed.summary["notices"])
    assert replayed.scenario.plugins[0] == recorded.scenario.plugins[0]  # the channel that was recorded
    slots = list(recorded.recorded_slots())
    assert [(slot.number, slot.true_covert) for slot in slots] == list(zip(range(80), truth, strict=True))
    for slot, live in zip(slots, seen, strict=True):
        assert np.array_equal(slot.samples, live.samples)
        assert np.array_equal(slot.overlap, live.overlap)
    with pytest.raises(InputError, match=r"cannot be pooled: scenario.(plugins.warden|warden)"):
        open_runs([recorded.path, replayed.path])


@pytest.mark.acceptance
def test_resuming_needs_the_same_warden(recorded, plugin, tmp_path):
    folder, changed = shutil.copytree(recorded.path, tmp_path / "run"), tmp_path / "changed.py"
    changed.write_text(SOURCE.replace("** 2", "** 4"))
    for given, cause in (((), "not loaded"), (("--plugin", changed), "changed.py has changed")):
        with pytest.raises(InputError, match=cause):
            command("resume", folder, "--slots", 100, *given)
    assert (folder / "slots.csv").read_bytes() == (recorded.path / "slots.csv").read_bytes()
    command("resume", folder, "--slots", 100, "--plugin", plugin)
    log = hor_phy.load_run(folder).columns()
    assert len(log["slot"]) == 100
    np.testing.assert_allclose(log["mean_power_statistic"], log["t_w"], rtol=1e-5)


@pytest.mark.acceptance
def test_mean_power_gives_the_papers_example_in_a_sweep(plugin, tmp_path):
    load_plugins([plugin])
    settings = SWEEP | {"flowgraph": {"max_slots": 2000}}
    ours, theirs = hor_phy.sweep(out=tmp_path, workers=1, **settings).points
    assert ours["p_e_predicted"] == pytest.approx(0.569, abs=0.002)
    assert theirs["p_e"] == pytest.approx(0.569, abs=0.06)  # three standard errors
    assert "p_e_predicted" not in theirs
    hor_phy.register_warden("mean-power")(lambda slot: 0)
    with pytest.raises(InputError, match=r"another sweep.*plugins"):
        hor_phy.sweep(out=tmp_path, workers=1, **settings)
    with pytest.raises(InputError, match=r'engines=\["flowgraph"]'):
        hor_phy.sweep(out=tmp_path / "other", **SWEEP | {"engines": "theory"})


def fails_later(slot):
    if slot.number == 3:
        raise KeyError("no such thing")
    return 0.0


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (fails_later, rf"line {fails_later.__code__.co_firstlineno + 2}\) in slot 3 raised KeyError"),
        (lambda slot: np.nan, r"line \d+\) in slot 0 returned NaN"),
        (lambda slot: None, "returned None"),
        (lambda slot: slot.overlap, r"an array of shape \(1000,\)"),
        (lambda slot: slot.overlap[0], "one real number"),
    ],
)
def test_a_faulty_warden_ends_the_run_with_its_name_and_line(function, cause, tmp_path):
    hor_phy.register_warden("faulty")(function)
    with pytest.raises(RunError, match=rf"'faulty' \({re.escape(__file__)}, .*{cause}"):
        hor_phy.run_warden(trials=4, out=tmp_path / "run")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (SOURCE.replace("mean-power", "Pilot"), "line [78]: 'Pilot' is the name of a built-in"),
        (SOURCE.replace('"uniform"', '"rayleigh"'), "built-in fading"),
        (SOURCE.replace("mean-power", "a,b"), "cannot name a warden"),
        (SOURCE.replace("mean-power", "mean_power"), "too like"),
        (SOURCE.replace('("mean-power")', ""), "takes a name"),
        (SOURCE, "its name is taken"),
        ("x = 1\ndef (", "line 2: SyntaxError"),
        ("import numpy\nimport no_such_package", "line 2: ModuleNotFoundError"),
        ("", "registers nothing"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused(source, cause, plugin, tmp_path):
    (other := tmp_path / "other.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        load_plugins([plugin, other])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_loads(encoding, tmp_path):
    (file := tmp_path / "my warden.py").write_text(SOURCE.replace("plain", "naïve"), encoding, newline="\r\n")
    load_plugins([file])
    assert WARDEN_NAMES.plugged["mean-power"].description == "a naïve radiometer"


def test_a_scenario_only_names_a_plugin(plugin, tmp_path, monkeypatch):
    monkeypatch.chdir(plugin.parent)
    for line in ('warden = "mine"', 'fading = "mine.py"', 'plugins = ["mine.py"]'):
        (file := tmp_path / "scenario.toml").write_text(line)
        with pytest.raises(InputError, match=r"plugins|must be registered"):
            hor_phy.load_scenario(file)
    assert not WARDEN_NAMES.plugged


@pytest.mark.acceptance
def test_the_commands_take_the_file(hor, plugin, tmp_path):
    given = ("--plugin", plugin, "--set", "warden=mean-power")
    channel = ("--set", "fading=uniform", "--set", "destination_noise_dbm=-52")
    ran = hor.json("run", *given, *channel, "--slots", 600, "--record", "--out", tmp_path / "run")
    assert ran["top"]["predicted"] == hor.json("theory", *given, *channel)["top"]
    run = hor_phy.load_run(tmp_path / "run")
    log = run.columns("slot", "case")
    assert (
        [slot.number for slot in run.recorded_slots()] == log["slot"][log["case"] == "relayed"].tolist() != []
    )
    for again in (("replay", tmp_path / "run", *given), ("report", tmp_path / "run")):
        summary = hor.json(*again, "--out", tmp_path / again[0])
        assert (summary["top"], summary["wardens"]) == (ran["top"], ran["wardens"])
    sweep = ("--vary", "fading=rayleigh,uniform", "--engine", "montecarlo", "--workers", 2)
    hor.json("sweep", "--plugin", plugin, *sweep, "--out", tmp_path / "sweep")
    with (tmp_path / "sweep/points.csv").open() as table:
        rayleigh, uniform = (float(row["top"]) for row in csv.DictReader(table))
    assert uniform < 0.7 * rayleigh  # deep fades are half as likely


@pytest.mark.acceptance
def test_mean_power_meets_the_papers_example_closely(plugin, tmp_path):
    load_plugins([plugin])
    run = hor_phy.run_warden(
        Scenario(warden="mean-power", csi_model="paper"), trials=20_000, out=tmp_path / "run", **PAPERS_GAINS
    )
    assert run.summary["p_e"]["measured"] == pytest.approx(0.569, abs=0.012)


@pytest.mark.acceptance
def test_workers_need_not_have_the_file(plugin, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "neighbour.py").write_text("def power(x):\n    return (abs(x) ** 2).mean()")
    source = "import neighbour" + SOURCE.replace(
        "np.mean(np.abs(slot.overlap) ** 2)", "neighbour.power(slot.overlap)"
    )
    (tmp_path / "mine.py").write_text(source)
    load_plugins([tmp_path / "mine.py"])
    for file in [*tmp_path.glob("*.py"), *tmp_path.glob("__pycache__/*")]:
        file.unlink()
    here = hor_phy.sweep(out=tmp_path / "here", workers=1, **SWEEP).points
    assert hor_phy.sweep(out=tmp_path / "local", workers=2, **SWEEP).points == here
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert (
            hor_phy.sweep(out=tmp_path / "dask", scheduler=cluster.scheduler_address, **SWEEP).points == here
        )


@pytest.mark.acceptance
@pytest.mark.parametrize("bench", ["virtual-pluto", "virtual-usrp"])
def test_on_radios(bench, plugin, tmp_path):
    load_plugins([plugin])
    run = hor_phy.run_warden(
        Scenario(fading="uniform"), trials=15, bench=bench, record=True, out=tmp_path / "run"
    )
    log = run.columns()
    valid = log["invalid"] == ""
    assert valid.sum() >= 25
    recorded_w = [np.mean(np.abs(slot.overlap) ** 2) for slot in run.recorded_slots()]
    for power_w in (log["mean_power_statistic"][valid], recorded_w):
        np.testing.assert_allclose(power_w, log["t_w"][valid], rtol=1e-4)
